"""Observed journeys, and what `fit` makes of them."""

from dataclasses import dataclass

from pydantic import Field

from freightloop.model.arrays import Floats
from freightloop.model.columns import LARGEST_NUMBER, Cell, column
from freightloop.model.intermodal.rows import MODES
from freightloop.model.intermodal.settings import Mode
from freightloop.model.intermodal.uncertainty import Distribution, Family
from freightloop.model.settings import Settings
from freightloop.model.settings_group import SettingsGroup

_PLANNED = ("planned", "scheduled")
_ACTUAL = ("actual", "realized", "realised", "observed")


def _spellings(adjectives: tuple[str, ...], noun: str, *others: str) -> tuple[str, ...]:
    forms = ("{0}_{1}", "{1}_{0}", "{1} ({0})")
    return (*(form.format(adjective, noun) for adjective in adjectives for form in forms), *others)


def _halves(name: str) -> tuple[str, str]:
    return f"{name}_date", f"{name}_time"


@dataclass(frozen=True, slots=True, kw_only=True)
class Observation:
    """One journey. It needs two arrivals, or a delay, or a travel time, or an actual departure and arrival."""

    leg: str | None = column(
        Cell.TEXT,
        "The service, vehicle or road, by its id in the case.",
        default=None,
        aliases=("service", "service_id", "lane", "lane_id", "road", "road_id", "leg_id"),
    )
    origin: str | None = column(Cell.TEXT, "Where it left.", default=None, aliases=("from",))
    destination: str | None = column(Cell.TEXT, "Where it arrived.", default=None, aliases=("to",))
    terminal: str | None = column(Cell.TEXT, "Where it was observed; terminals are pooled.", default=None)
    mode: str | None = column(Cell.TEXT, "rail, barge, sea, air or truck.", default=None, choices=MODES)
    planned_arrival: float | None = column(
        Cell.TIME,
        "When it was due.",
        default=None,
        aliases=(*_spellings(_PLANNED, "arrival", *_PLANNED, "eta", "sta"), *_halves("planned_arrival")),
    )
    actual_arrival: float | None = column(
        Cell.TIME,
        "When it arrived.",
        default=None,
        aliases=(*_spellings(_ACTUAL, "arrival", *_ACTUAL, "ata", "arrive"), *_halves("actual_arrival")),
    )
    actual_departure: float | None = column(
        Cell.TIME,
        "When it left.",
        default=None,
        aliases=(*_spellings(_ACTUAL, "departure", "atd", "depart"), *_halves("actual_departure")),
    )
    delay: float | None = column(
        Cell.HOURS, "Hours late; negative if early.", default=None, low=-LARGEST_NUMBER, aliases=("delay_hours",)
    )
    hours: float | None = column(
        Cell.HOURS,
        "The travel time that was observed.",
        default=None,
        low=-LARGEST_NUMBER,  # logs hold such errors, and `fit` lists them
        aliases=_spellings(_ACTUAL, "hours", "travel_time", "travel_hours", "duration"),
    )
    planned_hours: float | None = column(
        Cell.HOURS, "The planned travel time.", default=None, aliases=_spellings(_PLANNED, "hours")
    )


class Fit(SettingsGroup):
    mode: Mode | None = Field(default=None, description="The mode of observations that name none.")
    distribution: Family | None = Field(default=None, description="Write this one; by default the best.")
    drop_outliers: bool = Field(default=False, description="Leave out the outliers, which are reported either way.")


class FitSettings(Settings):
    fit: Fit = Fit()


@dataclass(frozen=True)
class CrossValidation:
    """How one distribution did on observations that it was not fitted to."""

    row: Distribution  # fitted to all the observations
    loss: float  # quantile loss over the whole range
    tail_loss: float  # the same over the upper tenth
    tail_probabilities: tuple[float, ...]  # of exceeding the group's thresholds


@dataclass(frozen=True)
class Outlier:
    observation: int  # counted from 1 in the file
    value: float


@dataclass(frozen=True)
class Group:
    """The observations of one leg, pair of terminals or mode."""

    name: str
    values: Floats
    row: Distribution
    thresholds: tuple[float, ...]
    tail_probabilities: tuple[float, ...]  # of exceeding them, by `row`
    trials: tuple[CrossValidation, ...]  # none where there are too few observations to hold any out
    outliers: tuple[Outlier, ...]
    borrowed: float = 0.0  # the weight of the mode's observations


@dataclass(frozen=True)
class FittedTimes:
    observations: int
    measure: str  # delay, factor or travel_time
    groups: tuple[Group, ...]
    notes: tuple[str, ...]
    unread: tuple[str, ...] = ()  # columns and sheets of the file
