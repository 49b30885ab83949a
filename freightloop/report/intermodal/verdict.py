"""The verdict on an intermodal plan. It leads with punctuality, and is green only if nothing speaks against it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from freightloop.model.intermodal.punctuality import Punctuality, punctuality
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.blocks import Fact, Text, Tone
from freightloop.report.figures import count, count_of, interval, is_or_are, joined, money, number, percent
from freightloop.report.intermodal import selection
from freightloop.report.intermodal.exposure import PUNCTUAL, Exposure
from freightloop.report.intermodal.flows import against_trucks
from freightloop.report.verdicts import MOST_OVERRUN, few_replays

# Smaller shares would be shown as 0% and as 0.0%.
_NOTICEABLE_SAVING = 0.005
_NOTICEABLE_CHANGE = 0.0005
_LATE_CAUSES = {
    "no route": "no route is in time",
    "no room": "the routes in time are full",
    "cheaper": "lateness is cheaper",
    "risky": "the cheapest route in time is too risky",
    "not chosen": "a route in time has room and costs no more",
    "under way": "it is too late to change",
}


def verdict(result: IntermodalResult, ranked: Sequence[Exposure]) -> Text:
    """The lead paragraph of the summary and the page, with its tone.

    Args:
        result: The run.
        ranked: Its `exposures`.
    """
    if not result.case.orders:
        return Text("No order is left to plan.", lead=True)
    if not result.scores and not result.declined:
        return Text("No order can be served.", "warning", lead=True)
    sentences = []
    if result.unserved:
        sentences.append(f"{count(len(result.unserved), 'order')} cannot be served.")
    if not result.scores:
        sentences = ["The plan carries nothing.", *sentences, *selection.sentences(result)]
        return Text(" ".join(sentences), "warning", lead=True)
    sentences += _on_punctuality(punctuality(result), ranked)
    sentences += _on_reliability(ranked)
    sentences += few_replays(result.runs)
    cost = money(result.expected_cost, result.case.settings.currency)
    sentences.append(f"Expect it to cost {cost}, {_against_paper(result)}.")
    sentences += selection.sentences(result)
    sentences += _on_emissions(result)
    return Text(" ".join(sentences), _tone(result, ranked), lead=True)


def punctuality_facts(result: IntermodalResult) -> Iterator[Fact]:
    """The share of orders on time, and how many are late on paper or through delays."""
    found = punctuality(result)
    if found.on_time_share is None:
        return
    low, high = found.on_time_share_interval or (None, None)
    spread = interval(low, high, share=True)
    orders = count(found.orders, "accepted order" if result.declined else "order")
    detail = joined(f"of the {orders} with a due time", spread, by="; ")
    yield Fact("On time", percent(found.on_time_share), detail)
    yield Fact("Late on paper", count(len(found.hours_late), "order"), _extent(found))
    yield Fact(
        "Late through delays", f"{found.late_through_delays:,.1f} orders", "on average, of those in time on paper"
    )


def why_late(result: IntermodalResult) -> Iterator[Text]:
    """The causes of lateness on paper, and the price of avoiding it."""
    if not result.lateness:
        return
    causes = Counter(row.cause for row in result.lateness)
    words = dict(_LATE_CAUSES)
    if len(result.bought) < len(result.contracts):
        words["no room"] += " or not bought"
    reasons = [f"{words[cause]} ({count(orders, 'order')})" for cause, orders in causes.most_common()]
    text = "Why late on paper: " + "; ".join(reasons)
    by_choice = [row for row in result.lateness if row.cause == "cheaper"]
    prices = [row.on_time_cost for row in by_choice if row.on_time_cost is not None]
    if prices:
        price = money(sum(prices), result.case.settings.currency)
        text += f". For the orders that are late by choice, arriving in time would add {price} on paper"
        text += ", each order taken by itself" if len(prices) > 1 else ""
        text += ". To prefer that, raise late_penalty or set min_on_time"
    yield Text(f"{text}.")


def connections_fact(result: IntermodalResult) -> Fact:
    """What the key `reliable` counts, in words that cannot be taken for "on time"."""
    limits = result.case.settings.reliability
    reliable = sum(score.reliable for score in result.scores)
    meaning = "seldom miss a connection" + (", or a miss costs little" if limits.rule == "either" else "")
    if any(map(result.case._service_level, result.case.orders)):
        meaning += ", and meet their service level"
    return Fact("Connections", count_of(reliable, len(result.scores), "order"), meaning)


def _on_punctuality(found: Punctuality, ranked: Sequence[Exposure]) -> Iterator[str]:
    if found.on_time_share is None:
        yield "No order has a due time, so lateness is not judged."
        return
    share = percent(found.on_time_share)
    if found.orders == 1:
        yield f"The one order with a due time has a chance of {share} of being on time."
    else:
        yield f"Expect {share} of the {found.orders:,} orders with a due time to be on time."
    late = len(found.hours_late)
    if late:
        yield f"{_orders_are(late)} late on paper, {_extent(found)}."
    exposed = sum(risk.may_be_late and not risk.hours_late for risk in ranked)
    if exposed:
        others_are = f"{exposed:,} more {is_or_are(exposed)}" if late else _orders_are(exposed)
        yield f"{others_are} late through delays more than {1 - PUNCTUAL:.0%} of the time."


def _on_reliability(ranked: Sequence[Exposure]) -> Iterator[str]:
    if below := sum(risk.below_level for risk in ranked):
        yield f"{_orders_are(below)} below the service level."
    failing = sum(not risk.score.reliable and not risk.below_level for risk in ranked)
    if failing:
        orders = count_of(failing, len(ranked), "order")
        yield f"For {orders}, connections fail too often or delays cost too much."


def _on_emissions(result: IntermodalResult) -> Iterator[str]:
    trucks = against_trucks(result)
    if not trucks.truck_co2_kg:
        return
    saved = 1 - trucks.co2_kg / trucks.truck_co2_kg
    if abs(saved) >= _NOTICEABLE_SAVING:
        direction = "less" if saved > 0 else "more"
        yield f"It emits {abs(saved):.0%} {direction} CO2e than direct trucks would."


def _tone(result: IntermodalResult, ranked: Sequence[Exposure]) -> Tone:
    overruns = result.expected_cost > (1 + MOST_OVERRUN) * result.planned_cost
    is_costly = overruns or selection.makes_a_loss(result)
    is_at_risk = any(risk.at_risk for risk in ranked)
    if result.unserved or is_costly or is_at_risk or any(few_replays(result.runs)):
        return "warning"
    # A plan that declines cargo, was not put to the test, or has doubtful input has not earned a green verdict.
    if result.declined or result.legs_without_delay_data or result.case.provenance.warnings:
        return "plain"
    return "good"


def _extent(found: Punctuality) -> str:
    """By how much the orders are late on paper."""
    hours = list(found.hours_late.values())
    if not hours:
        return ""
    if len(hours) == 1:
        return f"by {number(hours[0])} h"
    mean = round(sum(hours) / len(hours), 1)
    most = round(max(hours), 1)
    return f"by {number(mean)} h on average and {number(most)} h at most"


def _against_paper(result: IntermodalResult) -> str:
    if not result.planned_cost:
        return "where it costs nothing on paper" if result.expected_cost else "as on paper"
    ratio = result.expected_cost / result.planned_cost
    if abs(ratio - 1) < _NOTICEABLE_CHANGE:
        return "as on paper"
    if ratio >= 2:
        return f"{number(round(ratio, 1))} times its cost on paper"
    direction = "more" if ratio > 1 else "less"
    return f"{percent(abs(ratio - 1))} {direction} than on paper"


def _orders_are(amount: int) -> str:
    return count(amount, "order is", "orders are")
