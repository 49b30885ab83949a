"""Coverage, a timeline per vehicle, and the turns that spread delay."""

from collections import Counter
from collections.abc import Iterator, Sequence

from freightloop.model.fleet.case import Delivery
from freightloop.model.fleet.result import Assignment, FleetResult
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
    shortened_title,
)
from freightloop.report.figures import (
    INTERVALS,
    count,
    count_of,
    has_useful_bound,
    heading,
    joined,
    moment,
    number,
    percent,
    percent_estimate,
    proof,
)
from freightloop.report.infeasible import no_plan
from freightloop.report.verdicts import MOST_RISK, amount_fact, few_replays, is_risky, share_fact, verdict

_ROWS_ON_SCREEN = 5
_VEHICLES_IN_TIMELINE = 100
_STATIONS_IN_MAP = 40


def summary(result: FleetResult) -> list[Block]:
    """The blocks for the terminal."""
    if result.status == "infeasible":
        return no_plan(result)
    faults = (grid.first(_ROWS_ON_SCREEN) for grid in (_unserved(result), _weak_turns(result)))
    return [*_verdict(result), _facts(result), *faults, _rounds(result)]


def sections(result: FleetResult) -> list[Section]:
    """The sections of the page."""
    if result.status == "infeasible":
        return [Section("Verdict", no_plan(result))]
    page = [
        Section("Verdict", [*_verdict(result), _facts(result), _unserved(result)]),
        Section("Rotations", [_timeline(result), _vehicles(result), _workloads(result), _map(result)]),
    ]
    if result.runs:
        on_time = [100 * replay.on_time for replay in result.replays]
        punctuality = Histogram("Punctuality of the replays", "Arrivals on time (%)", on_time)
        delays: list[Block] = [_late(result), _weak_turns(result), punctuality, _rounds(result)]
        page.append(Section("Delays", delays))
    return page


def _workloads(result: FleetResult) -> Histogram:
    rotations = result.rotations()
    hours = [_hours(rotations.get(vehicle.id, ())) for vehicle in result.case.vehicles]
    return Histogram("Workload of the vehicles", "Hours under way", hours, note="Idle vehicles count with 0 h.")


def _hours(route: Sequence[Delivery]) -> float:
    return sum(delivery.hours for delivery in route)


def _verdict(result: FleetResult) -> list[Text]:
    case = result.case
    vehicles = count_of(result.vehicles_used, len(case.vehicles), "vehicle")
    all_deliveries_are = _deliveries_are(len(case.deliveries))
    plan = f"{result.covered:,} of {all_deliveries_are} covered with {vehicles}"
    concerns = []
    if result.unserved:
        proven = " No plan covers more." if result.covered == result.covered_bound else ""
        concerns.append(f"{_deliveries_are(len(result.unserved))} not served.{proven}")
    on_time = result.score("on_time")
    if on_time is None:
        return verdict(f"{plan}, if nothing is delayed." if result.covered else f"{plan}.", concerns)
    replays = count(result.runs, "replay")
    deliveries = "covered deliveries" if result.unserved else "deliveries"
    grace_minutes = number(60 * case.settings.delay.grace_hours)
    finding = (
        f"In {replays}, {percent(on_time.value)} of the {deliveries} arrive on time, "
        f"which is at most {grace_minutes} min late. {plan}."
    )
    concerns += _delay_concerns(result)
    concerns += few_replays(result.runs)
    return verdict(finding, concerns)


def _deliveries_are(amount: int) -> str:
    return count(amount, "delivery is", "deliveries are")


def _often_late(result: FleetResult) -> list[Assignment]:
    """The assignments that are late too often, the least punctual first."""
    replayed = [row for row in result.assignments if row.on_time is not None]
    late = [row for row in replayed if is_risky(_late_share(row))]
    return sorted(late, key=lambda row: row.on_time or 0)


def _late_share(row: Assignment) -> float:
    return 1 - (row.on_time or 0)


def _delay_concerns(result: FleetResult) -> Iterator[str]:
    if late := _often_late(result):
        worst = late[0]
        yield (
            f"{_deliveries_are(len(late))} late in more than {percent(MOST_RISK)} of the replays; "
            f"most often {worst.delivery}, in {percent(_late_share(worst))}."
        )
    if result.weak_turns:
        turns = count(len(result.weak_turns), "weak turn passes", "weak turns pass")
        limit = percent(result.case.settings.reliability.max_spread)
        advice = "" if result.rounds else " The method loop plans more slack."
        yield f"{turns} on a delay in more than {limit} of the replays.{advice}"


def _facts(result: FleetResult) -> Facts:
    return Facts([*_replay_facts(result), _coverage_fact(result), _objective_fact(result), proof(result)])


def _replay_facts(result: FleetResult) -> Iterator[Fact]:
    if on_time := result.score("on_time"):
        yield share_fact("On time", on_time)
    if late := result.score("mean_late_hours"):
        minutes = round(60 * late.value, 1)
        yield Fact("Mean delay on arrival", f"{number(minutes)} min", "per delivery")
    if spread := result.score("spread_hours"):
        yield amount_fact("Delay passed on, in all", spread, "h")
    if not result.case.has_delays:
        yield Fact("Delays", "not replayed", "set delay.probability")


def _coverage_fact(result: FleetResult) -> Fact:
    covered = f"{result.covered:,} of {len(result.case.deliveries):,}"
    bound = ""
    if has_useful_bound(result) and result.unserved:
        bound = f"at best {number(result.covered_bound)}"
    return Fact("Deliveries covered", covered, bound)


def _objective_fact(result: FleetResult) -> Fact:
    bound = ""
    if has_useful_bound(result) and result.gap:
        bound = f"at best {number(result.bound)}"
    balance = result.case.settings.fleet.balance
    if balance == "none" and not result.preference_cost:
        used = f"{result.vehicles_used:,} of {len(result.case.vehicles):,}"
        return Fact("Vehicles used", used, bound)
    aim = "vehicles" if balance == "none" else f"squared deviations of {balance}"
    if result.preference_cost:
        aim += f", with {number(result.preference_cost)} for unmet preferences"
    return Fact("Objective", number(result.objective), joined(aim, bound, by="; "))


def _late(result: FleetResult) -> Grid:
    deliveries = {delivery.id: delivery for delivery in result.case.deliveries}
    rows = [
        [
            _label(deliveries[row.delivery]),
            row.vehicle,
            moment(deliveries[row.delivery].arrive, result.case.settings),
            percent(row.on_time),
            number(round(60 * (row.mean_late_hours or 0))),
        ]
        for row in _often_late(result)
    ]
    return Grid("Deliveries that are often late", ["Delivery", "Vehicle", "Due", "On time", "Mean delay (min)"], rows)


def _unserved(result: FleetResult) -> Grid:
    deliveries = {delivery.id: delivery for delivery in result.case.deliveries}
    rows = []
    for row in result.unserved:
        delivery = deliveries[row.delivery]
        rows.append(
            [
                delivery.id,
                delivery.origin,
                delivery.destination,
                moment(delivery.depart, result.case.settings),
                row.reason,
            ]
        )
    return Grid("Unserved", ["Delivery", "From", "To", "Departs", "Why"], rows)


def _weak_turns(result: FleetResult) -> Grid:
    rows = [
        [
            f"{turn.delivery} to {turn.next}",
            turn.vehicle,
            number(turn.slack_hours),
            percent_estimate(turn, "probability"),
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
    after_weak_turn = {turn.next for turn in result.weak_turns}
    rotations = result.rotations()
    settings = result.case.settings
    spans = []
    for vehicle, route in list(rotations.items())[:_VEHICLES_IN_TIMELINE]:
        for delivery in route:
            group = "after a weak turn" if delivery.id in after_weak_turn else "delivery"
            spans.append(Span(vehicle, delivery.depart, delivery.arrive, group=group, label=_label(delivery)))
    title = shortened_title("A timeline per vehicle", _VEHICLES_IN_TIMELINE, len(rotations))
    return Timeline(title, heading("Time", settings.timezone or ""), spans, settings=settings)


def _vehicles(result: FleetResult) -> Grid:
    def when(hour: float) -> str:
        return moment(hour, result.case.settings)

    def described(delivery: Delivery) -> str:
        return f"{_label(delivery)}, {when(delivery.depart)} to {when(delivery.arrive)}"

    rows = []
    details = []
    for vehicle, route in result.rotations().items():
        first = route[0]
        last = route[-1]
        workload = number(len(route)), number(_hours(route))
        times = when(first.depart), when(last.arrive)
        rows.append([vehicle, first.origin, last.destination, *workload, *times])
        details.append(Detail([described(delivery) for delivery in route]))
    header = ["Vehicle", "From", "To", "Deliveries", "Under way (h)", "First departure", "Last arrival"]
    return Grid("Vehicles", header, rows, note="Open a row for its deliveries.", details=details)


def _map(result: FleetResult) -> Map:
    missed = {row.delivery for row in result.unserved}
    deliveries = result.case.deliveries
    traffic = Counter(station for delivery in deliveries for station in (delivery.origin, delivery.destination))
    stations = dict(traffic.most_common(_STATIONS_IN_MAP))
    lanes = Counter((delivery.origin, delivery.destination, delivery.id in missed) for delivery in deliveries)
    links = []
    for (origin, destination, unserved), times in lanes.items():
        if origin != destination and origin in stations and destination in stations:
            group = "unserved" if unserved else "covered"
            label = count(times, "delivery", "deliveries")
            links.append(Link(origin, destination, group=group, weight=times, label=label))
    title = shortened_title("Deliveries between the busiest stations", _STATIONS_IN_MAP, len(traffic))
    return Map(title, [Node(station) for station in stations], links)
