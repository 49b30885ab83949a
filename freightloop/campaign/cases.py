"""The case of each run of a campaign."""

from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from freightloop.campaign.spec import Choices
from freightloop.campaign.variations import is_variation, vary_case
from freightloop.files.settings import build_settings
from freightloop.model.case import Case
from freightloop.model.settings import Settings, overlay
from freightloop.runner.loading import load_case, with_settings
from freightloop.runner.solving import choose_method

METHOD = "method"
_READING_SETTINGS = ("input", "start", "timezone")


def changes_reading(key: str) -> bool:
    """Whether the setting changes what the case's files mean."""
    return _section(key) in _READING_SETTINGS


def _section(key: str) -> str:
    return key.partition(".")[0]


class CaseMaker:
    """Makes the case of each run when it is needed: hundreds of large cases would not fit in memory.

    Args:
        path: The folder, workbook or file of the case.
        fixed: The choices that hold for every run.

    Attributes:
        base: The case with the fixed settings.
        warnings: Those of every way in which the case is read, each once.
    """

    def __init__(self, path: Path, fixed: Choices) -> None:
        self._path = path
        self._fixed = _settings_among(fixed)
        self.base, warnings = load_case(path, self._fixed, {})
        self.warnings = list(dict.fromkeys(warnings))
        self._choose_method = cache(partial(choose_method, self.base))
        self._sections = dict(self.base.settings)
        self._dumped = self.base.settings.model_dump()
        self._readings = {repr(_reading_among(self._fixed)): self.base}

    def case(self, choices: Choices) -> Case:
        """The case with a run's settings and changes to its tables. Raises InputError if they make it invalid."""
        settings = _settings_among(choices)
        case = with_settings(self._read(_reading_among(settings)), settings)
        variations = {key: value for key, value in choices.items() if is_variation(key)}
        return vary_case(case, variations)

    def settings(self, choices: Choices) -> Settings:
        """A run's settings, validated without the tables, which is much quicker than making its case."""
        settings = _settings_among(choices)
        model = type(self.base.settings)
        # Pydantic takes a section that is given as an object as it is, so only the changed ones are spelt out.
        changed = set(map(_section, settings)) & self._dumped.keys()
        written = self._sections | {name: self._dumped[name] for name in changed}
        try:
            return model.model_validate(overlay(written, settings))
        except ValidationError:  # a fault to explain, or a value such as "5%" to respell
            return build_settings(model, self._dumped, settings, "settings")

    def method(self, choices: Choices) -> str:
        """The method that a run's choices name, or else the kind's default."""
        return self._choose_method(str(choices[METHOD]) if METHOD in choices else None)

    def _read(self, reading: Choices) -> Case:
        """The case as its files read under these settings. Each reading is made once."""
        reading = _reading_among(self._fixed) | reading
        key = repr(reading)
        if key not in self._readings:
            case, warnings = load_case(self._path, self._fixed | reading, {})
            self._readings[key] = case
            self.warnings += [warning for warning in warnings if warning not in self.warnings]
        return self._readings[key]


def _settings_among(choices: Mapping[str, Any]) -> Choices:
    return {key: value for key, value in choices.items() if _is_setting(key)}


def _is_setting(key: str) -> bool:
    return key != METHOD and not is_variation(key)


def _reading_among(settings: Mapping[str, Any]) -> Choices:
    return {key: value for key, value in settings.items() if changes_reading(key)}
