"""Whole containers on known routes for cases too large for the MILP: the data and the cooling."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.chance import new_random
from freightloop.opt.intermodal import moves
from freightloop.opt.intermodal.assignment import Costs
from freightloop.opt.intermodal.options import Allocation, Option, Routes

_MOVES_PER_STAGE = 25_000
# Temperatures, as shares of the cost of a typical order.
HOT, WARM, _COLD = 0.008, 0.002, 0.0004


class Annealer:
    """Orders that are not `movable` have their own routes as only options, and just follow the timetable."""

    def __init__(
        self, routes: Routes, costs: Costs, options: Mapping[int, Sequence[Option]], movable: Collection[int]
    ) -> None:
        self._routes, self._network = routes, routes.network
        self._numbers = {order: number for number, order in enumerate(options)}
        self._options = [
            option for own in options.values() for option in sorted(own, key=lambda o: (o.lot, o.unit + o.penalty))
        ]
        orders, first = [], 0
        for order, own in options.items():
            orders.append((first, first + len(own), *self._order(order, costs, order in movable)))
            first += len(own)
        self._slots: list[int] = []
        self._links: list[tuple[int, int, float, float]] = []
        self._boardings: list[tuple[int, int]] = []
        rows = [self._route(index, option, costs) for index, option in enumerate(self._options)]
        boardings = np.array(sorted(self._boardings), dtype=np.int64).reshape(-1, 2)
        self._choices = moves.Choices(
            np.array(orders, moves.ORDER),
            np.array(rows, moves.ROUTE),
            np.array(self._slots, dtype=np.int64),
            np.array(self._links, moves.LINK),
            self._services(np.bincount(boardings[:, 0], minlength=self._network.service_count)),
            boardings[:, 1].copy(),
        )

    def improve(
        self,
        start: Mapping[Option, int],
        free: Floats,
        departures: Floats,
        focus: Collection[int],
        effort: int,
        heat: float,
        seed: int,
        control: Control,
    ) -> dict[int, Allocation]:
        """The best allocations met in `effort` moves from `start`, which need not be whole or fit."""
        choices, size, few = self._choices, len(self._options), moves.MOST_RUINED
        shipped, cost, random = np.zeros(size, np.int64), np.zeros(choices.orders.size), new_random(seed)
        state = moves.State(shipped, cost, free.copy(), departures.copy(), np.empty(size), random)
        undo = moves.Undo(
            np.empty(few, np.int64), np.empty(few), shipped.copy(), np.empty(few, np.int64), np.empty(few)
        )
        moves.settle(choices, state, np.array([start.get(option, 0) for option in self._options], np.int64))
        starts = np.array([self._numbers[order] for order in focus], dtype=np.int64)
        best, best_cost = state.shipped.copy(), state.cost.sum()
        typical = float(np.median(self._typical_costs()))
        stages, seconds = max(12, effort // _MOVES_PER_STAGE), control.seconds_left()
        for stage in range(stages):
            # Under a time limit, cool faster rather than stop while it is still hot.
            done = max(
                stage / (stages - 1), 0 if math.isinf(seconds) else 1.05 - control.seconds_left() / (seconds or 1)
            )
            if control.should_stop():
                break
            temperature = typical * heat * (_COLD / heat) ** done if done < 1 else 0.0
            moves.anneal(choices, state, undo, starts, effort // stages, temperature)
            if state.cost.sum() < best_cost:
                best, best_cost = state.shipped.copy(), state.cost.sum()
            control.progress(f"improving the plan: {min(done, 1):.0%}")
        allocations: dict[int, Allocation] = dict.fromkeys(self._numbers, ())
        for index in np.flatnonzero(best).tolist():
            option = self._options[index]
            allocations[self._network.lots[option.lot].order] += ((option, int(best[index])),)
        return allocations

    def _typical_costs(self) -> list[float]:
        lots = self._network.lots
        sample = self._options[:: 1 + len(self._options) // 2000]
        return [option.unit * lots[option.lot].containers + option.time for option in sample] or [0.0]

    def _order(self, order: int, costs: Costs, movable: bool) -> tuple[float, ...]:
        row, weight = self._network.orders[order], self._routes.time_weight
        return (
            row.containers,
            row.splittable,
            movable,
            costs.footprints.get(order, 1.0),
            costs.unserved * row.containers,
            costs.change if order in costs.prior else 0.0,
            row.release,
            math.inf if row.due is None else row.due,
            weight * row.holding_cost,
            weight * row.late_penalty,
        )

    def _route(self, index: int, option: Option, costs: Costs) -> tuple[float, ...]:
        network, lot = self._network, self._network.lots[option.lot]
        first_slot, first_link = len(self._slots), len(self._links)
        self._slots += option.slots
        boarded, last, lag, premium = set(option.slots), -1, 0.0, 0.0
        if option.flexible and (walk := self._routes.walk(option.lot, option.legs)):
            self._links += walk.links
            boarded.update(link.before for link in walk.links)
            if network.flexible[walk.last]:
                last, lag, premium = walk.last, walk.lag, option.time - self._routes.time_cost(lot.order, walk.arrival)
        self._boardings += [(service, index) for service in boarded]
        prior = costs.prior[lot.order].containers.get((option.lot, option.legs), 0) if lot.order in costs.prior else 0
        places = first_slot, len(self._slots), first_link, len(self._links), last
        prices = option.unit + option.penalty, option.time, lag, premium
        return self._numbers[lot.order], option.lot, lot.containers, prior, *places, *prices

    def _services(self, riders: np.ndarray) -> np.ndarray:
        network = self._network
        services = np.zeros(network.service_count, moves.SERVICE)
        services["end"] = np.cumsum(riders)
        services["first"] = services["end"] - riders
        services["next_leg"], services["previous_leg"] = network.next_leg, network.previous_leg
        services["earliest"], services["latest"] = network.depart, network.depart_latest
        services["hours"] = network.hours[: network.service_count]
        return services
