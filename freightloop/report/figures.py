"""Numbers as people read them. An unknown value is a dash."""

import math
from collections.abc import Callable, Sequence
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
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    text = f"{value:,.2f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def signed_number(value: float | None) -> str:
    """As `number`, with a plus sign before a positive value."""
    text = number(value)
    return text if text == "0" or text.startswith("-") else f"+{text}"


def money(value: float | None, currency: str = "") -> str:
    """An amount with its currency, or with any other unit."""
    if value is None:
        return UNKNOWN
    return f"{number(value)} {currency}".strip()


def heading(title: str, unit: str) -> str:
    """The title of a column or an axis, with its unit where the case names one."""
    return f"{title} ({unit})" if unit else title


def capitalized(text: str) -> str:
    """The text with a capital first letter. Unlike `str.capitalize`, this keeps `TEU` and `CO2e` as they are."""
    return text[:1].upper() + text[1:]


def percent(share: float | None, signed: bool = False) -> str:
    """A share as a percentage, with one decimal; up to three where a probability would look like never or always.

    Args:
        share: A fraction, in which 1 is 100%.
        signed: Whether it is a change, which always has a sign and one decimal.
    """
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


def relative_change(value: float, base: float) -> str:
    """How far a value lies above or below a base that is not 0, such as `+4.2%`."""
    return percent(value / base - 1, signed=True)


def mass(kg: float | None) -> str:
    """In tonnes from 1,000 kg up, and in kg below."""
    if kg is None:
        return UNKNOWN
    if abs(kg) >= 1000:
        return f"{kg / 1000:,.1f} t"
    return f"{kg:,.0f} kg"


def moment(time: float, settings: Settings) -> str:
    """A point in time as a table cell.

    Args:
        time: In the case's unit of time, counted from its start.
        settings: Those of the case. Hours read as on a clock, with a date that can be sorted if it has a start.
    """
    match settings._time_unit():
        case "hour":
            return in_words(time, settings, "%a %Y-%m-%d")
        case "period":
            return f"period {math.floor(time)}"
    return f"{time:,.2f}"


def count(amount: int, noun: str, plural: str = "") -> str:
    """A number with its noun, such as `1 order` or `1,200 orders`.

    Args:
        amount: How many there are.
        noun: The singular. It may go on with a verb, as in `order is`.
        plural: The plural, where adding an s is wrong.
    """
    if amount != 1:
        noun = plural or f"{noun}s"
    return f"{amount:,} {noun}"


def count_of(part: int, whole: int, noun: str) -> str:
    """Such as `3 of 12 contracts`."""
    return f"{part:,} of {count(whole, noun)}"


def is_or_are(amount: int) -> str:
    """The verb that goes with so many things."""
    return "is" if amount == 1 else "are"


def joined(*parts: str | None, by: str = ", ") -> str:
    """The parts that are not empty, with `by` between them."""
    return by.join(filter(None, parts))


def interval(low: float | None, high: float | None, share: bool = False) -> str:
    """A 95% interval in words, or nothing if an end is unknown or both read alike.

    Args:
        low: Its lower end.
        high: Its upper end.
        share: Whether to show the ends as percentages.
    """
    show = percent if share else number
    if low is None or high is None or show(low) == show(high):
        return ""
    return f"95% interval {show(low)} to {show(high)}"


def ranged(value: float | None, low: float | None, high: float | None, show: Show = number) -> str:
    """A table cell: the value, with its interval in brackets where that says more.

    Args:
        value: The estimate.
        low: The lower end of its interval, or None if it has none.
        high: The upper end.
        show: Formats each of the three.
    """
    if low is None or high is None or show(low) == show(high):
        return show(value)
    return f"{show(value)} ({show(low)} to {show(high)})"


def value_range(values: Sequence[float], show: Show = number) -> str:
    """The lowest and the highest of at least one value, such as `3 to 7`; or one figure, if they read alike."""
    lowest = show(min(values))
    highest = show(max(values))
    return lowest if lowest == highest else f"{lowest} to {highest}"


def estimate(row: Any, name: str, show: Show = number) -> str:
    """A record's sampled field with its interval; or the exact value, where the record has one.

    Args:
        row: A record with the fields `NAME`, `NAME_low` and `NAME_high`, and perhaps `exact_NAME`.
        name: The field's name.
        show: Formats each number.
    """
    exact = getattr(row, f"exact_{name}", None)
    if exact is not None:
        return show(exact)
    low = getattr(row, f"{name}_low")
    high = getattr(row, f"{name}_high")
    return ranged(getattr(row, name), low, high, show)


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
