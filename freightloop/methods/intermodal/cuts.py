"""From an order's failure in the replay to what the optimizer may no longer do, with the reason."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from freightloop.model.intermodal.plan import Plan, Route, arrival, itinerary
from freightloop.model.intermodal.result import Cut, CutLeg
from freightloop.model.intermodal.scores import Failure, Verdict
from freightloop.opt.intermodal.options import ANYWHERE, Ban, Combination
from freightloop.opt.intermodal.planner import Planner


class _Finding(NamedTuple):
    legs: Route
    reason: str
    from_leg: int | None = None
    to_leg: int | None = None


class Cutter:
    """Applies cuts to a planner, and keeps their record."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self._network, self._routes = planner, planner.network, planner.routes
        self._applied: set[tuple[int, Ban | Route]] = set()
        self.cuts: list[Cut] = []
        self.cut_legs: list[CutLeg] = []

    def cut(self, iteration: int, plan: Plan, order: int, verdict: Verdict, narrowly: bool = False) -> bool:
        """Cut what made the order fail. False if it is down to its last resort already.

        A split order can fail though each of its routes is sound. `narrowly` then forbids just that
        split, which loses no reliable plan but can take many rounds.
        """
        allocation, network = self._planner.allocations[order], self._network
        if narrowly and len(allocation) > 1 and not any(option.penalty for option, _ in allocation):
            findings = [self._forbid_split(order, verdict)]
        else:
            findings = list(self._cut_connections(plan, order, verdict)) or list(self._cut_ending(plan, order, verdict))
        for legs, reason, from_leg, to_leg in findings:
            self.cut_legs += [CutLeg(cut=len(self.cuts) + 1, leg=network.leg_id(leg)) for leg in legs]
            self.cuts.append(
                Cut(
                    cut=len(self.cuts) + 1,
                    iteration=iteration,
                    order=network.orders[order].id,
                    from_leg=None if from_leg is None else network.leg_id(from_leg),
                    to_leg=None if to_leg is None else network.leg_id(to_leg),
                    miss_probability=verdict.miss_probability,
                    on_time_probability=verdict.on_time_probability,
                    extra_cost=verdict.extra_cost if math.isfinite(verdict.extra_cost) else None,
                    reason=reason,
                )
            )
        return bool(findings)

    def _forbid_split(self, order: int, verdict: Verdict) -> _Finding:
        allocation, rules = self._planner.allocations[order], self._network.settings.reliability
        # Misses and lateness depend on the routes alone; the extra cost also on how many take each.
        any_share = verdict.on_time_probability < rules.min_on_time or (
            rules.rule != "either" and verdict.miss_probability > rules.max_miss
        )
        shares = {(option.lot, option.legs): 1 if any_share else count for option, count in allocation}
        self._planner.costs.combinations[order].append(Combination(shares, math.inf))
        riskiest = allocation[verdict.failures[0].shipment if verdict.failures else 0][0]
        reason = (
            f"split over these {len(allocation)} routes, some part misses in {verdict.miss_probability:.1%} of runs"
        )
        return _Finding(riskiest.legs, reason)

    def _cut_connections(self, plan: Plan, order: int, verdict: Verdict) -> Iterator[_Finding]:
        """The likeliest failures, until the rest would be within the limit."""
        rules, left = self._network.settings.reliability, verdict.miss_probability
        if verdict.on_time_probability + left < rules.min_on_time and left <= rules.max_miss:
            return  # it is late even when it connects
        for failure in verdict.failures:
            if finding := self._cut_failure(plan, order, failure):
                yield finding
                left -= failure.probability
                if left <= rules.max_miss:
                    return

    def _cut_failure(self, plan: Plan, order: int, failure: Failure) -> _Finding | None:
        network, shipment = self._network, plan.by_order[order][failure.shipment]
        service, walk = shipment.legs[failure.position], self._routes.walk(shipment.lot, shipment.legs)
        link = next((link for link in (walk.links if walk else ()) if link.before == service), None)
        if link is None:
            return None
        name, place, chance = (
            network.leg_id(service),
            network.terminals[network.origin[service]].id,
            failure.probability,
        )
        if failure.cause == "time":
            ban = Ban(link.after, service, float(network.depart_latest[service] - link.ready))
            stage = itinerary(network, shipment, plan.departures)[failure.position]
            reason = (
                f"misses {name} at {place} in {chance:.1%} of runs, with {stage.depart - stage.ready:.1f} h of slack"
            )
            before = shipment.legs[failure.position - 1] if failure.position else None
            return _Finding(shipment.legs, reason, before, service) if self._ban(order, ban) else None
        if failure.cause == "slot" and self._reserve_headroom(order):
            reason = (
                f"finds no slot on {name} in {chance:.1%} of runs; slots are now left free for its extra containers"
            )
            return _Finding(shipment.legs, reason)
        reason = f"finds no slot on {name}" if failure.cause == "slot" else f"{name} does not run"
        finding = _Finding(shipment.legs, f"{reason} in {chance:.1%} of runs", None, service)
        return finding if self._ban(order, Ban(ANYWHERE, service)) else None

    def _reserve_headroom(self, order: int) -> bool:
        row, footprints = self._network.orders[order], self._planner.costs.footprints
        if order in footprints or (row.containers_max or 0) <= row.containers:
            return False
        footprints[order] = (row.containers_max or 0) / row.containers
        return True

    def _cut_ending(self, plan: Plan, order: int, verdict: Verdict) -> Iterator[_Finding]:
        network = self._network
        last = max(plan.by_order[order], key=lambda shipment: arrival(network, shipment, plan.departures))
        option = self._planner.allocations[order][plan.by_order[order].index(last)][0]
        if option.penalty or last.legs == network.lots[last.lot].legs:
            return
        if verdict.on_time_probability < network.settings.reliability.min_on_time:
            reason = f"is on time in only {verdict.on_time_probability:.1%} of runs"
        else:
            reason = f"is expected to cost {verdict.extra_cost:.1%} more than planned"
        if self._ban(order, self._routes.ending(last.legs)):
            yield _Finding(last.legs, reason)

    def _ban(self, order: int, cut: Ban | Route) -> bool:
        if (order, cut) in self._applied:
            return False
        self._applied.add((order, cut))
        self._planner.ban(order, cut)
        return True
