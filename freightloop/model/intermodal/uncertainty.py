"""The tables that say more about uncertainty than three points per leg do: distributions and disruptions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from freightloop.model.columns import LARGEST_NUMBER, Cell, column
from freightloop.model.intermodal.rows import MODES, Lane, Service

Family = Literal["three_point", "shifted_exponential", "uniform", "lognormal", "gamma", "empirical"]

# Each distribution, and the columns that give its parameters besides `shift`.
PARAMETERS = {
    "three_point": ("values", "probabilities"),
    "shifted_exponential": ("scale",),
    "uniform": ("scale",),
    "lognormal": ("scale", "shape"),
    "gamma": ("scale", "shape"),
    "empirical": ("values",),
}

_LARGEST_SIGMA = 3
_PROBABILITY_ROUNDING = 0.002  # by which typed probabilities may fail to add up to 1


def numbers(text: str) -> list[float]:
    """A cell that holds several numbers."""
    try:
        found = [float(word) for word in text.split()]
    except ValueError:
        found = [math.nan]
    if not all(abs(number) <= LARGEST_NUMBER for number in found):
        raise ValueError("give numbers with a decimal point and spaces between them, such as '0 1.5 6'")
    return found


def names_of(leg: Lane) -> list[str]:
    """The names by which the column `leg` may mean a leg, the narrowest first. Weekly departures are `ID@DATE`."""
    vehicle = leg.vehicle if isinstance(leg, Service) else None
    names = []
    for name in (leg.id, vehicle):
        if name:
            line, _, _ = name.rpartition("@")
            names += [name, line or name]
    return names


def _checked_numbers(text: str) -> str:
    numbers(text)
    return text


@dataclass(frozen=True, slots=True, kw_only=True)
class Distribution:
    """The travel times of one leg, of the legs between two terminals, of a mode, or else of all."""

    leg: str | None = column(Cell.TEXT, "The service, vehicle or road it applies to.", default=None)
    origin: str | None = column(
        Cell.TEXT, "With destination: it applies to the legs between them.", default=None, refers="terminals"
    )
    destination: str | None = column(Cell.TEXT, "See origin.", default=None, refers="terminals")
    mode: str | None = column(Cell.TEXT, "The mode it applies to.", default=None, choices=MODES)
    distribution: str = column(Cell.TEXT, ", ".join(PARAMETERS) + ".", choices=dict.fromkeys(PARAMETERS, ()))
    measure: str = column(
        Cell.TEXT,
        "What is drawn: a delay in hours (early if negative), a factor on planned hours, or the whole travel_time.",
        default="delay",
        choices=dict.fromkeys(("delay", "factor", "travel_time"), ()),
    )
    shift: float = column(Cell.NUMBER, "Added to every draw.", default=0.0, low=-LARGEST_NUMBER)
    scale: float | None = column(
        Cell.NUMBER,
        "Mean of the exponential, width of the uniform, median of the lognormal, scale of the gamma.",
        default=None,
        positive=True,
    )
    shape: float | None = column(
        Cell.NUMBER, "Sigma of the lognormal, shape of the gamma.", default=None, positive=True, high=1e6
    )
    values: str | None = column(
        Cell.TEXT, "The values of three_point or empirical, with spaces between.", default=None, parse=_checked_numbers
    )
    probabilities: str | None = column(
        Cell.TEXT, "The chance of each value; equal if empty.", default=None, parse=_checked_numbers
    )

    @property
    def target(self) -> tuple[str | None, ...]:
        """What it applies to."""
        return (self.leg,) if self.leg else (self.origin, self.destination, self.mode)

    def faults(self) -> Iterator[tuple[str, str]]:
        """The column and the message of each fault."""
        if (self.origin is None) != (self.destination is None):
            missing = "origin" if self.origin is None else "destination"
            yield missing, "give both origin and destination, or neither"
        needed = PARAMETERS[self.distribution]
        for name in ("scale", "shape", "values", "probabilities"):
            if name in needed and getattr(self, name) is None:
                yield name, f"a value is required for the {self.distribution} distribution"
            elif getattr(self, name) is not None and name.replace("probabilities", "values") not in needed:
                yield name, f"the {self.distribution} distribution has no {name}; leave it empty"
        if self.distribution == "lognormal" and (self.shape or 0) > _LARGEST_SIGMA:
            yield "shape", f"must be at most {_LARGEST_SIGMA}: it is the standard deviation of the logarithm"
        if self.values and self.probabilities:
            count = len(numbers(self.values))
            probabilities = numbers(self.probabilities)
            total = sum(probabilities)
            if len(probabilities) != count:
                yield "probabilities", f"there are {count} values but {len(probabilities)} probabilities"
            elif min(probabilities) < 0 or abs(total - 1) > _PROBABILITY_ROUNDING:
                yield "probabilities", f"must be 0 or more and add up to 1, not {total:g}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Disruption:
    """Something that may strike many services at once, for a while."""

    id: str = column(Cell.TEXT, "A name, such as 'low water'.", key=True)
    event: str = column(
        Cell.TEXT,
        "capacity, cancel or delay for the services due to leave meanwhile; close for a terminal.",
        choices={"capacity": ("low water",), "cancel": ("strike",), "delay": (), "close": ("closed", "closure")},
    )
    probability: float = column(Cell.SHARE, "Chance that it happens in a run.", aliases=("prob",))
    hours: float = column(Cell.HOURS, "How long it lasts.", positive=True, aliases=("duration",))
    start: float | None = column(
        Cell.TIME, "When it begins, or the earliest; if empty, at any time in the timetable.", default=None
    )
    start_latest: float | None = column(Cell.TIME, "It begins at any time from start to this.", default=None)
    mode: str | None = column(Cell.TEXT, "Only services of this mode.", default=None, choices=MODES)
    corridor: str | None = column(Cell.TEXT, "Only services of this corridor.", default=None)
    terminal: str | None = column(
        Cell.TEXT, "The terminal that closes; else only services to or from it.", default=None, refers="terminals"
    )
    value: float | None = column(
        Cell.NUMBER, "For capacity, the share of slots that is left; for delay, the extra hours.", default=None
    )

    def covers(self, service: Service) -> bool:
        """Whether a service has the mode, corridor and terminal that this names, whatever its time."""
        return (
            self.mode in (None, service.mode)
            and self.corridor in (None, service.corridor)
            and self.terminal in (None, service.origin, service.destination)
        )

    def faults(self) -> Iterator[tuple[str, str]]:
        """The column and the message of each fault."""
        if self.event == "close":
            if self.terminal is None:
                yield "terminal", "a value is required: the terminal that closes"
            for name in ("mode", "corridor"):
                if getattr(self, name) is not None:
                    yield name, "a terminal closes to all traffic; leave it empty, or use the event 'cancel'"
        if self.event == "capacity" and (self.value is None or self.value > 1):
            yield "value", "give the share of slots that is left, from 0 to 1"
        if self.event == "delay" and self.value is None:
            yield "value", "a value is required: the extra hours"
        if self.event in ("cancel", "close") and self.value is not None:
            yield "value", f"the event {self.event!r} takes no value; its duration goes in hours"
        if self.start_latest is not None and self.start_latest < (self.start or 0):
            yield "start_latest", f"start_latest ({self.start_latest:g}) is before start ({self.start:g})"
