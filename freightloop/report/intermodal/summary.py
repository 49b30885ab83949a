"""One screen that answers a planner's questions about an intermodal run."""

from collections.abc import Iterator, Sequence

from freightloop.model.intermodal.result import IntermodalResult, OrderReason
from freightloop.report.blocks import Block, Fact, Facts, Grid, Text
from freightloop.report.figures import count, interval, mass, money, number, percent, proof
from freightloop.report.intermodal import commit, selection
from freightloop.report.intermodal.exposure import exposures, orders_at_risk
from freightloop.report.intermodal.flows import against_trucks
from freightloop.report.intermodal.verdict import connections_fact, punctuality_facts, verdict, why_late

_ROWS = 5


def summary(result: IntermodalResult) -> list[Block]:
    """The blocks that a terminal shows. A run of `commit` has a summary of its own."""
    if result.scenarios:
        return commit.summary(result)
    ranked = exposures(result)
    facts = [*punctuality_facts(result), *_reliability(result), *_costs(result), *selection.profit_facts(result)]
    facts += [*_against_trucks(result), *_modes(result), *_changes(result)]
    return [
        verdict(result, ranked),
        Facts([*facts, proof(result, result.case.settings.currency)] if result.scores else [proof(result)]),
        *why_late(result),
        *_candidates(result),
        orders_at_risk(result, ranked).first(_ROWS),
        *_reasons("Not served", result.unserved),
        selection.contract_table(result).first(_ROWS),
        selection.declined_table(result).first(_ROWS),
        *_reasons("Moved", result.changes),
        *_missing_delays(result),
    ]


def _costs(result: IntermodalResult) -> Iterator[Fact]:
    currency = result.case.settings.currency
    parts = (
        f"transport {number(result.transport_cost)}, time {number(result.time_cost)}, CO2e {number(result.co2_cost)}"
    )
    if result.contracts:
        parts += f", contracts {number(result.fixed_cost)}"
    if result.declined:
        parts += f", declined cargo {number(result.declined_cost)}"
    if tuple(result.case.settings.objective.weights) != (1, 1, 1):
        weights = ", ".join(f"{weight:g}" for weight in result.case.settings.objective.weights)
        yield Fact("Objective", number(result.objective), f"with the weights {weights}")
    yield Fact("On paper", money(result.planned_cost, currency), parts)
    extra = f"{percent(result.expected_cost / result.planned_cost - 1, signed=True)}; " if result.planned_cost else ""
    spread = interval(result.expected_cost_low, result.expected_cost_high)
    yield Fact("Expected", money(result.expected_cost, currency), f"{extra}{spread}".rstrip("; "))
    exact = [score.exact_expected_cost for score in result.scores if score.exact_expected_cost is not None]
    exact_total = sum(exact) + result.fixed_cost + result.declined_cost
    if len(exact) == len(result.scores) and number(exact_total) != number(result.expected_cost):
        yield Fact("Expected, exactly", money(exact_total, currency), "computed, without sampling error")
    yield Fact(
        "Worst 5% of runs", money(result.tail_cost, currency), interval(result.tail_cost_low, result.tail_cost_high)
    )
    low = result.expected_co2_kg_low
    high = result.expected_co2_kg_high
    spread = "" if mass(low) == mass(high) else f", 95% interval {mass(low)} to {mass(high)}"
    yield Fact("CO2e", mass(result.expected_co2_kg), f"expected{spread}; {mass(result.co2_kg)} on paper")
    replays = f"on the {result.engine} engine, seed {result.case.settings.simulation.seed}"
    yield Fact("Replayed", count(result.runs, "time"), replays)


def _against_trucks(result: IntermodalResult) -> Iterator[Fact]:
    trucks = against_trucks(result)
    if not trucks.truck_cost:
        return
    saved = f"cost {percent(trucks.cost / trucks.truck_cost - 1, signed=True)}"
    if trucks.truck_co2_kg:
        saved += f", CO2e {percent(trucks.co2_kg / trucks.truck_co2_kg - 1, signed=True)}"
    by_truck = f"{money(trucks.truck_cost, result.case.settings.currency)} and {mass(trucks.truck_co2_kg)} by truck"
    if len(trucks.orders) < len(result.choices):
        by_truck += f", for the {count(len(trucks.orders), 'order')} with a road"
    elif result.declined:
        by_truck += ", for what is carried"
    yield Fact("Against all-truck", saved, by_truck)


def _modes(result: IntermodalResult) -> Iterator[Fact]:
    by_distance = all(leg.km for leg in result.legs)
    work: dict[str, float] = {}
    for leg in result.legs:
        length = (leg.km or 0) if by_distance else leg.arrive - leg.depart
        work[leg.mode] = work.get(leg.mode, 0) + leg.containers * length
    if total := sum(work.values()):
        largest_first = sorted(work, key=lambda mode: -work[mode])
        shares = ", ".join(f"{mode} {work[mode] / total:.0%}" for mode in largest_first)
        yield Fact("Modes", shares, "of container-km" if by_distance else "of container-hours")


def _reliability(result: IntermodalResult) -> Iterator[Fact]:
    yield connections_fact(result)
    worst = max(result.queues, key=lambda queue: queue.mean_wait_hours, default=None)
    if worst and worst.mean_wait_hours:
        spread = interval(worst.mean_wait_hours_low, worst.mean_wait_hours_high)
        yield Fact(
            "Bottleneck",
            worst.terminal,
            f"cargo waits {number(worst.mean_wait_hours)} h for a crane; {spread}".rstrip("; "),
        )


def _changes(result: IntermodalResult) -> Iterator[Fact]:
    if not result.cuts:
        return
    first = result.rounds[0]
    orders = {cut.order for cut in result.cuts}
    change = (
        f"{count(len(result.cuts), 'cut')} on {count(len(orders), 'order')} in {count(len(result.rounds), 'round')}"
    )
    price = percent(result.planned_cost / first.planned_cost - 1, signed=True) if first.planned_cost else "no change"
    yield Fact("The loop", change, f"{price} on paper; {first.unreliable_orders:,} failed in the first plan")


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


def _reasons(title: str, orders: Sequence[OrderReason]) -> Iterator[Block]:
    yield Grid(title, ("Order", "Reason"), [(row.order, row.reason) for row in orders]).first(_ROWS)


def _missing_delays(result: IntermodalResult) -> Iterator[Block]:
    if result.legs_without_delay_data:
        used = len({leg.leg for leg in result.legs})
        yield Text(
            f"No delay data, so never late: {result.legs_without_delay_data:,} of the {count(used, 'leg')} in use.",
            "warning",
        )
