"""Booking and releasing a run: each turns one state of a network into the next, in the run's hours and order ids."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from freightloop.methods.intermodal.operating import inputs, timetables
from freightloop.methods.intermodal.operating.double_bookings import dropping_copies
from freightloop.methods.intermodal.operating.progress import Progress, progress_of
from freightloop.methods.intermodal.operating.proposals import taken_by_others
from freightloop.methods.intermodal.operating.views import unused_name, with_clock
from freightloop.methods.intermodal.replanning import slots
from freightloop.methods.intermodal.replanning.published import (
    are_same,
    clock_of,
    fingerprint,
    order_rows,
    published_orders,
    with_services,
)
from freightloop.methods.intermodal.replanning.shipments import in_force
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.methods.intermodal.replanning.updates import (
    closures_of,
    event_in_words,
    not_of_orders,
    of_orders,
    unapplied,
)
from freightloop.model.clock import in_words
from freightloop.model.errors import BookingError, some
from freightloop.model.intermodal.cargo import whole_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.contracts import contract_name
from freightloop.model.intermodal.resources import RESOURCE_NAMED
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.state import Commitment, PriorLeg
from freightloop.model.network_state import NetworkState, OrderEntry
from freightloop.model.operation import Updates

_LINES_SHOWN = 20
_NAMED = 8
_REPLAN = "'freightloop replan CASE --now T'"


class Booked(NamedTuple):
    """The network after a booking, and the other orders whose booked routes no longer work."""

    state: NetworkState
    stranded: list[str]
    warnings: list[str]


class _DepartedCargo(NamedTuple):
    order: str
    sort: str
    leg: str
    depart: float


def slots_of(legs: Iterable[PriorLeg], case: IntermodalCase) -> dict[str, int]:
    """By id, the containers that these legs put on each of the case's services that they use."""
    booked: Counter[str] = Counter()
    for leg in legs:
        booked[leg.leg] += leg.containers
    return {row.id: booked[row.id] for row in case.services if row.id in booked}


def release(state: NetworkState, run: int) -> NetworkState:
    """The network without a run's bookings. Its orders stay without a booking, and legs that have departed are fixed.

    The contracts that it bought are given up, unless other booked cargo is on them.

    Args:
        state: The network with its bookings.
        run: The number of the run to release.
    """
    case = state.case
    own = {name for name, entry in state.entries.items() if entry.run_id == run}
    legs = tuple(leg for leg in case.prior_legs if leg.stands or leg.order not in own)
    with_legs = {leg.order for leg in legs}
    entries = dict(state.entries)
    for name in own:
        promised = entries[name].promised if name in with_legs else None
        entries[name] = replace(entries[name], run_id=None, promised=promised)
    unbooked = own - with_legs
    acceptances = tuple(row for row in case.acceptances if row.order not in unbooked)
    booked = {leg.leg for leg in legs}
    listed = (*case.services, *case.roads)
    in_use = {contract_name(leg) for leg in listed if leg.id in booked}
    commitments = tuple(row for row in case.commitments if row.run != run or row.contract in in_use)
    case = replace(case, prior_legs=legs, acceptances=acceptances, commitments=commitments)
    return dropping_copies(replace(state, case=case, entries=entries), own)


class Booker:
    """Books one run.

    Args:
        state: The network, in the run's hours and order ids.
        result: The run.
        keys: All that the network has for the run's ids, so that a new order gets another.
        force: Refuse nothing. This is for the bookings that an older version made.
    """

    def __init__(
        self, state: NetworkState, result: IntermodalResult, keys: Collection[str], force: bool = False
    ) -> None:
        self._state = state
        self._network = state.case
        self._result = result
        self._run = in_force(result)
        self._keys = {*keys, *(entry.key for entry in state.entries.values())}
        self._force = force
        self._orders = published_orders(self._run)
        self._now = max(clock_of(self._network), clock_of(self._run))
        self._merged = timetables.merge(self._network, self._run)
        self._fresh = unapplied(self._run.events, self._network.events)
        self._warnings: list[str] = []

    def book(self) -> Booked:
        """The network with the run booked. Raises `BookingError` with the cause, and the command to run."""
        updated = self._updated_network()
        self._refuse(
            "it uses services that are cancelled", self._cancelled(), "plan or replan again, which avoids them"
        )
        self._refuse("the network has had other updates since it was made", self._outdated(), f"run {_REPLAN} again")
        self._refuse_shortages(updated)
        situation = Situation(self._with_own_orders(updated), Updates(), self._now, {})
        changed_past = self._changed_past(updated, situation)
        self._refuse(
            "it changes legs that have left", changed_past, f"run {_REPLAN}, with any events that correct them"
        )
        own_journeys = (journey for journey in situation.journeys if journey.order in self._orders)
        stops = (f"{journey.order}: {journey.stop.reason}" for journey in own_journeys if journey.stop)
        self._refuse("its routes do not work on the network as it is now", stops, f"plan again, or run {_REPLAN}")

        progress = progress_of(situation, self._now)
        clock = situation.case.settings.replan.now
        state = NetworkState(
            case=replace(situation.case, settings=with_clock(situation.case.settings, clock)),
            entries=self._entries(progress),
            method=self._result.method,
            last_run=self._result.run,
            previous_clock=self._state.previous_clock if clock == self._state.clock else self._state.clock,
        )
        others = {name: own for name, own in progress.items() if name not in self._orders}
        stranded = {name: own for name, own in others.items() if own.state == "stranded"}
        self._warn_of_effects(stranded)
        stranded_ids = [state.entries[name].id for name in stranded]
        return Booked(state=state, stranded=stranded_ids, warnings=self._warnings)

    def _warn_of_effects(self, stranded: dict[str, Progress]) -> None:
        committed = {row.contract for row in self._network.commitments}
        unbought = {row.contract for row in self._result.contracts if not row.bought}
        if kept := sorted(unbought & committed):
            self._warnings.append(f"these contracts were booked since, and stay bought: {some(kept, _NAMED)}")
        for name, own in stranded.items():
            self._warnings.append(f"order {name} is stranded: {own.trouble}")
        if stranded:
            self._warnings.append(f"to find stranded orders a way on, run {_REPLAN}")
        used = {leg.leg for leg in self._run.prior_legs}
        if overruled := sorted(self._merged.overruled & used):
            self._warnings.append(
                f"the network has other rows for {some(overruled, _NAMED)} than this run, and keeps them"
            )

    def _refuse(self, cause: str, details: Iterable[str], remedy: str) -> None:
        """Raise `BookingError` if there are any details."""
        lines = [] if self._force else list(dict.fromkeys(details))
        if len(lines) > _LINES_SHOWN:
            lines[_LINES_SHOWN:] = [f"and {len(lines) - _LINES_SHOWN} more"]
        if lines:
            headline = f"run {self._result.run} was not booked: {cause}"
            raise BookingError("\n".join([headline, *lines, remedy]))

    def _updated_network(self) -> IntermodalCase:
        """The network with the run's changes and events, except those of orders."""
        case = inputs.committed(self._network, self._run)
        events = (*case.events, *not_of_orders(self._fresh))
        case = replace(case, events=events, closures=closures_of(events), revisions=tuple(self._merged.pending))
        return with_services(case, self._merged.running.values(), self._merged.published)

    def _with_own_orders(self, updated: IntermodalCase) -> IntermodalCase:
        """The network with the run's orders, legs and contracts."""
        committed = {row.contract for row in updated.commitments}
        new = [name for name in self._result.bought if name not in committed]
        other_legs = [leg for leg in updated.prior_legs if leg.order not in self._orders]
        other_acceptances = [row for row in updated.acceptances if row.order not in self._orders]

        def rows(table: str) -> tuple[Order, ...]:
            others = [row for row in getattr(updated, table) if row.id not in self._orders]
            return *getattr(self._run, table), *others

        return replace(
            updated,
            orders=rows("orders"),
            held_orders=rows("held_orders"),
            published_orders=rows("published_orders"),
            prior_legs=(*self._run.prior_legs, *other_legs),
            events=(*updated.events, *of_orders(self._fresh, self._orders)),
            acceptances=(*self._run.acceptances, *other_acceptances),
            commitments=(*updated.commitments, *(Commitment(contract=name, run=self._result.run) for name in new)),
        )

    def _cancelled(self) -> Iterator[str]:
        known = {row.id for row in self._network.services if row.cancelled}
        used = [leg.leg for leg in self._run.prior_legs if leg.leg in known]
        for name in used:
            if name in self._merged.contested or self._merged.running[name].cancelled:
                yield f"{name} is cancelled or no longer in the timetable"

    def _outdated(self) -> Iterator[str]:
        settings = self._run.settings
        for name in sorted(self._merged.contested):
            yield f"both this run and the network have changed {name}"
        unknown_events = unapplied(self._network.events, self._run.events)
        for event in of_orders(unknown_events, self._orders):
            yield f"it does not know of: {event_in_words(event, settings)}, at {in_words(event.at, settings)}"
        seen = {link.order: link.was for link in self._run.order_links}
        for name, rows in published_orders(self._network).items():
            if name in self._orders and not are_same(rows, self._orders[name]):
                if name not in seen:
                    self._warnings.append(f"order {name} was booked with other details; this run's replace them")
                elif seen[name] != fingerprint(rows):
                    yield f"order {name} has changed"

    def _refuse_shortages(self, updated: IntermodalCase) -> None:
        """Capacity on which the run's own orders have departed counts as theirs."""
        network = self._network
        taken = taken_by_others(network, self._orders)
        gone = (leg for leg in network.prior_legs if leg.stands and leg.order in self._orders)
        held = slots.amounts_of(gone, order_rows(network))
        needed = slots.amounts_of(self._run.prior_legs, order_rows(self._run))
        legs = {row.id: row for row in (*updated.services, *updated.roads)}
        short: dict[str, str] = {}  # by leg, its first shortage in words
        for key, amount in needed.items():
            name, resource_name = key
            resource = RESOURCE_NAMED[resource_name]
            limit = resource.limit(legs[name]) if name in legs else None
            if limit is None or name in short:
                continue
            free = max(limit - taken.get(key, 0), held.get(key, 0))
            if amount > free + slots.ROUNDING:
                short[name] = f"{name}: needs {amount:g}, but {free:g} of its {limit:g} {resource.units} are free"
        aboard = {leg.order for leg in network.prior_legs if leg.leg in short}
        runs = {self._state.entries[order].run_id for order in aboard if order not in self._orders}
        holders = [str(run) for run in sorted(filter(None, runs))]
        cause = "capacity that it needs has gone"
        if holders:
            cause += f" to run {some(holders, _NAMED)}"
        self._refuse(cause, short.values(), "plan or replan again, which sees what is still free")

    def _changed_past(self, updated: IntermodalCase, after: Situation) -> Iterator[str]:
        """The legs that have departed must be the same under the run as under the network's bookings and all events."""
        if self._now == -math.inf:
            return
        before = updated
        if any(leg.order in self._orders for leg in updated.prior_legs):
            before = Situation(updated, self._order_updates(updated), self._now, {}).case
        booked = self._left(before)
        planned = self._left(after.case)
        # Which cargo stays behind where a service turns out smaller is the run's choice.
        reduced = {event.target for event in self._fresh if event.event == "capacity"}
        free_to_differ = {leg.order for leg in updated.prior_legs if leg.leg in reduced}
        settings = self._run.settings
        for left in booked - planned:
            if left.order not in free_to_differ:
                when = in_words(left.depart, settings)
                yield f"order {left.order} left on {left.leg} at {when}"
        stated = {(leg.order, leg.leg) for leg in self._run.prior_legs if leg.stands}
        for left in planned - booked:
            if (left.order, left.leg) not in stated:
                when = in_words(left.depart, settings)
                yield f"{left.leg} left at {when} without order {left.order}"

    def _order_updates(self, updated: IntermodalCase) -> Updates:
        """The run's events and changed rows for the orders that the network has already."""
        known = published_orders(updated)
        revised: list[Order] = []
        for name, rows in self._orders.items():
            if name in known and not are_same(rows, known[name]):
                revised += rows
        events = (*updated.events, *of_orders(self._fresh, known))
        return Updates(events, revised=tuple(revised))

    def _left(self, case: IntermodalCase) -> Counter[_DepartedCargo]:
        left: Counter[_DepartedCargo] = Counter()
        for leg in case.prior_legs:
            if leg.stands and leg.order in self._orders:
                cargo = _DepartedCargo(order=leg.order, sort=leg.sort, leg=leg.leg, depart=round(leg.depart, 4))
                left[cargo] += leg.containers
        return left

    def _entries(self, progress: dict[str, Progress]) -> dict[str, OrderEntry]:
        entries = dict(self._state.entries)
        probabilities = {}
        for score in self._result.scores:
            exact = score.exact_on_time_probability
            probabilities[score.order] = score.on_time_probability if exact is None else exact
        namesakes = []
        for name, rows in self._orders.items():
            order = whole_order(rows)
            if name not in entries:
                entries[name] = self._new_entry(order)
                if entries[name].key != name:
                    namesakes.append(name)
            entry = entries[name]
            promised = entry.promised  # the first promise for a due time holds
            if promised is None or entry.due != order.due:
                promised = None if order.due is None else probabilities.get(name)
            entries[name] = replace(
                entry,
                origin=order.origin,
                destination=order.destination,
                release=order.release,
                containers=order.containers,
                run_id=self._result.run,
                due=order.due,
                promised=promised,
            )
        if namesakes:
            self._warnings.append(
                "the network has other orders with the same id, but another origin, destination or release; "
                f"these are booked beside them: {some(namesakes, _NAMED)}"
            )
        return {name: self._closing(entry, progress.get(name)) for name, entry in entries.items()}

    def _new_entry(self, order: Order) -> OrderEntry:
        key = order.id
        if key in self._keys:
            key = unused_name(key, self._keys)
        self._keys.add(key)
        return OrderEntry(
            key=key,
            id=order.id,
            origin=order.origin,
            destination=order.destination,
            release=order.release,
            first_origin=order.origin,
            first_destination=order.destination,
            first_release=order.release,
            containers=order.containers,
        )

    def _closing(self, entry: OrderEntry, progress: Progress | None) -> OrderEntry:
        """The entry closed if its order is delivered, withdrawn or finally declined. A late event may reopen it."""
        arrival = None
        closed = None
        # A withdrawn order has no progress. A declined one is on offer until its release has passed.
        if progress is None or (progress.state == "declined" and progress.order.release < self._now):
            closed = self._now if entry.closed is None else entry.closed
        elif progress.state == "delivered" and progress.arrival is not None:
            arrival = progress.arrival
            closed = min(arrival, self._now)
        if (arrival, closed) == (entry.arrival, entry.closed):
            return entry
        return replace(entry, arrival=arrival, closed=closed)
