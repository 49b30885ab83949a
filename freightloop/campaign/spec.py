"""What a campaign file says."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from freightloop.files.settings import read_toml
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.settings import flatten
from freightloop.model.settings_group import SettingsGroup

SEED = "simulation.seed"
Choices = dict[str, Any]  # `method`, settings, `scale.*` and `drop.*`, by their dotted keys
_Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class ChartSpec(SettingsGroup):
    """One `[[charts]]` entry. `x` and `y` are grid keys or measures; `value` is the measure of a heatmap."""

    x: str
    y: str | Annotated[list[str], Field(min_length=1)]
    value: str | None = None
    maximize: list[str] = Field(default=[])
    title: str = ""
    x_label: str = ""
    y_label: str = ""

    @property
    def ys(self) -> list[str]:
        """`y` as a list."""
        return [self.y] if isinstance(self.y, str) else self.y


class CampaignSpec(SettingsGroup):
    """The keys of a campaign file."""

    case: str
    name: str = ""
    description: str = ""
    seeds: list[_Seed] | None = None
    settings: Choices = Field(default={})
    grid: Choices = Field(default={})
    scenarios: dict[str, Choices] = Field(default={})
    charts: list[ChartSpec] = Field(default=[])

    def choices(self, scenario: str, values: Sequence[Any]) -> Choices:
        """All that is set for a scenario at one value of each grid key."""
        combination = dict(zip(self.grid, values, strict=True))
        return self.settings | combination | self.scenarios[scenario]


def read_spec(path: Path) -> tuple[CampaignSpec, list[str]]:
    """Read a campaign file.

    Returns:
        Its valid part, with every key dotted, which can be checked further; and what is wrong with the rest.

    Raises:
        InputError: The file cannot be read, or a key has the wrong type.
    """
    written = read_toml(path)
    fields = CampaignSpec.model_fields
    faults = [unknown("key", key, fields) for key in written if key not in fields]
    known = {key: written[key] for key in fields if key in written}
    try:
        spec = CampaignSpec.model_validate(known)
    except ValidationError as error:
        faults += map(_explain, error.errors())
        raise InputError(Problem(fault, path.name) for fault in faults) from None
    grid = {}
    for key, values in flatten(spec.grid).items():
        if fault := _list_fault(values):
            faults.append(f"[grid] {key}: {fault}")
        else:
            grid[key] = values
    seed_fault = None if spec.seeds is None else _list_fault(spec.seeds)
    if seed_fault:
        faults.append(f"seeds: {seed_fault}")
    written_scenarios = spec.scenarios or {"base": {}}
    scenarios = {name: flatten(choices) for name, choices in written_scenarios.items()}
    fixed = flatten(spec.settings)
    faults += _clashes(spec.seeds is not None, fixed, grid, scenarios)
    changes = {"name": spec.name or path.stem, "settings": fixed, "grid": grid, "scenarios": scenarios}
    return spec.model_copy(update=changes), faults


def _explain(fault: Any) -> str:
    """One of Pydantic's errors in words, with the entries of a list counted from 1."""
    location = fault["loc"]
    parts = [part + 1 if isinstance(part, int) else part for part in location[:3]]
    place = " ".join(map(str, parts))
    if fault["type"] == "extra_forbidden":
        message = unknown("key", location[-1], ChartSpec.model_fields)
    elif location[0] == "scenarios" and fault["type"] == "dict_type":
        message = "write each scenario as a table, [scenarios.NAME]"
    else:
        message = fault["msg"]
    return f"{place}: {message}"


def _list_fault(values: Any) -> str | None:
    if not isinstance(values, list) or not values:
        return "give a list of at least one value, such as [1, 2]"
    seen = set()
    for value in values:
        if _hashable(value) in seen:
            return f"{value!r} is listed twice"
        seen.add(_hashable(value))
    return None


def _hashable(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _clashes(has_seeds: bool, fixed: Choices, grid: Choices, scenarios: dict[str, Choices]) -> list[str]:
    """The keys that are set in two places, and so would silently lose in one of them."""
    others = {"[settings]": fixed}
    for name, choices in scenarios.items():
        others[f"[scenarios.{name}]"] = choices
    faults = []
    for place, choices in others.items():
        faults += [f"{place} {key}: the grid sets it too" for key in choices if key in grid]
    if has_seeds:
        for place, choices in {"[grid]": grid, **others}.items():
            if SEED in choices:
                faults.append(f"{place} {SEED}: seeds sets it too")
    return faults
