"""One screen that answers a planner's questions about an intermodal run."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.blocks import Block, Fact, Facts, Grid, Text
from freightloop.report.figures import count, interval, joined, mass, money, number, percent, proof, relative_change
from freightloop.report.intermodal import commit, selection
from freightloop.report.intermodal.cells import reason_table
from freightloop.report.intermodal.exposure import exposures, orders_at_risk
from freightloop.report.intermodal.flows import against_trucks
from freightloop.report.intermodal.verdict import connections_fact, punctuality_facts, verdict, why_late

_ROWS = 5


def summary(result: IntermodalResult) -> list[Block]:
    """The blocks that a terminal shows. A run of `commit` has a summary of its own."""
    if result.scenarios:
        return commit.summary(result)
    ranked = exposures(result)
    return [
        verdict(result, ranked),
        _facts(result),
        *why_late(result),
        _candidates(result),
        orders_at_risk(result, ranked).first(_ROWS),
        reason_table("Not served", result.unserved).first(_ROWS),
        selection.contract_table(result).first(_ROWS),
        selection.declined_table(result).first(_ROWS),
        reason_table("Moved", result.changes).first(_ROWS),
        *_missing_delays(result),
    ]


def _facts(result: IntermodalResult) -> Facts:
    if not result.scores:
        return Facts([proof(result)])
    settings = result.case.settings
    replays = f"on the {result.engine} engine, seed {settings.simulation.seed}"
    return Facts(
        [
            *punctuality_facts(result),
            *_reliability(result),
            *_planned_costs(result),
            *_expected_costs(result),
            _co2(result),
            Fact("Replayed", count(result.runs, "time"), replays),
            *selection.profit_facts(result),
            *_against_trucks(result),
            *_modes(result),
            *_changes(result),
            proof(result, settings.currency),
        ]
    )


def _planned_costs(result: IntermodalResult) -> Iterator[Fact]:
    settings = result.case.settings
    if tuple(settings.objective.weights) != (1, 1, 1):
        weights = ", ".join(f"{weight:g}" for weight in settings.objective.weights)
        yield Fact("Objective", number(result.objective), f"with the weights {weights}")
    parts = {"transport": result.transport_cost, "time": result.time_cost, "CO2e": result.co2_cost}
    if result.contracts:
        parts["contracts"] = result.fixed_cost
    if result.declined:
        parts["declined cargo"] = result.declined_cost
    split = [f"{name} {number(cost)}" for name, cost in parts.items()]
    yield Fact("On paper", money(result.planned_cost, settings.currency), ", ".join(split))


def _expected_costs(result: IntermodalResult) -> Iterator[Fact]:
    currency = result.case.settings.currency
    extra = relative_change(result.expected_cost, result.planned_cost) if result.planned_cost else ""
    spread = interval(result.expected_cost_low, result.expected_cost_high)
    yield Fact("Expected", money(result.expected_cost, currency), joined(extra, spread, by="; "))
    exact = [score.exact_expected_cost for score in result.scores if score.exact_expected_cost is not None]
    if len(exact) == len(result.scores):
        exact_total = sum(exact) + result.fixed_cost + result.declined_cost
        if number(exact_total) != number(result.expected_cost):
            yield Fact("Expected, exactly", money(exact_total, currency), "computed, without sampling error")
    tail_spread = interval(result.tail_cost_low, result.tail_cost_high)
    yield Fact("Worst 5% of replays", money(result.tail_cost, currency), tail_spread)


def _co2(result: IntermodalResult) -> Fact:
    low = mass(result.expected_co2_kg_low)
    high = mass(result.expected_co2_kg_high)
    expected = "expected" if low == high else f"expected, 95% interval {low} to {high}"
    return Fact("CO2e", mass(result.expected_co2_kg), f"{expected}; {mass(result.co2_kg)} on paper")


def _against_trucks(result: IntermodalResult) -> Iterator[Fact]:
    trucks = against_trucks(result)
    if not trucks.truck_cost:
        return
    saved = f"cost {relative_change(trucks.cost, trucks.truck_cost)}"
    if trucks.truck_co2_kg:
        saved += f", CO2e {relative_change(trucks.co2_kg, trucks.truck_co2_kg)}"
    truck_cost = money(trucks.truck_cost, result.case.settings.currency)
    by_truck = f"{truck_cost} and {mass(trucks.truck_co2_kg)} by truck"
    if len(trucks.orders) < len(result.choices):
        by_truck += f", for the {count(len(trucks.orders), 'order')} with a road"
    elif result.declined:
        by_truck += ", for what is carried"
    yield Fact("Against all-truck", saved, by_truck)


def _modes(result: IntermodalResult) -> Iterator[Fact]:
    by_distance = all(leg.km for leg in result.legs)
    work: dict[str, float] = defaultdict(float)
    for leg in result.legs:
        length = (leg.km or 0) if by_distance else leg.arrive - leg.depart
        work[leg.mode] += leg.containers * length
    if total := sum(work.values()):
        largest_first = sorted(work, key=lambda mode: -work[mode])
        shares = [f"{mode} {work[mode] / total:.0%}" for mode in largest_first]
        yield Fact("Modes", ", ".join(shares), "of container-km" if by_distance else "of container-hours")


def _reliability(result: IntermodalResult) -> Iterator[Fact]:
    yield connections_fact(result)
    worst = max(result.queues, key=lambda queue: queue.mean_wait_hours, default=None)
    if worst and worst.mean_wait_hours:
        spread = interval(worst.mean_wait_hours_low, worst.mean_wait_hours_high)
        wait = f"cargo waits {number(worst.mean_wait_hours)} h for a crane"
        yield Fact("Bottleneck", worst.terminal, joined(wait, spread, by="; "))


def _changes(result: IntermodalResult) -> Iterator[Fact]:
    if not result.cuts:
        return
    first = result.rounds[0]
    cuts = count(len(result.cuts), "cut")
    orders = count(len({cut.order for cut in result.cuts}), "order")
    rounds = count(len(result.rounds), "round")
    price = relative_change(result.planned_cost, first.planned_cost) if first.planned_cost else "no change"
    detail = f"{price} on paper; {first.unreliable_orders:,} failed in the first plan"
    yield Fact("The loop", f"{cuts} on {orders} in {rounds}", detail)


def _candidates(result: IntermodalResult) -> Grid:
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
    return Grid("Candidates", ("Sample", "Objective", "Expected", "Failing orders", "Worst miss", ""), rows)


def _missing_delays(result: IntermodalResult) -> Iterator[Block]:
    if result.legs_without_delay_data:
        used = len({leg.leg for leg in result.legs})
        yield Text(
            f"No delay data, so never late: {result.legs_without_delay_data:,} of the {count(used, 'leg')} in use.",
            "warning",
        )
