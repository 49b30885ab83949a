"""Which boardings failed, why, and how much slack would prevent it."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.plan import Stage, itinerary
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.scores import Connection
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.sim.intermodal.expanded_layout import ExpandedLayout
from freightloop.sim.intermodal.layout import BOARD, LANE, UNDER_WAY, PlanLayout
from freightloop.sim.intermodal.outcome import CUT_OFF, LATE, NO_SLOT, NOT_RUN, QUEUED, ReplayOutcome
from freightloop.sim.intermodal.tally import Tally
from freightloop.sim.statistics import share_bounds

_RUNS_STUDIED = 2000  # causes and buffers come from the first runs, so that memory stays flat
_MOST_FEEDERS = 6  # legs that are examined before each boarding
_CAUSES = {QUEUED: "queue", CUT_OFF: "cut-off", NO_SLOT: "no slot", NOT_RUN: "cancelled"}

# A source of delay is the number of a leg, or one of these.
_RELEASE = -1
_CLOSURE = -2
_HELD = -3
_DEMAND = -4
_GATE = -5
_OTHER_SOURCES = {
    _RELEASE: "late release",
    _CLOSURE: "closed terminal",
    _HELD: "held service",
    _DEMAND: "extra containers",
    _GATE: "gate",
}


class _Misses(NamedTuple):
    """Occasions on which cargo was too late for a boarding."""

    step: Ints
    too_late: Floats  # hours
    gate_hours: Floats  # waited at gates since the last service
    source: Ints  # of the largest delay


_NO_MISSES = _Misses(
    step=np.empty(0, np.int64),
    too_late=np.empty(0),
    gate_hours=np.empty(0),
    source=np.empty(0, np.int64),
)


class MissAnalysis:
    """Attributes each boarding for which cargo was too late to the largest delay before it."""

    def __init__(self, layout: PlanLayout) -> None:
        self._layout = layout
        self._expanded = ExpandedLayout(layout)
        self._runs = 0
        self._misses: list[_Misses] = []
        self._list_feeders()

    def _list_feeders(self) -> None:
        """Per boarding, the draws that can delay its cargo, and the slack that each must first use up.

        These are the lanes since the last service, that service, and its vehicle's earlier legs.
        """
        layout = self._layout
        expanded = self._expanded
        how = expanded.steps["how"].tolist()
        step_draw = expanded.steps["draw"].tolist()
        step_trip = expanded.steps["trip"].tolist()
        trip_draw = expanded.trips["draw"].tolist()
        trip_before = expanded.trips["before"].tolist()
        trip_planned = expanded.trips["planned"].tolist()
        hours = layout.network.legs.take(expanded.draw_legs)["hours"].tolist()
        position = layout.position.tolist()
        boards = set(layout.boards.tolist())
        self._feeders = np.zeros((layout.legs.size, _MOST_FEEDERS), dtype=np.int64)
        self._slack = np.full((layout.legs.size, _MOST_FEEDERS), math.inf)
        self._from_origin = np.zeros(layout.legs.size, dtype=bool)
        for step in boards:
            if how[step] != BOARD:
                continue
            feeders = []
            first_step = step - position[step]
            before = step - 1
            while before >= first_step and how[before] in (LANE, UNDER_WAY):
                feeders.append((step_draw[before], 0.0))
                before -= 1
            self._from_origin[step] = before < first_step

            trip = step_trip[before] if before >= first_step and before in boards else -1
            slack = 0.0
            while trip >= 0:
                feeders.append((trip_draw[trip], slack))
                earlier = trip_before[trip]
                slack += trip_planned[trip] - trip_planned[earlier] - hours[trip_draw[earlier]]
                trip = earlier
            for place, (draw, slack) in enumerate(feeders[:_MOST_FEEDERS]):
                self._feeders[step, place] = draw
                self._slack[step, place] = slack

    def add(self, scenarios: SampledScenarios, outcome: ReplayOutcome) -> None:
        """Find the source of each miss in a batch of runs."""
        layout = self._layout
        cause = outcome.cause[: _RUNS_STUDIED - self._runs]
        self._runs += len(cause)
        run, step = np.nonzero((cause >= LATE) & (cause <= CUT_OFF))
        if not run.size:
            return
        too_late = outcome.too_late[run, step]
        source, delay = self._most_delayed_feeders(scenarios, run, step)
        source[delay <= MOMENT] = _HELD

        order = layout.order_of(step)
        containers = scenarios.containers(layout.order_ids)[run, order]
        extra_containers = containers - layout.orders["containers"][order]
        extra_lifting = rules.lifting_hours(self._terminals(step), extra_containers)
        release = scenarios.release(layout.order_ids)[run, order]
        late_release = release - layout.orders["release"][order]
        hours_lost = {
            _RELEASE: late_release * self._from_origin[step],
            _DEMAND: extra_lifting * layout.steps["transfers"][step],
            _CLOSURE: self._closed_for(scenarios, run, step, too_late),
        }
        for other, lost in hours_lost.items():
            source[lost > np.maximum(delay, MOMENT)] = other
            delay = np.maximum(delay, lost)
        gate_hours = outcome.gate_hours[run, step]
        self._misses.append(_Misses(step=step, too_late=too_late, gate_hours=gate_hours, source=source))

    def _most_delayed_feeders(self, scenarios: SampledScenarios, run: Ints, step: Ints) -> tuple[Ints, Floats]:
        """For each miss, the leg whose delay most exceeded the slack after it, and that excess."""
        feeders = self._feeders[step]
        needed = np.zeros(self._expanded.draw_legs.size, dtype=bool)
        needed[feeders] = True
        draws = np.flatnonzero(needed)
        column = np.cumsum(needed)[feeders] - 1  # each feeder's place among `draws`
        legs = self._expanded.draw_legs[draws]
        drawn_hours = scenarios.hours(legs, self._expanded.draw_orders[draws])
        planned_hours = self._layout.network.legs.take(legs)["hours"]
        delays = drawn_hours[run[:, None], column] - planned_hours[column]
        excess = delays - self._slack[step]
        misses = np.arange(step.size)
        worst = excess.argmax(axis=1)
        return legs[column[misses, worst]], excess[misses, worst]

    def _terminals(self, steps: Ints) -> Records:
        terminals: Records = self._layout.network.terminal_table[self._layout.steps["terminal"][steps]]
        return terminals.view(np.recarray)

    def _closed_for(self, scenarios: SampledScenarios, run: Ints, step: Ints, too_late: Floats) -> Floats:
        """How long the terminal was closed between the planned departure, or its cut-off, and the cargo being ready."""
        steps = self._layout.steps[step]
        closures = scenarios.closures()[run]
        planned = steps["planned"] - np.nan_to_num(steps["cutoff"])
        ready = planned + too_late
        containers = self._layout.shipments["containers"][steps["shipment"]]
        handling = rules.transfer_hours(self._terminals(step), containers) * steps["transfers"]
        transfer_begins = planned - handling
        # A row per miss, and a column per closure.
        since = np.maximum(closures["since"], transfer_begins[:, None])
        until = np.minimum(closures["until"], ready[:, None])
        is_here = closures["terminal"] == steps["terminal"][:, None]
        closed = np.where(is_here, until - since, 0).max(axis=1, initial=0)
        return np.asarray(np.where(closed > 0, closed + handling, 0))

    def connections(self, tally: Tally) -> list[Connection]:
        """Every boarding that failed in some run, the likeliest to fail first."""
        layout = self._layout
        network = layout.network
        misses_by_step = self._by_step()
        failed_runs = tally.failures.sum(axis=1)
        low, high = share_bounds(failed_runs, tally.runs)
        found = []
        for step in np.flatnonzero(failed_runs).tolist():
            index = int(layout.steps["shipment"][step])
            position = int(layout.position[step])
            shipment = layout.source[index]
            first_of_order = int(layout.orders["first"][layout.shipments["order"][index]])
            stages = itinerary(network, shipment, layout.departures)
            stage = stages[position]
            misses = misses_by_step.get(step, _NO_MISSES)
            sources = Counter(misses.source.tolist())
            late_legs = [source for source, _ in sources.most_common() if source >= 0]
            not_for_time = tally.failures[step, NO_SLOT:].sum() / tally.runs
            connection = Connection(
                order=network.orders[shipment.order].id,
                shipment=index - first_of_order + 1,
                terminal=network.terminals[layout.steps["terminal"][step]].id,
                from_leg=network.legs.id_of(shipment.legs[position - 1]) if position else None,
                to_leg=network.legs.id_of(shipment.legs[position]),
                containers=shipment.containers,
                slack_hours=round(stage.depart - stage.ready, 6),
                miss_probability=int(failed_runs[step]) / tally.runs,
                miss_probability_low=float(low[step]),
                miss_probability_high=float(high[step]),
                cause=_usual_cause(tally.failures[step], misses, self._planned_gate_hours(step, stages)),
                late_leg=network.legs.id_of(late_legs[0]) if late_legs else None,
                buffer_hours=self._buffer(misses.too_late, not_for_time),
            )
            found.append(connection)
        return sorted(found, key=lambda connection: -connection.miss_probability)

    def _planned_gate_hours(self, step: int, stages: list[Stage]) -> float:
        """The planned waits at gates of the trucks between a boarding and the service before it."""
        layout = self._layout
        hours = 0.0
        earlier = stages[: layout.position[step]]
        for back, stage in enumerate(reversed(earlier), start=1):
            leg = int(layout.legs[step - back])
            if layout.network.is_service(leg):
                break
            hours += stage.arrive - stage.ready - layout.network.legs[leg].hours
        return hours

    def _by_step(self) -> dict[int, _Misses]:
        if not self._misses:
            return {}
        columns = zip(*self._misses, strict=True)
        misses = _Misses._make(map(np.concatenate, columns))
        by_step = np.argsort(misses.step, kind="stable")
        steps, starts = np.unique(misses.step[by_step], return_index=True)
        groups = np.split(by_step, starts[1:])
        return {
            step: _Misses._make(column[rows] for column in misses)
            for step, rows in zip(steps.tolist(), groups, strict=True)
        }

    def _buffer(self, too_late: Floats, not_for_time: float) -> float | None:
        """The extra slack that brings misses within `max_miss`: an upper quantile of the hours too late.

        None if the share of runs that fail `not_for_time`, but for room or a cancellation, is over the limit by itself.
        """
        max_miss = self._layout.network.settings.reliability.max_miss
        allowed = math.floor((max_miss - not_for_time) * self._runs + 1e-9)
        if allowed < 0:
            return None
        if too_late.size <= allowed:
            return 0.0
        return round(float(np.sort(too_late)[-allowed - 1]), 6)


def _usual_cause(runs_by_cause: Ints, misses: _Misses, planned_gate_hours: float) -> str:
    """The most common cause of failure, in words. Where that is lateness, it is the most common source of delay."""
    # A gate is the source where the cargo would have been in time, had it waited there only as planned.
    by_gate = misses.gate_hours - planned_gate_hours >= misses.too_late - MOMENT
    sources = Counter(np.where(by_gate, _GATE, misses.source).tolist())
    source = max(sources, key=sources.__getitem__, default=0)
    cause = int(runs_by_cause.argmax())
    if cause == CUT_OFF and source == _GATE:
        return _OTHER_SOURCES[_GATE]
    return _CAUSES.get(cause) or _OTHER_SOURCES.get(source, "late leg")
