"""From an order's failure in the replay to what the optimizer may no longer do, with the reason."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from freightloop.model.intermodal.plan import Plan, Route, arrival, itinerary
from freightloop.model.intermodal.result import Cut, CutLeg
from freightloop.model.intermodal.scores import Failure, Verdict
from freightloop.opt.intermodal.options import ANYWHERE, Combination, ConnectionCut
from freightloop.opt.intermodal.planner import Planner


class _Finding(NamedTuple):
    """A cut that was made: the route that failed, why, and the connection if one is to blame."""

    legs: Route
    reason: str
    from_leg: int | None = None
    to_leg: int | None = None


class Cutter:
    """Applies cuts to a planner, and keeps their record."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._network = planner.network
        self._routes = planner.routes
        self._levels = np.zeros(len(planner.network.orders))
        self._applied: set[tuple[int, ConnectionCut | Route]] = set()
        self.cuts: list[Cut] = []
        self.cut_legs: list[CutLeg] = []

    def hold_to_service_levels(self) -> None:
        """From now on, an order that is below its service level has failed too."""
        self._levels = self._network.service_level

    def cut(self, iteration: int, plan: Plan, order: int, verdict: Verdict, narrowly: bool = False) -> bool:
        """Cut what made the order fail. False if it is down to its last resort already.

        Args:
            iteration: The round of the loop, for the record.
            plan: The plan that was replayed.
            order: An order that failed.
            verdict: What the replay found for it.
            narrowly: A split order can fail though each of its routes is reliable. This then forbids just that split,
                by a no-good cut. That loses no reliable plan, but can take many rounds.
        """
        network = self._network
        allocation = self._planner.allocations[order]
        if narrowly and len(allocation) > 1 and not self._planner.has_last_resorts([order]):
            findings = [self._forbid_split(plan, order, verdict)]
        else:
            findings = list(self._cut_connections(plan, order, verdict))
            if not findings:
                findings = list(self._cut_ending(plan, order, verdict))
        for legs, reason, from_leg, to_leg in findings:
            number = len(self.cuts) + 1
            self.cut_legs += [CutLeg(cut=number, leg=network.legs.id_of(leg)) for leg in legs]
            self.cuts.append(
                Cut(
                    cut=number,
                    iteration=iteration,
                    order=network.orders[order].id,
                    from_leg=None if from_leg is None else network.legs.id_of(from_leg),
                    to_leg=None if to_leg is None else network.legs.id_of(to_leg),
                    miss_probability=verdict.miss_probability,
                    on_time_probability=verdict.on_time_probability,
                    extra_cost=verdict.extra_cost if math.isfinite(verdict.extra_cost) else None,
                    reason=reason,
                )
            )
        return bool(findings)

    def _forbid_split(self, plan: Plan, order: int, verdict: Verdict) -> _Finding:
        allocation = self._planner.allocations[order]
        limits = self._network.settings.reliability
        is_late = verdict.on_time_probability < self._levels[order]
        # Misses and lateness depend on the routes alone; the extra cost also on how many take each.
        any_share = is_late or (limits.rule != "either" and verdict.miss_probability > limits.max_miss)
        shares = {option.key: 1 if any_share else count for option, count in allocation}
        self._planner.price_combination(order, Combination(shares, math.inf))
        place = verdict.failures[0].shipment if verdict.failures else 0
        riskiest = plan.by_order[order][place]
        if is_late:
            fault = f"it is on time in only {verdict.on_time_probability:.1%} of replays"
        else:
            fault = f"some part misses in {verdict.miss_probability:.1%} of replays"
        return _Finding(riskiest.legs, f"split over these {len(allocation)} routes, {fault}")

    def _cut_connections(self, plan: Plan, order: int, verdict: Verdict) -> Iterator[_Finding]:
        """Cut the most probable failures, until the rest would be within the limit."""
        max_miss = self._network.settings.reliability.max_miss
        left = verdict.miss_probability
        if self._is_best_effort(order):
            return
        if verdict.on_time_probability + left < self._levels[order] and left <= max_miss:
            return  # it is late even when it connects
        for failure in verdict.failures:
            if finding := self._cut_failure(plan, order, failure):
                yield finding
                left -= failure.probability
                if left <= max_miss:
                    return

    def _is_best_effort(self, order: int) -> bool:
        """Whether the order is on the route that comes closest to a service level which none meets."""
        return any(option.shortfall for option, _ in self._planner.allocations[order])

    def _cut_failure(self, plan: Plan, order: int, failure: Failure) -> _Finding | None:
        network = self._network
        shipment = plan.by_order[order][failure.shipment]
        service = shipment.legs[failure.position]
        walk = self._routes.walk(shipment.lot, shipment.legs)
        boardings = walk.boardings if walk else ()
        boarding = next((boarding for boarding in boardings if boarding.before == service), None)
        if boarding is None:
            return None
        name = network.legs.id_of(service)
        how_often = f"in {failure.probability:.1%} of replays"
        if failure.cause == "time":
            stage = itinerary(network, shipment, plan.departures)[failure.position]
            place = network.services[service].origin
            slack_hours = stage.depart - stage.ready
            reason = f"misses {name} at {place} {how_often}, with {slack_hours:.1f} h of slack"
            before = shipment.legs[failure.position - 1] if failure.position else None
            cut = ConnectionCut(after=boarding.after, before=service, slack=self._routes.slack(boarding))
            is_new = self._add_cut(order, cut)
            return _Finding(shipment.legs, reason, from_leg=before, to_leg=service) if is_new else None
        if failure.cause == "slot" and self._planner.reserve_headroom(order):
            reason = f"finds no slot on {name} {how_often}; slots are now left free for its extra containers"
            return _Finding(shipment.legs, reason)
        reason = f"finds no slot on {name}" if failure.cause == "slot" else f"{name} does not run"
        finding = _Finding(shipment.legs, f"{reason} {how_often}", to_leg=service)
        return finding if self._add_cut(order, ConnectionCut(after=ANYWHERE, before=service)) else None

    def _cut_ending(self, plan: Plan, order: int, verdict: Verdict) -> Iterator[_Finding]:
        network = self._network
        last = max(plan.by_order[order], key=lambda shipment: arrival(network, shipment, plan.departures))
        allocation = self._planner.allocations[order]
        is_last_resort = any(option.penalty and option.legs == last.legs for option, _ in allocation)
        has_no_legs_ahead = last.legs == network.lots[last.lot].legs
        if is_last_resort or has_no_legs_ahead or self._is_best_effort(order):
            return
        if verdict.on_time_probability < self._levels[order]:
            reason = f"is on time in only {verdict.on_time_probability:.1%} of replays"
        else:
            reason = f"is expected to cost {verdict.extra_cost:.1%} more than planned"
        if self._add_cut(order, self._routes.ending(last.legs)):
            yield _Finding(last.legs, reason)

    def _add_cut(self, order: int, cut: ConnectionCut | Route) -> bool:
        if (order, cut) in self._applied:
            return False
        self._applied.add((order, cut))
        self._planner.add_cut(order, cut)
        return True
