"""Scoring and tracing a plan that is given in the result's JSON format."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from freightloop.checks.intermodal import Consignment, PlannedLeg, broken_rules
from freightloop.methods.intermodal.choices import declined_rows, valuation_of
from freightloop.methods.intermodal.lateness import explain_lateness
from freightloop.methods.intermodal.reasons import Reasons
from freightloop.methods.intermodal.records import costs_by_order, describe
from freightloop.model.control import Control
from freightloop.model.errors import InputError, PlanError, Problem
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.order_books import COMMIT_IS_NO_PLAN
from freightloop.model.intermodal.plan import Plan, Shipment, Stage, itinerary, timetable
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.selection import contracts_in_use, selection_of
from freightloop.model.result import TraceEvent
from freightloop.opt.intermodal.alternatives import Alternatives
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

_ROUNDING_HOURS = 0.0101  # a plan from elsewhere may give its times to two decimals
_JUDGING_SHARE = 0.5  # of the time
_OF_COMMIT = f"{COMMIT_IS_NO_PLAN}, and replay that"


class _GivenModel(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


class _GivenLeg(_GivenModel):
    id: str
    depart: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_id(cls, value: Any) -> Any:
        return {"id": value} if isinstance(value, str) else value


class _GivenShipment(_GivenModel):
    containers: Annotated[int, Field(gt=0, le=10**9)]
    legs: Annotated[list[_GivenLeg], Field(min_length=1)]
    sort: str | None = None


class _GivenOrder(_GivenModel):
    id: str
    shipments: list[_GivenShipment]


class _GivenPlan(_GivenModel):
    orders: list[_GivenOrder]
    bought: list[str] | None = None


def simulate(case: IntermodalCase, document: Mapping[str, Any], control: Control) -> IntermodalResult:
    """Replay a given plan, and explain it as a planned one is.

    Args:
        case: The network and the orders.
        document: The plan, in the JSON format of a result.
        control: After a stop, the replay has fewer runs.

    Raises:
        PlanError: If the plan breaks a rule of the case.
        InputError: If it lists an order twice, or is a result of `commit`.
    """
    if document.get("scenarios"):
        raise InputError(_OF_COMMIT)
    network = Network(case)
    plan = read_plan(network, document)
    replayer = Replayer(network)
    control.progress("replaying")
    verdicts = replayer.judge(plan, "judge", control.share(_JUDGING_SHARE), thorough=True)
    scores = replayer.score(plan, "score", verdicts, control)
    costs = costs_by_order(network, plan)
    routes = Routes(network)
    selection = selection_of(network, plan)
    valuation = valuation_of(routes, None, plan, selection, control)
    reasons = Reasons(
        unserved=dict.fromkeys(selection.unserved, "it is not in the plan"),
        remarks={},
        lateness=explain_lateness(Alternatives(routes, plan), replayer, plan, costs, control),
        declined=declined_rows(routes, plan, selection, valuation),
        reversals=valuation.reversals if valuation else None,
    )
    return describe(network, plan, costs, scores, reasons, None)


def trace(result: IntermodalResult, replication: int) -> Sequence[TraceEvent]:
    """The events of one run of a result's last replay.

    Args:
        result: A plan with its scores.
        replication: The number of the run, from 1.

    Raises:
        InputError: For a result of `commit`.
    """
    if result.scenarios:
        raise InputError(_OF_COMMIT)
    network = Network(result.case)
    return Replayer(network).trace(_stored_plan(network, result), result.stream, replication)


def _stored_plan(network: Network, result: IntermodalResult) -> Plan:
    """A result's own plan. It passed the checker when it was made."""
    given = []
    for _, group in groupby(result.legs, lambda row: (row.order, row.shipment)):
        rows = list(group)
        first = rows[0]
        legs = [_GivenLeg.model_construct(id=row.leg, depart=row.depart) for row in rows]
        shipment = _GivenShipment.model_construct(containers=first.containers, legs=legs, sort=first.sort)
        given.append((first.order, shipment))
    plan = _as_plan(network, given)
    if plan is None:
        return read_plan(network, result.to_dict())  # which says what is wrong
    return _buying(network, plan, result.bought)


def _buying(network: Network, plan: Plan, names: Sequence[str] | None) -> Plan:
    """Without names, the plan buys what carries cargo. What is settled as bought is so in any case."""
    if names is None:
        bought = contracts_in_use(network, plan.shipments)
    else:
        bought = {number for number, contract in enumerate(network.contracts) if contract.name in names}
    settled = {number for number, contract in enumerate(network.contracts) if contract.settled}
    return replace(plan, bought=frozenset(bought | settled))


def read_plan(network: Network, document: Mapping[str, Any]) -> Plan:
    """The plan of a document in the JSON format of a result.

    Raises:
        PlanError: With the rules that it breaks.
        InputError: If it lists an order twice.
    """
    parsed = _parse(document)
    given = []
    for listed in parsed.orders:
        given += [(listed.id, shipment) for shipment in _with_sorts(network.case, listed)]
    plan = _as_plan(network, given)
    stated: dict[str, list[Consignment]] = {}
    for index, (order, shipment) in enumerate(given):
        steps = [PlannedLeg(leg.id, leg.depart) for leg in shipment.legs]
        if plan:
            steps = _with_exact_times(network, steps, itinerary(network, plan.shipments[index], plan.departures))
        consignment = Consignment(shipment.containers, steps, shipment.sort or "")
        stated.setdefault(order, []).append(consignment)
    bought = None
    if plan:
        plan = _buying(network, plan, parsed.bought)
        bought = {network.contracts[number].name for number in plan.bought}
        bought.update(parsed.bought or ())
    broken = broken_rules(network.case, stated, bought)
    if broken or plan is None:
        raise PlanError(map(Problem, broken or ["rule 2 (departure window): no timetable connects these routes"]))
    return plan


def _as_plan(network: Network, given: Sequence[tuple[str, _GivenShipment]]) -> Plan | None:
    """From shipments with their order's id. None if a name is unknown, or no timetable connects them."""
    shipments = _numbered(network, given)
    if shipments is None:
        return None
    return _timed(network, shipments, [shipment for _, shipment in given])


def _with_exact_times(network: Network, stated: Sequence[PlannedLeg], stages: Sequence[Stage]) -> list[PlannedLeg]:
    """The stated steps, with the computed departure in place of one that is missing or rounded."""
    steps = list(stated)
    for position, stage in enumerate(stages):
        leg, depart = steps[position]
        # A truck leaves when its cargo is ready, so a later time is read as that moment.
        is_later = depart is not None and depart > stage.depart
        waits = is_later and not network.is_service(network.legs.number_of(leg))
        if depart is None or waits or abs(depart - stage.depart) <= _ROUNDING_HOURS:
            steps[position] = PlannedLeg(leg, stage.depart)
    return steps


def _parse(document: Mapping[str, Any]) -> _GivenPlan:
    try:
        parsed = _GivenPlan.model_validate(document)
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            path = "".join(map(_path_step, fault["loc"])).lstrip(".")
            rule = "rule 1 (whole containers): " if path.endswith("containers") else ""
            message = "must be an object" if fault["type"] == "model_type" else fault["msg"]
            problems.append(Problem(f"{rule}{path}: {message}", "the plan"))
        raise PlanError(problems) from None
    listings = Counter(order.id for order in parsed.orders)
    repeated = [name for name, times in listings.items() if times > 1]
    if repeated:
        raise InputError(Problem(f"order {name!r} is listed more than once", "the plan") for name in repeated)
    return parsed


def _path_step(part: int | str) -> str:
    """An index or a key, as in orders[0].shipments."""
    return f"[{part}]" if isinstance(part, int) else f".{part}"


def _with_sorts(case: IntermodalCase, order: _GivenOrder) -> Iterator[_GivenShipment]:
    """The shipments, each of one sort. Those that name none take the order's containers in the order of its rows."""
    parts = case._parts.get(order.id, ())
    if len(parts) < 2:
        only_sort = parts[0].sort if parts else ""
        for shipment in order.shipments:
            yield shipment.model_copy(update={"sort": only_sort})
        return
    left = Counter({part.sort: part.containers for part in parts})
    for shipment in order.shipments:
        if shipment.sort is not None:
            left[shipment.sort] -= shipment.containers
    rows = [row for row in case.orders if row.id == order.id]
    sorts = list(dict.fromkeys(row.sort for row in rows))
    for shipment in order.shipments:
        if shipment.sort is not None:
            yield shipment
            continue
        wanted = shipment.containers
        for sort in sorts:
            count = min(wanted, left[sort])
            if count > 0:
                yield shipment.model_copy(update={"sort": sort, "containers": count})
                left[sort] -= count
                wanted -= count
        if wanted:  # more than the order has, which the checker will report
            yield shipment.model_copy(update={"sort": sorts[-1], "containers": wanted})


def _numbered(network: Network, given: Sequence[tuple[str, _GivenShipment]]) -> list[Shipment] | None:
    """None if a name is unknown; the checker then says which."""
    under_way: dict[int, list[int]] = {}  # lots by part, those with the most legs behind them first
    lots_under_way = range(len(network.parts), len(network.lots))
    for index in sorted(lots_under_way, key=lambda lot: -len(network.lots[lot].legs)):
        under_way.setdefault(network.lots[index].part, []).append(index)
    left = [lot.containers for lot in network.lots]
    shipments = []
    for order_id, shipment in given:
        part = network.part_index.get((order_id, shipment.sort or ""))
        legs = tuple(network.legs.number_of(leg.id) for leg in shipment.legs)
        if part is None or min(legs) < 0:
            return None
        unclaimed = (lot for lot in under_way.get(part, ()) if left[lot] > 0)
        continued = (lot for lot in unclaimed if _continues(network, lot, legs, shipment))
        lot = next(continued, part)
        left[lot] -= shipment.containers
        shipments.append(Shipment(network.cargo[part].order, shipment.containers, legs, lot))
    return shipments


def _continues(network: Network, lot: int, legs: tuple[int, ...], shipment: _GivenShipment) -> bool:
    cargo = network.lots[lot]
    if legs[: len(cargo.legs)] != cargo.legs:
        return False
    return all(
        leg.depart is None or abs(leg.depart - depart) <= _ROUNDING_HOURS
        for leg, (depart, _) in zip(shipment.legs, cargo.times, strict=False)
    )


def _timed(network: Network, shipments: list[Shipment], given: Sequence[_GivenShipment]) -> Plan | None:
    wanted = {
        leg: min(stated.depart, float(network.depart_latest[leg]))
        for shipment, own in zip(shipments, given, strict=True)
        for leg, stated in zip(shipment.legs, own.legs, strict=True)
        if network.is_service(leg) and stated.depart is not None
    }
    departures = timetable(network, shipments, wanted)
    if departures is None:  # times that were rounded up can spoil a connection without slack
        earlier = {leg: time - _ROUNDING_HOURS for leg, time in wanted.items()}
        departures = timetable(network, shipments, earlier)
    return None if departures is None else Plan(tuple(shipments), departures)
