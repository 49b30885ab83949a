"""Booking and releasing a run. Each is one transaction."""

from collections.abc import Sequence
from dataclasses import replace

from freightloop.methods.intermodal.operating import booking
from freightloop.methods.intermodal.replanning.published import published_orders
from freightloop.methods.intermodal.replanning.shipments import in_force
from freightloop.model.errors import BookingError, InputError, some
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.state import PriorLeg
from freightloop.model.network_state import NetworkState
from freightloop.model.operation import Booking
from freightloop.network_db import networks, store
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner.solving import GIVEN_PLAN
from freightloop.runner.storage import fetch_within

_CONTRACTS_NAMED = 8


def book_run(database: Database, run: int, version: int | None = None) -> Booking:
    """Replace the bookings of the run's orders, and commit its events and updates to the network.

    Args:
        database: Holds the run and its network.
        run: The run's id.
        version: If given, the run is refused unless the network still has this version.

    Raises:
        BookingError: If its slots are gone, or the network has changed in a way that the run does not know.
        InputError: If the run is not in this database, or is of a sort that cannot be booked.
    """
    with stored.reading(database) as connection:
        result = stored.operable(fetch_within(connection, run))
        result = stored.with_published(connection, result)
    case = result.case
    if result.status == "infeasible" and case.settings.replan.now is None:  # a replan still has its events
        raise InputError(f"run {run} has no plan to book")
    if not case.name:
        raise InputError(f"run {run} has no name, and bookings go by the network's name; set name and plan again")
    slots = booking.slots_of(in_force(result).prior_legs, case)
    with database.writing() as connection:
        if not store.holds(connection, result):
            raise InputError(f"run {run} has just been deleted")
        network = stored.open_for_booking(connection, case)
        state, keys = stored.view_for(network, case)
        holders = _holders(state, case)
        if holders == {run} or (not holders and state.last_run == run):
            return Booking(run, case.name, booked=True, changed=False, slots=slots)
        if version not in (None, network.version):
            raise BookingError(f"run {run} was not booked: the network has changed since it was proposed")
        booked = booking.Booker(state, result, keys).book()
        method = state.method if result.method == GIVEN_PLAN and state.method else result.method
        stored.save(network, state, replace(booked.state, method=method))  # a plan that was given has no method
    return Booking(
        run,
        case.name,
        booked=True,
        changed=True,
        slots=slots,
        other_run=_latest(holders - {run}),
        stranded=tuple(booked.stranded),
        warnings=tuple(booked.warnings),
    )


def release_run(database: Database, run: int) -> Booking:
    """Free the orders that the run still holds."""
    with stored.reading(database) as connection:
        case = stored.operable(fetch_within(connection, run)).case
    with database.writing() as connection:
        network = networks.find(connection, case.name)
        if network is None:
            return Booking(run, case.name, booked=False, changed=False, slots={})
        state, _ = stored.view_for(network, case, holding=run)
        own = {name for name, entry in state.entries.items() if entry.run_id == run}
        if not own and all(row.run != run for row in state.case.commitments):
            holder = _latest(_holders(state, case))
            return Booking(run, case.name, booked=False, changed=False, slots={}, other_run=holder)
        after = booking.release(state, run)
        stored.save(network, state, after)
    freed = [leg for leg in state.case.prior_legs if leg.order in own and not leg.stands]
    slots = booking.slots_of(freed, state.case)
    warnings = _release_warnings(state.case, after.case, freed)
    return Booking(run, case.name, booked=False, changed=True, slots=slots, warnings=warnings)


def _release_warnings(before: IntermodalCase, after: IntermodalCase, freed: Sequence[PriorLeg]) -> tuple[str, ...]:
    """The orders that a release leaves on their way without a route, and the contracts that it gives up."""
    released = {leg.order for leg in freed}
    with_legs = {leg.order for leg in after.prior_legs}
    under_way = sorted(released & with_legs)
    warnings = [f"order {name} has left, and now has no booked onward route" for name in under_way]
    kept = {row.contract for row in after.commitments}
    given_up = [row.contract for row in before.commitments if row.contract not in kept]
    if given_up:
        warnings.append(f"these contracts are no longer bought: {some(given_up, _CONTRACTS_NAMED)}")
    return tuple(warnings)


def _holders(state: NetworkState, case: IntermodalCase) -> set[int | None]:
    """The runs that hold the case's orders; None stands for orders that no run holds."""
    return {state.entries[name].run_id if name in state.entries else None for name in published_orders(case)}


def _latest(runs: set[int | None]) -> int | None:
    return max(filter(None, runs), default=None)
