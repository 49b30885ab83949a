"""Taking and giving back slots, and showing later plans only what is free."""

from collections.abc import Mapping
from typing import Any

from freightloop.kinds import get_kind
from freightloop.model.case import Case
from freightloop.model.errors import BookingError, InputError
from freightloop.model.operation import COUNTED, Amounts, Booking, Need, Operation
from freightloop.network_db import operation, store
from freightloop.network_db.database import Database
from freightloop.runner.storage import fetch

_SHORTAGES_SHOWN = 20
_ROUNDING = 1e-6


def operation_of(kind: str) -> Operation[Any, Any]:
    found = get_kind(kind).operation
    if found is None:
        raise InputError(f"a plan of kind {kind} cannot be booked or replanned")
    return found


def book_run(database: Database, run: int) -> Booking:
    """Take the plan's slots, in place of those held by another run of the same first plan."""
    result = fetch(database, run)
    wanted, name = operation_of(result.kind).needs(result), result.case.name
    if result.status == "infeasible":
        raise InputError(f"run {run} has no plan to book")
    if not name:
        raise InputError(f"run {run} has no name, and bookings go by the network's name; set name and plan again")
    amounts = {limit: need.amount for limit, need in wanted.items()}
    slots = _slots(amounts)
    with database.writing() as connection:
        holder = operation.family_booking(connection, run)
        if holder == run:
            return Booking(run, name, booked=True, changed=False, slots=slots)
        held = operation.held_by(connection, holder)
        if short := _shortages(wanted, operation.taken(connection, name, but=holder), held):
            others = [other for other in operation.holders(connection, name, short) if other != holder]
            raise BookingError(_refusal(run, short, others))
        if holder:
            operation.remove_booking(connection, holder)
        operation.add_booking(connection, run, name, amounts)
    return Booking(run, name, booked=True, changed=True, slots=slots, other_run=holder)


def release_run(database: Database, run: int) -> Booking:
    with database.reading() as connection:
        row = store.find_run(connection, run)
    operation_of(row.kind)
    with database.writing() as connection:
        holder = operation.family_booking(connection, run)
        if holder != run:
            return Booking(run, row.name, booked=False, changed=False, slots={}, other_run=holder)
        slots = _slots(operation.held_by(connection, run))
        operation.remove_booking(connection, run)
    return Booking(run, row.name, booked=False, changed=True, slots=slots)


def taken_slots(database: Database | None, case: Case, own_run: int | None = None) -> Amounts:
    """What is booked on the case's network, other than for the cargo of `own_run`."""
    if database is None or get_kind(case.kind).operation is None or not database.exists():
        return {}
    with database.reading() as connection:
        own = None if own_run is None else operation.family_booking(connection, own_run)
        return operation.taken(connection, case.name, but=own)


def with_bookings(database: Database | None, case: Case, own_run: int | None = None) -> Case:
    taken = taken_slots(database, case, own_run)
    booked: Case = operation_of(case.kind).with_taken_slots(case, taken) if taken else case
    return booked


def _slots(amounts: Amounts) -> dict[str, int]:
    return {service: round(amount) for (service, resource), amount in amounts.items() if resource == COUNTED}


def _shortages(wanted: Mapping[tuple[str, str], Need], taken: Amounts, held: Amounts) -> dict[str, str]:
    """For each service that has too little, a line about the first resource that is short."""
    short: dict[str, str] = {}
    for limit, (amount, capacity, units) in wanted.items():
        if capacity is None:
            continue
        free = max(capacity - taken.get(limit, 0), held.get(limit, 0))
        if amount > free + _ROUNDING:
            service = limit[0]
            short.setdefault(service, f"{service}: needs {amount:g}, but {free:g} of its {capacity:g} {units} are free")
    return short


def _refusal(run: int, short: Mapping[str, str], others: list[int]) -> str:
    lines = [f"run {run} was not booked: capacity that it needs has gone to run {', '.join(map(str, others))}"]
    lines += list(short.values())[:_SHORTAGES_SHOWN]
    if len(short) > _SHORTAGES_SHOWN:
        lines.append(f"and {len(short) - _SHORTAGES_SHOWN} more services")
    return "\n".join([*lines, "plan or replan again, which sees what is still free"])
