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
    seeds: list[Annotated[int, Field(strict=True, ge=0, lt=2**63)]] | None = None
    settings: Choices = Field(default={})
    grid: Choices = Field(default={})
    scenarios: dict[str, Choices] = Field(default={})
    charts: list[ChartSpec] = Field(default=[])

    def choices(self, scenario: str, values: Sequence[Any]) -> Choices:
        """All that is set for a scenario at one value of each grid key."""
        return self.settings | dict(zip(self.grid, values, strict=True)) | self.scenarios[scenario]


def read_spec(path: Path) -> tuple[CampaignSpec, list[str]]:
    """The file with every key dotted, and what is wrong with it. Its valid part can be checked further."""
    written = read_toml(path)
    faults = [unknown("key", key, CampaignSpec.model_fields) for key in written if key not in CampaignSpec.model_fields]
    try:
        spec = CampaignSpec.model_validate({key: written[key] for key in CampaignSpec.model_fields if key in written})
    except ValidationError as error:
        faults += map(_explain, error.errors())
        raise InputError(Problem(fault, path.name) for fault in faults) from None
    grid = {}
    for key, values in flatten(spec.grid).items():
        if fault := _list_fault(values):
            faults.append(f"[grid] {key}: {fault}")
        else:
            grid[key] = values
    if spec.seeds is not None and (fault := _list_fault(spec.seeds)):
        faults.append(f"seeds: {fault}")
    scenarios = {name: flatten(choices) for name, choices in spec.scenarios.items()} or {"base": {}}
    fixed = flatten(spec.settings)
    faults += _clashes(spec.seeds is not None, fixed, grid, scenarios)
    changes = {"name": spec.name or path.stem, "settings": fixed, "grid": grid, "scenarios": scenarios}
    return spec.model_copy(update=changes), faults


def _explain(fault: Any) -> str:
    place = " ".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"][:3])
    if fault["type"] == "extra_forbidden":
        return f"{place}: {unknown('key', fault['loc'][-1], ChartSpec.model_fields)}"
    if fault["loc"][0] == "scenarios" and fault["type"] == "dict_type":
        return f"{place}: write each scenario as a table, [scenarios.NAME]"
    return f"{place}: {fault['msg']}"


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
    """A key that is set in two places would silently lose in one of them."""
    others = {"[settings]": fixed, **{f"[scenarios.{name}]": choices for name, choices in scenarios.items()}}
    faults = [f"{place} {key}: the grid sets it too" for place, own in others.items() for key in own if key in grid]
    if has_seeds:
        everywhere = {"[grid]": grid, **others}
        faults += [f"{place} {SEED}: seeds sets it too" for place, own in everywhere.items() if SEED in own]
    return faults
