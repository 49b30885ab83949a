"""A form for a kind's settings, made from their descriptions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from freightloop.files.settings import parse_overrides
from freightloop.kinds import get_kind
from freightloop.model.settings import Settings, flatten
from freightloop.network_db.server import StoredCase
from freightloop.report.figures import capitalized
from freightloop.report.page.frame import setting_text

_MAIN_OF_EVERY_KIND = ("name", "solver.time_limit", "simulation.runs")
_MAIN_SECTIONS = 2  # of a kind's own, in the order in which it declares them
_FOR_MENDING = ("start", "timezone", "input.")  # these decide how files are read
_SET_BY_COMMANDS = ("replan.now", "replan.news")


@dataclass(frozen=True)
class SettingField:
    """One setting in the form. `choices` is empty where any text may be typed."""

    key: str
    description: str
    value: str
    choices: list[str]
    is_text: bool
    is_optional: bool
    is_main: bool
    is_changed: bool  # from what the case's files have

    @property
    def section(self) -> str:
        """The heading under which it stands."""
        sections = self.key.split(".")[:-1]
        return _in_words(", ".join(sections)) or "General"

    @property
    def label(self) -> str:
        """The last part of its key, in words."""
        return _in_words(self.key.rpartition(".")[2])


def _in_words(name: str) -> str:
    words = name.replace("_", " ").replace("co2", "CO2e")
    return capitalized(words)


def fields_of(case: StoredCase) -> list[SettingField]:
    """A field for every setting in force. A case that cannot be read gets only those that may fix it."""
    kind = case.findings["kind"]
    if kind is None:
        return [
            _field(key, info, case.overrides.get(key), is_main=True, case=case)
            for key, info in _described(Settings, {})
            if key.startswith(_FOR_MENDING)
        ]
    settings_type = get_type_hints(get_kind(kind).case_type)["settings"]
    values = case.findings["settings"]
    described = [(key, info) for key, info in _described(settings_type, values) if key not in _SET_BY_COMMANDS]
    main = _main_keys([key for key, _ in described])
    return [_field(key, info, values.get(key), is_main=key in main, case=case) for key, info in described]


def _main_keys(keys: list[str]) -> set[str]:
    """The settings that the form shows at once: a few of every kind, and the first of the kind's own."""
    main = set(_MAIN_OF_EVERY_KIND)
    own_sections: dict[str, list[str]] = {}
    for key in keys:
        section, dot, _ = key.partition(".")
        if section in Settings.model_fields:
            continue
        if dot:
            own_sections.setdefault(section, []).append(key)
        else:
            main.add(key)
    for section_keys in list(own_sections.values())[:_MAIN_SECTIONS]:
        main.update(section_keys)
    return main


def overrides_from(form: Mapping[str, str], case: StoredCase) -> dict[str, Any]:
    """The case's overrides, with what the form has changed. An emptied field is unset, or else as in the files."""
    overrides = dict(case.overrides)
    for field in fields_of(case):
        text = form.get(field.key, field.value)
        if text == field.value:
            continue
        if not text and not field.is_optional:
            overrides.pop(field.key, None)
        elif not text or field.is_text:
            overrides[field.key] = text or None
        else:
            overrides |= flatten(parse_overrides([f"{field.key}={text}"]))
    return overrides


def _described(model: type[BaseModel], values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Each setting of a model by its dotted key, with its description.

    A table of sections, such as the delays by mode, gives the entries that `values` has.
    """
    for name, info in model.model_fields.items():
        key = prefix + name
        options = _options(info.annotation)
        annotation = options[0]
        inner = f"{key}."
        entries = [other.removeprefix(inner) for other in values if other.startswith(inner)]
        if _is_section(annotation):
            if entries or len(options) == 1:  # an optional section is left out unless the case has it
                yield from _described(annotation, values, inner)
            continue
        if get_origin(annotation) is not dict:
            yield key, info
            continue
        _, entry_type = get_args(annotation)
        if _is_section(entry_type):
            for entry in dict.fromkeys(entry.partition(".")[0] for entry in entries):
                yield from _described(entry_type, values, f"{inner}{entry}.")
        else:
            for entry in entries:
                yield inner + entry, info


def _options(annotation: Any) -> tuple[Any, ...]:
    """The types that an annotation allows."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _is_section(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _field(key: str, info: FieldInfo, value: Any, is_main: bool, case: StoredCase) -> SettingField:
    options = _options(info.annotation)
    given = [option for option in options if option is not type(None)]
    choices = []
    if given == [bool]:
        choices = ["true", "false"]
    elif all(get_origin(option) is Literal for option in given):
        choices = [setting_text(choice) for option in given for choice in get_args(option)]
    is_optional = len(given) < len(options)
    return SettingField(
        key=key,
        description=(info.description or "").replace("`", ""),
        value="" if value in (None, []) else _as_typed(value),
        choices=["", *choices] if choices and is_optional else choices,
        is_text=given == [str],
        is_optional=is_optional,
        is_main=is_main,
        is_changed=key in case.overrides,
    )


def _as_typed(value: Any) -> str:
    """A value as it is typed for TOML to read it back: texts in a list need their quotes."""
    if not isinstance(value, list):
        return setting_text(value)
    items = [repr(item) if isinstance(item, str) else _as_typed(item) for item in value]
    return f"[{', '.join(items)}]"
