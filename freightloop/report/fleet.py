"""Coverage, a timeline per vehicle, and the turns that spread delay."""

from collections import Counter
from collections.abc import Sequence

from freightloop.model.estimates import Score
from freightloop.model.fleet.case import Delivery
from freightloop.model.fleet.result import FleetResult
from freightloop.report.blocks import (
    Block,
    Detail,
    Fact,
    Facts,
    Grid,
    Histogram,
    Link,
    Map,
    Node,
    Section,
    Span,
    Text,
    Timeline,
)
from freightloop.report.figures import INTERVALS, chance, count, interval, moment, number, percent, proof
from freightloop.report.infeasible import no_plan

_ROWS_ON_SCREEN = 5
_VEHICLES_IN_TIMELINE = 100
_STATIONS_IN_MAP = 40


def summary(result: FleetResult) -> list[Block]:
    if result.status == "infeasible":
        return [Facts([proof(result)])]
    faults = (grid.first(_ROWS_ON_SCREEN) for grid in (_unserved(result), _weak_turns(result)))
    return [_verdict(result), _facts(result), *faults, _rounds(result)]


def sections(result: FleetResult) -> list[Section]:
    if result.status == "infeasible":
        return [no_plan(result)]
    rotations = result.rotations()
    hours = [sum(each.hours for each in rotations.get(vehicle.id, ())) for vehicle in result.case.vehicles]
    workloads = Histogram("Workload of the vehicles", "Hours under way", hours)
    days = Histogram("Punctuality of the replays", "Arrivals on time (%)", [100 * r.on_time for r in result.replays])
    return [
        Section("Verdict", [_verdict(result), _facts(result), _unserved(result)]),
        Section("Rotations", [_timeline(result), _vehicles(result), workloads, _map(result)]),
        *([Section("Delays", [_weak_turns(result), days, _rounds(result)])] if result.runs else []),
    ]


def _verdict(result: FleetResult) -> Text:
    case = result.case
    text = (
        f"{result.covered:,} of {count(len(case.deliveries), 'delivery', 'deliveries')} covered "
        f"with {result.vehicles_used:,} of {count(len(case.vehicles), 'vehicle')}."
    )
    if result.unserved and result.covered == result.covered_bound:
        text += " No plan covers more."
    if score := result.score("on_time"):
        text += f" {percent(score.value)} arrive on time."
    return Text(text, "warning" if result.unserved else "good", lead=True)


def _facts(result: FleetResult) -> Facts:
    balance, most = result.case.settings.fleet.balance, result.covered_bound
    aim = "vehicles" if balance == "none" else f"squared deviations of {balance}"
    aim += f", with {number(result.preference_cost)} for unmet preferences" if result.preference_cost else ""
    proven = "proven" if result.gap == 0 else "no gap proven" if result.gap is None else f"gap {result.gap:.2%}"
    facts = [
        Fact("Status", result.status, proven),
        Fact("Covered", f"{result.covered:,}", "" if most is None else f"at best {most:,}"),
        Fact(
            "Objective", number(result.objective), aim + (f"; at best {number(result.bound)}" if result.bound else "")
        ),
    ]
    if (on_time := result.score("on_time")) and (spread := result.score("spread_hours")):
        return Facts([*facts, *_delay_facts(result, on_time, spread)])
    return Facts([*facts, *([] if result.case.has_delays else [Fact("Delays", "none", "see delay.probability")])])


def _delay_facts(result: FleetResult, on_time: Score, spread: Score) -> list[Fact]:
    often = f"pass on a delay in over {percent(result.case.settings.reliability.max_spread)} of replays"
    return [
        Fact("On time", percent(on_time.value), interval(on_time.low, on_time.high, share=True)),
        Fact("Delay passed on", f"{number(spread.value)} h", interval(spread.low, spread.high)),
        Fact("Weak turns", f"{len(result.weak_turns):,}", often),
    ]


def _title(title: str, rows: Sequence[object], most: int) -> str:
    return title if len(rows) <= most else f"{title} ({most} of {len(rows):,})"


def _unserved(result: FleetResult) -> Grid:
    deliveries, rows = {delivery.id: delivery for delivery in result.case.deliveries}, []
    for row in result.unserved:
        each = deliveries[row.delivery]
        rows.append([each.id, each.origin, each.destination, moment(each.depart, result.case.settings), row.reason])
    return Grid("Unserved", ["Delivery", "From", "To", "Departs", "Why"], rows)


def _weak_turns(result: FleetResult) -> Grid:
    rows = [
        [
            f"{turn.delivery} to {turn.next}",
            turn.vehicle,
            number(turn.slack_hours),
            chance(turn, "probability"),
            number(turn.spread_hours),
            number(turn.buffer_hours),
        ]
        for turn in result.weak_turns
    ]
    header = ["Turn", "Vehicle", "Slack (h)", "Passes on delay", "Mean (h)", "Buffer to cure (h)"]
    note = f"The buffer is the further slack after which the turn would not be weak. {INTERVALS}"
    return Grid("Turns that spread delay", header, rows, note)


def _rounds(result: FleetResult) -> Grid:
    rows = [
        [
            f"{row.number}{' (chosen)' if row.chosen else ''}",
            *map(number, (row.covered, row.vehicles_used, row.objective, row.weak_turns)),
            percent(row.on_time),
        ]
        for row in result.rounds
    ]
    header = ["Round", "Covered", "Vehicles", "Objective", "Weak turns", "On time"]
    return Grid("Rounds of the loop", header, rows, "On the delays that the loop learnt from; the verdict uses others.")


def _label(delivery: Delivery) -> str:
    return f"{delivery.id}: {delivery.origin} to {delivery.destination}"


def _timeline(result: FleetResult) -> Timeline:
    exposed, rotations = {turn.next for turn in result.weak_turns}, result.rotations()
    spans = [
        Span(vehicle, each.depart, each.arrive, "after a weak turn" if each.id in exposed else "delivery", _label(each))
        for vehicle, route in list(rotations.items())[:_VEHICLES_IN_TIMELINE]
        for each in route
    ]
    return Timeline(_title("A timeline per vehicle", list(rotations), _VEHICLES_IN_TIMELINE), "Hours", spans)


def _vehicles(result: FleetResult) -> Grid:
    rows, details, settings = [], [], result.case.settings
    for vehicle, route in result.rotations().items():
        figures = number(len(route)), number(sum(each.hours for each in route))
        times = moment(route[0].depart, settings), moment(route[-1].arrive, settings)
        rows.append([vehicle, route[0].origin, route[-1].destination, *figures, *times])
        details.append(Detail([], [Span(_label(each), each.depart, each.arrive, "delivery") for each in route]))
    header = ["Vehicle", "From", "To", "Deliveries", "Hours", "First departure", "Last arrival"]
    return Grid("Vehicles", header, rows, "Open a row for its deliveries.", details)


def _map(result: FleetResult) -> Map:
    missed, deliveries = {row.delivery for row in result.unserved}, result.case.deliveries
    traffic = Counter(station for each in deliveries for station in (each.origin, each.destination))
    stations = dict(traffic.most_common(_STATIONS_IN_MAP))
    lanes = Counter((each.origin, each.destination, each.id in missed) for each in deliveries)
    links = [
        Link(origin, destination, "unserved" if unserved else "covered", times, count(times, "delivery", "deliveries"))
        for (origin, destination, unserved), times in lanes.items()
        if origin != destination and origin in stations and destination in stations
    ]
    title = _title("Deliveries between the busiest stations", list(traffic), _STATIONS_IN_MAP)
    return Map(title, [Node(station) for station in stations], links)
