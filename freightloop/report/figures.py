"""Numbers as people read them. An unknown value is a dash."""

import math
from collections.abc import Callable
from typing import Any

from freightloop.model.clock import in_words
from freightloop.model.estimates import Score
from freightloop.model.result import Result
from freightloop.model.settings import Settings
from freightloop.report.blocks import Fact

Show = Callable[[Any], str]

UNKNOWN = "-"
INTERVALS = "Brackets hold 95% intervals."
# A bound further from the plan than this share tells a reader nothing about the plan.
LOOSE_GAP = 0.2


def number(value: float | None) -> str:
    """Whole units from 1,000 up; two decimals at most below."""
    if value is None:
        return UNKNOWN
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.2f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def signed_number(value: float | None) -> str:
    """As `number`, with a plus sign before a positive value."""
    text = number(value)
    return text if text == "0" or text.startswith("-") else f"+{text}"


def money(value: float | None, currency: str = "") -> str:
    """An amount with its currency, or with any other unit."""
    return UNKNOWN if value is None else f"{number(value)} {currency}".strip()


def heading(title: str, unit: str) -> str:
    """The title of a column or an axis, with its unit where the case names one."""
    return f"{title} ({unit})" if unit else title


def percent(share: float | None, signed: bool = False) -> str:
    """One decimal; up to three where that would make a probability look like never or always."""
    if share is None:
        return UNKNOWN
    margin = 0 if signed else min(share, 1 - share)
    if 5e-6 < margin <= 5e-5:
        decimals = 3
    elif 5e-5 < margin <= 5e-4:
        decimals = 2
    else:
        decimals = 1
    rounded = round(share, decimals + 2) + 0.0  # no negative zero
    sign = "+" if signed else ""
    return f"{rounded:{sign}.{decimals}%}"


def mass(kg: float | None) -> str:
    """In tonnes from 1,000 kg up, and in kg below."""
    if kg is None:
        return UNKNOWN
    return f"{kg / 1000:,.1f} t" if abs(kg) >= 1000 else f"{kg:,.0f} kg"


def moment(time: float, settings: Settings) -> str:
    """A table cell. Hours read as on a clock, with a date that can be sorted where the case has a start."""
    match settings._time_unit():
        case "hour":
            return in_words(time, settings, "%a %Y-%m-%d")
        case "period":
            return f"period {math.floor(time)}"
    return f"{time:,.2f}"


def count(amount: int, noun: str, plural: str = "") -> str:
    """Such as `1 order` or `1,200 orders`. Give `plural` where adding an s is wrong."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def interval(low: float | None, high: float | None, share: bool = False) -> str:
    """A 95% interval, or nothing where there is none to see."""
    show = percent if share else number
    if low is None or high is None or show(low) == show(high):
        return ""
    return f"95% interval {show(low)} to {show(high)}"


def ranged(value: float | None, low: float | None, high: float | None, show: Show = number) -> str:
    """A table cell: the value, with its interval in brackets where that says more."""
    if low is None or high is None or show(low) == show(high):
        return show(value)
    return f"{show(value)} ({show(low)} to {show(high)})"


def estimate(row: Any, name: str, show: Show = number) -> str:
    """A record's sampled field with its interval; or the exact value, where the record has one."""
    if (exact := getattr(row, f"exact_{name}", None)) is not None:
        return show(exact)
    return ranged(getattr(row, name), getattr(row, f"{name}_low"), getattr(row, f"{name}_high"), show)


def percent_estimate(row: Any, name: str) -> str:
    """As `estimate`, for a probability or another share."""
    return estimate(row, name, percent)


def scored(score: Score | None, show: Show = number) -> str:
    """A score, with its interval in brackets where that says more."""
    return UNKNOWN if score is None else ranged(score.value, score.low, score.high, show)


def has_useful_bound(result: Result) -> bool:
    """Whether the bound is near enough to the plan to stand in a headline. The JSON has it in any case."""
    return result.bound is not None and result.gap is not None and result.gap <= LOOSE_GAP


def proof(result: Result, unit: str = "") -> Fact:
    """What is proven about the plan. `unit` is that of the objective."""
    if result.status == "infeasible":
        detail = ""
    elif result.status == "optimal":
        detail = result._optimum_in_words()
    elif has_useful_bound(result):
        gap = max(result.gap or 0, 0)  # an estimated gap can be below 0
        detail = result._gap_in_words(gap, money(result.bound, unit))
    else:
        detail = "not proven optimal"
    return Fact("Status", result.status, detail)
