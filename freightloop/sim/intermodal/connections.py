"""Which boardings failed, why, and how much slack would mend them."""

import math
from collections import Counter

import numpy as np

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.plan import Stage, itinerary
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.scores import Connection
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal.branches import Branches
from freightloop.sim.intermodal.layout import BOARD, LANE, UNDER_WAY, Layout
from freightloop.sim.intermodal.outcome import CUT_OFF, LATE, NO_SLOT, NOT_RUN, QUEUED, Outcome
from freightloop.sim.intermodal.tally import Tally
from freightloop.sim.statistics import share_bounds

_RUNS_STUDIED = 2000  # blame and buffers come from the first runs, so that memory stays flat
_MOST_SUSPECTS = 6
_CAUSES = {QUEUED: "queue", CUT_OFF: "cut-off", NO_SLOT: "no slot", NOT_RUN: "cancelled"}
# What makes cargo late besides a leg, in place of the leg's number.
_RELEASE, _CLOSURE, _HELD, _DEMAND, _GATE = -1, -2, -3, -4, -5
_OTHERS = {
    _RELEASE: "late release",
    _CLOSURE: "closed terminal",
    _HELD: "held service",
    _DEMAND: "extra containers",
    _GATE: "gate",
}


class Inquiry:
    """Looks into the boardings for which cargo was too late."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._branches = Branches(layout)
        self._runs = 0
        self._found: list[tuple[Ints, Floats, Floats, Ints]] = []  # steps, hours too late and at gates, and the blame
        self._list_suspects()

    def _list_suspects(self) -> None:
        """Per boarding, the draws that can delay its cargo, and the slack that each must first use up.

        These are the lanes since the last service, that service, and its vehicle's earlier legs.
        """
        layout = self._layout
        branches = self._branches
        how, draw, trip = (branches.steps[name].tolist() for name in ("how", "draw", "trip"))
        trips = branches.trips[["draw", "before", "planned"]].tolist()
        hours = layout.network.legs.take(branches.draw_legs)["hours"].tolist()
        position = layout.position.tolist()
        boards = set(layout.boards.tolist())
        self._suspects = np.zeros((layout.legs.size, _MOST_SUSPECTS), dtype=np.int64)
        self._slack = np.full((layout.legs.size, _MOST_SUSPECTS), math.inf)
        self._from_origin = np.zeros(layout.legs.size, dtype=bool)
        for step in (step for step in boards if how[step] == BOARD):
            suspects, before = [], step - 1
            while before >= step - position[step] and how[before] in (LANE, UNDER_WAY):
                suspects.append((draw[before], 0.0))
                before -= 1
            self._from_origin[step] = before < step - position[step]
            earlier, slack = trip[before] if not self._from_origin[step] and before in boards else -1, 0.0
            while earlier >= 0:
                own, earlier, planned = trips[earlier]
                suspects.append((own, slack))
                slack += planned - trips[earlier][2] - hours[trips[earlier][0]]
            for place, (own, slack) in enumerate(suspects[:_MOST_SUSPECTS]):
                self._suspects[step, place], self._slack[step, place] = own, slack

    def add(self, scenarios: Scenarios, outcome: Outcome) -> None:
        layout, network = self._layout, self._layout.network
        cause = outcome.cause[: _RUNS_STUDIED - self._runs]
        self._runs += len(cause)
        run, step = np.nonzero((cause >= LATE) & (cause <= CUT_OFF))
        if not run.size:
            return
        needed = np.zeros(self._branches.draw_legs.size, dtype=bool)
        needed[self._suspects[step]] = True
        draws = np.flatnonzero(needed)
        legs = self._branches.draw_legs[draws]
        column = np.cumsum(needed)[self._suspects[step]] - 1
        hours = scenarios.hours(legs, self._branches.draw_orders[draws])
        delays = hours[run[:, None], column] - network.legs.take(legs)["hours"][column] - self._slack[step]
        worst = delays.argmax(axis=1)[:, None]
        delay, blamed = np.take_along_axis(delays, worst, 1)[:, 0], np.take_along_axis(legs[column], worst, 1)[:, 0]
        blamed[delay <= MOMENT] = _HELD
        order = layout.order_of(step)
        more = scenarios.containers(layout.order_ids)[run, order] - layout.orders["containers"][order]
        late = scenarios.release(layout.order_ids)[run, order] - layout.orders["release"][order]
        for other, lost in (
            (_RELEASE, late * self._from_origin[step]),
            (_DEMAND, rules.lifting_hours(self._terminals(step), more) * layout.steps["transfers"][step]),
            (_CLOSURE, self._closed_for(scenarios, run, step, outcome.too_late[run, step])),
        ):
            blamed[lost > np.maximum(delay, MOMENT)] = other
            delay = np.maximum(delay, lost)
        self._found.append((step, outcome.too_late[run, step], outcome.gate_hours[run, step], blamed))

    def _terminals(self, steps: Ints) -> Records:
        terminals: Records = self._layout.network.terminal_table[self._layout.steps["terminal"][steps]]
        return terminals.view(np.recarray)

    def _closed_for(self, scenarios: Scenarios, run: Ints, step: Ints, too_late: Floats) -> Floats:
        """How long the terminal was closed between the planned departure, or its cut-off, and the cargo being ready."""
        steps, closures = self._layout.steps[step], scenarios.closures()[run]
        planned = steps["planned"] - np.nan_to_num(steps["cutoff"])
        ready = (planned + too_late)[:, None]
        containers = self._layout.shipments["containers"][steps["shipment"]]
        handling = rules.transfer_hours(self._terminals(step), containers) * steps["transfers"]
        overlap = np.minimum(closures["until"], ready) - np.maximum(closures["since"], (planned - handling)[:, None])
        closed = np.where(closures["terminal"] == steps["terminal"][:, None], overlap, 0).max(axis=1, initial=0)
        return np.asarray(np.where(closed > 0, closed + handling, 0))

    def connections(self, tally: Tally) -> list[Connection]:
        """The likeliest to fail first."""
        layout, network = self._layout, self._layout.network
        late = self._by_step()
        hits = tally.failures.sum(axis=1)
        low, high = share_bounds(hits, tally.runs)
        found = []
        for step in np.flatnonzero(hits).tolist():
            index, position = int(layout.steps["shipment"][step]), int(layout.position[step])
            shipment = layout.source[index]
            stages = itinerary(network, shipment, layout.departures)
            stage = stages[position]
            too_late, at_gates, suspects = late.get(step, (np.empty(0), np.empty(0), np.empty(0, np.int64)))
            # A gate is to blame where the cargo would have been in time, had it waited there only as planned.
            gated = at_gates - self._planned_gate_hours(step, stages) >= too_late - MOMENT
            blamed = Counter(np.where(gated, _GATE, suspects).tolist())
            commonest = int(tally.failures[step].argmax())
            culprit = blamed.most_common(1)[0][0] if blamed else 0
            late_legs = [leg for leg, _ in Counter(suspects.tolist()).most_common() if leg >= 0]
            cause = _CAUSES.get(commonest) or _OTHERS.get(culprit, "late leg")
            if commonest == CUT_OFF and culprit == _GATE:
                cause = _OTHERS[_GATE]
            other_causes = tally.failures[step, NO_SLOT:].sum() / tally.runs
            found.append(
                Connection(
                    order=network.orders[shipment.order].id,
                    shipment=index - int(layout.orders["first"][layout.shipments["order"][index]]) + 1,
                    terminal=network.terminals[layout.steps["terminal"][step]].id,
                    from_leg=network.legs.id_of(shipment.legs[position - 1]) if position else None,
                    to_leg=network.legs.id_of(shipment.legs[position]),
                    containers=shipment.containers,
                    slack_hours=round(stage.depart - stage.ready, 6),
                    miss_probability=int(hits[step]) / tally.runs,
                    miss_probability_low=float(low[step]),
                    miss_probability_high=float(high[step]),
                    cause=cause,
                    late_leg=network.legs.id_of(late_legs[0]) if late_legs else None,
                    buffer_hours=self._buffer(too_late, other_causes),
                )
            )
        return sorted(found, key=lambda connection: -connection.miss_probability)

    def _planned_gate_hours(self, step: int, stages: list[Stage]) -> float:
        """Of the trucks between a boarding and the service before it."""
        layout = self._layout
        hours = 0.0
        for back, stage in enumerate(reversed(stages[: layout.position[step]]), 1):
            leg = int(layout.legs[step - back])
            if layout.network.is_service(leg):
                break
            hours += stage.arrive - stage.ready - layout.network.legs[leg].hours
        return hours

    def _by_step(self) -> dict[int, tuple[Floats, Floats, Ints]]:
        if not self._found:
            return {}
        steps, hours, at_gates, blamed = (np.concatenate(part) for part in zip(*self._found, strict=True))
        order = np.argsort(steps, kind="stable")
        distinct, starts = np.unique(steps[order], return_index=True)
        return {
            step: (hours[rows], at_gates[rows], blamed[rows])
            for step, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)
        }

    def _buffer(self, too_late: Floats, other_causes: float) -> float | None:
        """None where misses that no slack prevents are over the limit by themselves."""
        allowed = math.floor((self._layout.network.settings.reliability.max_miss - other_causes) * self._runs + 1e-9)
        if allowed < 0:
            return None
        return round(float(np.sort(too_late)[-allowed - 1]), 6) if too_late.size > allowed else 0.0
