"""The verdict on an intermodal plan. It leads with punctuality, and is green only if nothing speaks against it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from freightloop.model.intermodal.punctuality import Punctuality, punctuality
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.blocks import Fact, Text, Tone
from freightloop.report.figures import count, interval, money, number, percent
from freightloop.report.intermodal import selection
from freightloop.report.intermodal.exposure import PUNCTUAL, Exposure
from freightloop.report.intermodal.flows import against_trucks
from freightloop.report.verdicts import MOST_OVERRUN, few_replays

_LATE_CAUSES = {
    "no route": "no route is in time",
    "no room": "the routes in time are full",
    "cheaper": "lateness is cheaper",
    "risky": "the cheapest route in time is too risky",
    "not chosen": "a route in time has room and costs no more",
    "under way": "it is too late to change",
}


def verdict(result: IntermodalResult, ranked: Sequence[Exposure]) -> Text:
    """The lead paragraph of the summary and the page, with its tone. `ranked` are the result's `exposures`."""
    if not result.case.orders:
        return Text("No order is left to plan.", lead=True)
    if not result.scores and not result.declined:
        return Text("No order can be served.", "warning", lead=True)
    sentences = [f"{count(len(result.unserved), 'order')} cannot be served."] if result.unserved else []
    if not result.scores:
        return Text(" ".join(["The plan carries nothing.", *sentences, *selection.sentences(result)]), "warning", True)
    sentences += _on_punctuality(punctuality(result), ranked)
    sentences += _on_reliability(ranked)
    sentences += few_replays(result.runs)
    cost = money(result.expected_cost, result.case.settings.currency)
    sentences.append(f"Expect it to cost {cost}, {_against_paper(result)}.")
    sentences += selection.sentences(result)
    trucks = against_trucks(result)
    saved = 1 - trucks.co2_kg / trucks.truck_co2_kg if trucks.truck_co2_kg else 0.0
    if abs(saved) >= 0.005:  # less would be shown as 0%
        sentences.append(f"It emits {abs(saved):.0%} {'less' if saved > 0 else 'more'} CO2e than direct trucks would.")
    return Text(" ".join(sentences), _tone(result, ranked), lead=True)


def punctuality_facts(result: IntermodalResult) -> Iterator[Fact]:
    """The share of orders on time, and how many are late on paper or through delays."""
    found = punctuality(result)
    if found.on_time_share is None:
        return
    low, high = found.on_time_share_interval or (None, None)
    spread = interval(low, high, share=True)
    scope = f"of the {count(found.orders, 'accepted order' if result.declined else 'order')} with a due time"
    yield Fact("On time", percent(found.on_time_share), f"{scope}; {spread}" if spread else scope)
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
    text = "Why late on paper: " + "; ".join(f"for {n:,}, {words[cause]}" for cause, n in causes.most_common())
    prices = [row.on_time_cost for row in result.lateness if row.cause == "cheaper" and row.on_time_cost is not None]
    if prices:
        price = money(sum(prices), result.case.settings.currency)
        text += f". Where lateness is cheaper, arriving in time would add {price} on paper"
        text += ", each order taken by itself" if len(prices) > 1 else ""
        text += "; a higher late_penalty, or min_on_time, asks for that"
    yield Text(f"{text}.")


def connections_fact(result: IntermodalResult) -> Fact:
    """What the key `reliable` counts, in words that cannot be taken for "on time"."""
    limits = result.case.settings.reliability
    reliable = sum(score.reliable for score in result.scores)
    meaning = "keep their connections" + (", or miss them cheaply" if limits.rule == "either" else "")
    if any(map(result.case._service_level, result.case.orders)):
        meaning += ", and meet their service level"
    return Fact("Connections", f"{reliable:,} of {count(len(result.scores), 'order')}", meaning)


def _on_punctuality(found: Punctuality, ranked: Sequence[Exposure]) -> Iterator[str]:
    if found.on_time_share is None:
        yield "No order has a due time, so lateness is not judged."
        return
    if found.orders == 1:
        yield f"The one order with a due time has a chance of {percent(found.on_time_share)} of being on time."
    else:
        yield f"Expect {percent(found.on_time_share)} of the {found.orders:,} orders with a due time to be on time."
    if late := len(found.hours_late):
        yield f"{count(late, 'order')} {_is(late)} late on paper, {_extent(found)}."
    if exposed := sum(risk.may_be_late and not risk.hours_late for risk in ranked):
        others = f"{exposed:,} more" if late else count(exposed, "order")
        yield f"{others} {_is(exposed)} late through delays more than {1 - PUNCTUAL:.0%} of the time."


def _on_reliability(ranked: Sequence[Exposure]) -> Iterator[str]:
    if below := sum(risk.below_level for risk in ranked):
        yield f"{count(below, 'order')} {_is(below)} below the service level."
    if failing := sum(not risk.score.reliable and not risk.below_level for risk in ranked):
        yield f"For {failing:,} of {count(len(ranked), 'order')}, connections fail too often or delays cost too much."


def _tone(result: IntermodalResult, ranked: Sequence[Exposure]) -> Tone:
    costly = result.expected_cost > (1 + MOST_OVERRUN) * result.planned_cost or selection.makes_a_loss(result)
    if result.unserved or costly or any(few_replays(result.runs)) or any(risk.at_risk for risk in ranked):
        return "warning"
    # A plan that declines cargo, was not put to the test, or has doubtful input has not earned a green verdict.
    return "plain" if result.declined or result.legs_without_delay_data or result.case.provenance.warnings else "good"


def _extent(found: Punctuality) -> str:
    hours = list(found.hours_late.values())
    if len(hours) < 2:
        return f"by {number(hours[0])} h" if hours else ""
    return f"by {number(round(sum(hours) / len(hours), 1))} h on average and {number(round(max(hours), 1))} h at most"


def _against_paper(result: IntermodalResult) -> str:
    if not result.planned_cost:
        return "where it costs nothing on paper" if result.expected_cost else "as on paper"
    ratio = result.expected_cost / result.planned_cost
    if abs(ratio - 1) < 0.0005:  # it would be shown as 0.0%
        return "as on paper"
    if ratio >= 2:
        return f"{number(round(ratio, 1))} times its cost on paper"
    return f"{percent(abs(ratio - 1))} {'more' if ratio > 1 else 'less'} than on paper"


def _is(amount: int) -> str:
    return "is" if amount == 1 else "are"
