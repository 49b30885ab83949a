"""Setting up the tables of the compiled replay, and running it."""

import math
from typing import NamedTuple

import numpy as np

from freightloop.jit import aligned_zeros
from freightloop.model.arrays import Floats, Ints, Records
from freightloop.scenarios.intermodal.scenarios import ScenarioBatch
from freightloop.sim.intermodal.arrays import state
from freightloop.sim.intermodal.arrays.loop import replay
from freightloop.sim.intermodal.arrays.state import ENTRY, NONE, Run, Traffic
from freightloop.sim.intermodal.arrays.world import build_world
from freightloop.sim.intermodal.layout import ORDER, STAY, PlanLayout, crane_counts, record, widened
from freightloop.sim.intermodal.outcome import ReplayOutcome
from freightloop.sim.intermodal.ticks import DOOR_TICKS, RANKS_PER_SHIPMENT, TICKS_PER_HOUR

_ORDER = record(ORDER, column=int)  # in `Run.release` and `Run.containers`
_LEAST_SPARE = 256  # records for cargo that leaves its route; a table that proves too small is made larger
_GROWTH = 4  # by this factor


class _Workspace(NamedTuple):
    """The tables of `Run` that one thread writes to."""

    own: Traffic
    hours: Floats
    shares: Floats
    events: Records
    cranes: Floats
    log: Records
    room: Floats
    labels: Records
    scans: Records
    frontier: Records


class ArrayEngine:
    """Replays a layout in compiled code. Several threads may call `replay` at once.

    Orders that are alone meet no queues and have only the truck as recourse, unless there is a background.

    Args:
        layout: The shipments to replay.
        background: A plan among whose other orders each order of the layout travels. They do not react to it.
        planned: Whether to leave out queues and rebooking, as planning does.
    """

    _is_background = False

    def __init__(self, layout: PlanLayout, background: PlanLayout | None = None, planned: bool = False) -> None:
        self.layout = layout
        self._background = None if background is None else _Background(background)
        self._queues = not planned and (background is not None or not layout.alone)
        self._rebooks = self._queues and layout.may_rebook
        self._world = build_world(layout, self._rebooks)
        self._crane_terminals = int(np.count_nonzero(crane_counts(layout.network))) * self._queues
        self._orders = widened(layout.orders, _ORDER)
        self._distinct_orders, self._orders["column"] = np.unique(layout.order_ids, return_inverse=True)
        self._lay_sailings()
        self._in_play = self._services_in_play()
        self._spare = _LEAST_SPARE + (0 if layout.alone else layout.steps.size)
        self._idle: list[_Workspace] = []

    @property
    def width(self) -> int:
        """About how many numbers one run adds to a batch."""
        own = self.layout.steps.size + self._crane_terminals
        return own if self._background is None else own + self._background.width

    def replay(self, scenarios: ScenarioBatch) -> ReplayOutcome:
        """The outcome of each scenario. If a table overflows, the batch is repeated with larger ones."""
        while True:
            workspace = self._workspace()
            run = self._run(scenarios, workspace)
            if self._simulate(run, scenarios):
                self._idle.append(workspace)
                return run.outcome
            self._grow(workspace)

    def departures(self) -> Floats:
        """By step: when its service left in the last run."""
        steps = self._idle[-1].own.steps
        return np.asarray(steps["left"][: self.layout.steps.size])

    def _simulate(self, run: Run, scenarios: ScenarioBatch) -> bool:
        if self._background is None:
            return replay(run, 0, len(scenarios.runs))
        workspace = self._background._workspace()
        background_run = self._background._run(scenarios, workspace)
        run = run._replace(others=workspace.own, has_background=True)
        for row in range(len(scenarios.runs)):
            if not replay(background_run, row, row + 1):
                self._background._grow(workspace)
                return False
            if not replay(run, row, row + 1):
                return False
        self._background._idle.append(workspace)
        return True

    def _grow(self, too_small: _Workspace) -> None:
        self._spare = max(self._spare, _GROWTH * too_small.log.size)

    def _run(self, scenarios: ScenarioBatch, workspace: _Workspace) -> Run:
        layout = self.layout
        return Run(
            world=self._world,
            source=scenarios.source,
            closures=np.ascontiguousarray(scenarios.closures()),
            release=np.ascontiguousarray(scenarios.release(self._distinct_orders)),
            containers=np.ascontiguousarray(scenarios.containers(self._distinct_orders)),
            orders=self._orders,
            shipments=layout.shipments,
            groups=self._groups,
            sailings=self._sailings,
            boardings=self._boardings,
            in_play=self._in_play,
            alone=layout.alone,
            counts_load=self._is_background or (self._rebooks and not layout.alone),
            planned_steps=layout.steps.size,
            queues=self._queues,
            rebooks=self._rebooks,
            is_background=self._is_background,
            has_background=False,
            others=workspace.own,
            outcome=ReplayOutcome.blank(
                len(scenarios.runs), layout.orders.size, layout.steps.size, self._crane_terminals
            ),
            **workspace._asdict(),
        )

    def _lay_sailings(self) -> None:
        """Link the bookings of each service in the order of their claim: cargo aboard first, then as in the plan."""
        layout = self.layout
        boards = layout.boards
        group = layout.order_of(boards) * layout.alone
        services = layout.legs[boards]
        is_boarding = layout.steps["how"][boards] != STAY
        in_turn = np.lexsort((is_boarding, services, layout.departures[services], group))
        boards = boards[in_turn]
        group = group[in_turn]
        services = services[in_turn]

        # Each booking but the last, against the one after it.
        same_service = services[:-1] == services[1:]
        same_sailing = same_service & (group[:-1] == group[1:])
        linked = np.flatnonzero(same_sailing)
        self._next_booking = np.full(layout.steps.size, NONE)
        self._next_booking[boards[linked]] = boards[linked + 1]

        first = np.flatnonzero(np.append(True, ~same_sailing)[: boards.size])
        self._sailings = np.zeros(first.size, state.SAILING)
        self._sailings["service"] = services[first]
        self._sailings["previous"] = layout.network.previous_leg[services[first]]
        self._sailings["first"] = boards[first]
        ends = np.append(first[1:], boards.size)
        self._sailings["end"] = ends[: first.size]  # empty if there are no bookings
        self._sailings["planned"] = layout.steps["planned"][boards[first]]
        departures = layout.departures[services[first]]
        self._sailings["tick"] = np.rint(departures * TICKS_PER_HOUR) + DOOR_TICKS

        self._boardings = np.zeros(boards.size, state.BOARDING)
        self._boardings["step"] = boards
        self._boardings["parcel"] = layout.steps["shipment"][boards]
        self._groups = _groups(layout, group[first])

    def _services_in_play(self) -> Ints:
        """Those with bookings and their vehicles' earlier legs, or all where cargo may be rebooked."""
        network = self.layout.network
        needed = np.full(network.service_count, self._rebooks or self._is_background)
        legs = self.layout.legs[self.layout.boards]
        legs = legs[~needed[legs]]
        while legs.size:
            needed[legs] = True
            legs = network.previous_leg[legs]
            legs = legs[legs != NONE]
            legs = legs[~needed[legs]]
        return np.flatnonzero(needed)

    def _limits(self) -> Floats:
        """By service and resource: what is free, or what the plan has booked if that is more."""
        layout = self.layout
        booked = np.zeros(layout.network.service_free.shape)
        if not layout.alone:
            shipments = layout.shipments[layout.steps["shipment"][layout.boards]]
            use = shipments["containers"][:, None] * layout.network.use[shipments["part"]]
            np.add.at(booked, layout.legs[layout.boards], use)
        return np.ascontiguousarray(np.maximum(layout.network.service_free, booked))

    def _workspace(self) -> _Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            return self._new_workspace(self._spare)

    def _new_workspace(self, spare: int) -> _Workspace:
        layout = self.layout
        network = layout.network
        steps = aligned_zeros(layout.steps.size + spare, state.BOOKING)
        planned = steps[: layout.steps.size]
        for name in layout.steps.dtype.names or ():
            planned[name] = layout.steps[name]
        planned["next"] = self._next_booking
        planned["booked"] = layout.shipments["containers"][layout.steps["shipment"]]
        own = Traffic(
            state=np.zeros(1, state.STATE),
            steps=steps,
            parcels=self._parcels(spare),
            trips=np.zeros(network.service_count, state.TRIP),
            queues=np.zeros(len(network.terminals), state.QUEUE),
            visits=np.zeros(spare, state.VISIT),
            first_visit=np.zeros(len(network.orders), dtype=np.int64),
            limit=self._limits(),
            spare=np.zeros(network.service_free.shape),
            users=np.zeros(network.service_count, dtype=np.int64),
        )
        return _Workspace(
            own=own,
            hours=np.zeros(network.service_count),
            shares=np.zeros(network.service_count),
            events=np.zeros(2 * spare, ENTRY),
            cranes=np.zeros(self._world.yards["end"].max(initial=0)),
            log=np.zeros(spare, state.VISIT),
            room=np.zeros(len(network.resources)),
            labels=np.zeros(2 * network.service_count * self._rebooks, state.LABEL),
            scans=np.zeros(2 * len(network.terminals), state.SCAN),
            frontier=np.zeros(spare + network.service_count * self._rebooks, ENTRY),
        )

    def _parcels(self, spare: int) -> Records:
        """Those of the plan's shipments, with the fields that no run changes."""
        shipments = self.layout.shipments
        parcels = aligned_zeros(shipments.size + spare, state.PARCEL)
        planned = parcels[: shipments.size]
        for name in ("order", "part", "end"):
            planned[name] = shipments[name]
        planned["number"] = self.layout.order_ids[shipments["order"]]
        planned["first"] = shipments["origin"]
        planned["rank"] = np.arange(shipments.size) * RANKS_PER_SHIPMENT
        planned["on_plan"] = True
        planned["since"] = -math.inf
        return parcels


class _Background(ArrayEngine):
    """A plan whose runs are recorded."""

    _is_background = True


def _groups(layout: PlanLayout, group_of_sailing: Ints) -> Records:
    """A group per order if the orders are alone, and else one for all."""
    count = layout.orders.size if layout.alone else min(1, layout.orders.size)
    numbers = np.arange(count)
    groups = np.zeros(count, state.GROUP)
    groups["first_order"] = numbers
    groups["end_order"] = numbers + 1 if layout.alone else layout.orders.size
    groups["first_sailing"] = np.searchsorted(group_of_sailing, numbers)
    groups["end_sailing"] = np.searchsorted(group_of_sailing, numbers + 1)
    return groups
