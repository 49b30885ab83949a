"""One screen that answers a planner's questions about an intermodal run."""

from collections.abc import Iterator, Sequence

from freightloop.model.intermodal.result import IntermodalResult, OrderReason
from freightloop.model.intermodal.scores import OrderScore
from freightloop.report.blocks import Block, Fact, Facts, Grid, Text
from freightloop.report.figures import chance, count, interval, mass, money, number, percent, proof
from freightloop.report.intermodal.page import verdict

_ROWS = 5


def summary(result: IntermodalResult) -> list[Block]:
    facts = [*_costs(result), *_against_trucks(result), *_modes(result), *_reliability(result), *_changes(result)]
    return [
        verdict(result),
        Facts([proof(result), *facts] if result.scores else [proof(result)]),
        *_candidates(result),
        *_at_risk(result),
        *_reasons("Not served", result.unserved),
        *_reasons("Moved", result.changes),
        *_missing_delays(result),
    ]


def _costs(result: IntermodalResult) -> Iterator[Fact]:
    currency = result.case.settings.currency
    parts = (
        f"transport {number(result.transport_cost)}, time {number(result.time_cost)}, CO2e {number(result.co2_cost)}"
    )
    if tuple(result.case.settings.objective.weights) != (1, 1, 1):
        weights = ", ".join(f"{weight:g}" for weight in result.case.settings.objective.weights)
        yield Fact("Objective", number(result.objective), f"with the weights {weights}")
    yield Fact("On paper", money(result.planned_cost, currency), parts)
    extra = f"{percent(result.expected_cost / result.planned_cost - 1, signed=True)}; " if result.planned_cost else ""
    spread = interval(result.expected_cost_low, result.expected_cost_high)
    yield Fact("Expected", money(result.expected_cost, currency), f"{extra}{spread}".rstrip("; "))
    exact = [score.exact_expected_cost for score in result.scores if score.exact_expected_cost is not None]
    if len(exact) == len(result.scores) and number(sum(exact)) != number(result.expected_cost):
        yield Fact("Expected, exactly", money(sum(exact), currency), "computed, without sampling error")
    yield Fact(
        "Worst 5% of runs", money(result.tail_cost, currency), interval(result.tail_cost_low, result.tail_cost_high)
    )
    low, high = result.expected_co2_kg_low, result.expected_co2_kg_high
    spread = "" if low is None else f", 95% interval {mass(low)} to {mass(high)}"
    yield Fact("CO2e", mass(result.co2_kg), f"expected {mass(result.expected_co2_kg)}{spread}")


def _against_trucks(result: IntermodalResult) -> Iterator[Fact]:
    """Over the orders that have a direct truck."""
    trucks = {choice.order: choice for choice in result.choices if choice.truck_cost}
    if not trucks:
        return
    truck_cost = sum(choice.truck_cost or 0 for choice in trucks.values())
    truck_kg = sum(choice.truck_co2_kg or 0 for choice in trucks.values())
    cost = sum(score.planned_cost for score in result.scores if score.order in trucks)
    kg = sum(shipment.co2_kg for shipment in result.shipments if shipment.order in trucks)
    saved = f"cost {percent(cost / truck_cost - 1, signed=True)}"
    saved += f", CO2e {percent(kg / truck_kg - 1, signed=True)}" if truck_kg else ""
    scope = "" if len(trucks) == len(result.choices) else f", for the {count(len(trucks), 'order')} that have a road"
    by_truck = f"{money(truck_cost, result.case.settings.currency)} and {mass(truck_kg)} by truck{scope}"
    yield Fact("Against all-truck", saved, by_truck)


def _modes(result: IntermodalResult) -> Iterator[Fact]:
    by_distance = all(leg.km for leg in result.legs)
    work: dict[str, float] = {}
    for leg in result.legs:
        work[leg.mode] = work.get(leg.mode, 0) + leg.containers * (
            (leg.km or 0) if by_distance else leg.arrive - leg.depart
        )
    if total := sum(work.values()):
        shares = ", ".join(f"{mode} {amount / total:.0%}" for mode, amount in sorted(work.items(), key=lambda m: -m[1]))
        yield Fact("Modes", shares, "of container-km" if by_distance else "of container-hours")


def _reliability(result: IntermodalResult) -> Iterator[Fact]:
    reliable = sum(score.reliable for score in result.scores)
    replays = f"{count(result.runs, 'run')} on the {result.engine} engine, seed {result.case.settings.simulation.seed}"
    yield Fact("Reliable", f"{reliable:,} of {count(len(result.scores), 'order')}", replays)
    if result.queues and (worst := max(result.queues, key=lambda queue: queue.mean_wait_hours)).mean_wait_hours:
        spread = interval(worst.mean_wait_hours_low, worst.mean_wait_hours_high)
        yield Fact(
            "Bottleneck",
            worst.terminal,
            f"cargo waits {number(worst.mean_wait_hours)} h for a crane; {spread}".rstrip("; "),
        )


def _changes(result: IntermodalResult) -> Iterator[Fact]:
    if not result.cuts:
        return
    first, orders = result.rounds[0], {cut.order for cut in result.cuts}
    change = (
        f"{count(len(result.cuts), 'cut')} on {count(len(orders), 'order')} in {count(len(result.rounds), 'round')}"
    )
    price = percent(result.planned_cost / first.planned_cost - 1, signed=True) if first.planned_cost else "no change"
    yield Fact("The loop", change, f"{price} on paper; the first plan had {first.unreliable_orders:,} unreliable")


def _candidates(result: IntermodalResult) -> Iterator[Block]:
    rows = [
        (
            str(candidate.sample),
            number(candidate.objective),
            number(candidate.expected_cost),
            f"{candidate.failing_orders:,}",
            percent(candidate.worst_miss_probability),
            "chosen" if candidate.chosen else "",
        )
        for candidate in result.candidates
    ]
    yield Grid("Candidates", ("Sample", "Objective", "Expected", "Failing orders", "Worst miss", ""), rows)


def _at_risk(result: IntermodalResult) -> Iterator[Block]:
    notable = result.case.settings.reliability.max_miss / 2
    risky = [s for s in result.scores if not s.reliable or s.miss_probability > notable or s.on_time_probability < 0.9]
    risky.sort(key=lambda score: (score.reliable, -score.miss_probability, score.on_time_probability))
    weakest = {row.order: row for row in sorted(result.connections, key=lambda row: row.miss_probability)}
    rows = []
    for score in risky:
        link, where = weakest.get(score.order), ""
        if link is not None:
            where = f"{link.to_leg} at {link.terminal}: {f'{link.late_leg} late' if link.late_leg else link.cause}"
        rows.append((score.order, "yes" if score.reliable else "NO", *_risks(score), where))
    header = ("Order", "Reliable", "Miss (95% interval)", "On time", "Cost", "Weakest connection")
    yield Grid("Orders at risk", header, rows).first(_ROWS)


def _risks(score: OrderScore) -> tuple[str, str, str]:
    """The exact values where there are any, since the verdict rests on them."""
    cost = score.expected_cost if score.exact_expected_cost is None else score.exact_expected_cost
    on_time = score.on_time_probability if score.exact_on_time_probability is None else score.exact_on_time_probability
    miss = chance(score, "miss_probability") + ("" if score.exact_miss_probability is None else " (exact)")
    return miss, percent(on_time), percent(cost / score.planned_cost - 1, signed=True) if score.planned_cost else "-"


def _reasons(title: str, orders: Sequence[OrderReason]) -> Iterator[Block]:
    yield Grid(title, ("Order", "Reason"), [(row.order, row.reason) for row in orders]).first(_ROWS)


def _missing_delays(result: IntermodalResult) -> Iterator[Block]:
    if result.legs_without_delay_data:
        used = len({leg.leg for leg in result.legs})
        yield Text(
            f"No delay data, so never late: {result.legs_without_delay_data:,} of the {count(used, 'leg')} in use.",
            "warning",
        )
