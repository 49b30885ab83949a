"""From routes and their deliveries to a replayed result, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from freightloop.methods.saa import Sample, estimate, fresh_samples, mean_cost
from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import some
from freightloop.model.estimates import Score
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, PeriodRoute, Plan, build_instance, indices
from freightloop.model.inventory.result import Delivery, InventoryResult, Level, Tour
from freightloop.model.result import TraceEvent
from freightloop.model.saa import SaaSettings
from freightloop.opt.inventory.recourse import RecourseSolution, best_deliveries
from freightloop.scenarios.inventory import sample_scenarios
from freightloop.sim.inventory import scoring
from freightloop.sim.inventory.policy import Dispatcher
from freightloop.sim.pacing import cut_short
from freightloop.sim.statistics import share_interval

_SHORTAGES_NAMED = 5


def on_sample(case: InventoryCase, instance: Instance, plan: Plan, sample: Sample) -> RecourseSolution:
    """The plan's optimal deliveries and costs, averaged over one sample."""
    return best_deliveries(instance, plan, sample_scenarios(case, instance, sample.name, sample.size))


def on_fresh_scenarios(
    case: InventoryCase, instance: Instance, plan: Plan, saa: SaaSettings, control: Control
) -> list[RecourseSolution]:
    """The plan's optimal deliveries and costs on each batch of fresh scenarios, or on the first few after a stop."""
    return estimate(plan, partial(on_sample, case, instance), saa, control)


def dispatcher_for(case: InventoryCase, instance: Instance, plan: Plan, recourse: RecourseSolution) -> Dispatcher:
    """The case's policy on these routes, with the model's quantities as its plan."""
    return Dispatcher(instance, case.settings, plan, recourse.delivered, recourse.stock)


def estimated_result(
    case: InventoryCase,
    instance: Instance,
    plan: Plan,
    batches: Sequence[RecourseSolution],
    saa: SaaSettings,
    control: Control,
) -> InventoryResult:
    """The replayed result whose objective is the mean over fresh scenarios.

    Args:
        batches: The plan's recourse on each batch of those scenarios.
        saa: The settings that drew them, which may be smaller than the case's.
    """
    mean = _average(batches)
    count = len(batches) * fresh_samples(saa)[0].size
    # Wilson's interval treats the scenarios as independent, which errs on the wide side here.
    stockout = share_interval(round(float(mean.stockout_share) * count), count)
    objective = mean_cost(batches)
    result = replayed_result(case, instance, plan, mean, control)
    figures = Score("objective", *objective), Score("stockout_probability", *stockout)
    notes = cut_short("The estimate of the cost", count, case.settings.saa.fresh_scenarios, control, "fresh scenarios")
    return replace(result, objective=objective.value, scenarios=count, estimates=figures, notes=(*notes, *result.notes))


def _average(batches: Sequence[RecourseSolution]) -> RecourseSolution:
    means = {}
    for field in fields(RecourseSolution):
        by_batch = [getattr(batch, field.name) for batch in batches]
        means[field.name] = np.mean(by_batch, axis=0)
    return RecourseSolution(**means)


def certain_result(
    case: InventoryCase, instance: Instance, plan: Plan, recourse: RecourseSolution, control: Control
) -> InventoryResult:
    """The result at mean demand, where a shortage is a failure."""
    result = replayed_result(case, instance, plan, recourse, control)
    if case.settings.certain:
        stockout = Score("stockout_probability", recourse.stockout_share, None, None)
        result = replace(result, estimates=(stockout,))
    if not recourse.short.any():
        return result
    note = f"Unmet demand: {shortages(case, instance, recourse.short)}."
    return replace(result, status="partial", notes=(note, *result.notes))


def shortages(case: InventoryCase, instance: Instance, short: Floats) -> str:
    """The first shortages in words, from their weights by [i, m, t]."""
    named = []
    for i, m, t in np.argwhere(short > 0):
        units = short[i, m, t] / instance.weight[m]
        product = case.products[m]
        customer = case.customers[i]
        named.append(f"{units:,.6g} of {product.id} at {customer.id} in period {t + 1}")
    return some(named, _SHORTAGES_NAMED)


def replayed_result(
    case: InventoryCase, instance: Instance, plan: Plan, recourse: RecourseSolution, control: Control
) -> InventoryResult:
    """Replay the routes, and put what that finds beside the model's own figures."""
    scores = scoring.score(case, dispatcher_for(case, instance, plan, recourse), control)
    fuel = float(recourse.fuel_cost) / case.settings.fuel.price
    shortage_cost = float((recourse.short.sum(axis=2) * instance.shortage).sum())
    return InventoryResult(
        case=case,
        status="feasible",
        objective=float(recourse.fuel_cost + recourse.holding_cost) + shortage_cost,
        co2_kg=fuel * case.settings.fuel.co2_kg,
        notes=cut_short("The replay", scores.count, scoring.replay_count(case), control),
        fuel=fuel,
        holding_cost=float(recourse.holding_cost),
        shortage_cost=shortage_cost,
        routes=tuple(_tour(case, instance, route, recourse) for route in plan),
        deliveries=tuple(_deliveries(case, instance, plan, recourse)),
        levels=tuple(_levels(case, instance, recourse, scores)),
        service=scores.service,
        runs=scores.count,
        scores=scores.figures,
        replays=scores.runs,
    )


def _tour(case: InventoryCase, instance: Instance, route: PeriodRoute, recourse: RecourseSolution) -> Tour:
    km = instance.distances_along(route.stops)
    km_to_stops = km[:-1]
    length = float(km[-1])
    vehicle = case.vehicles[route.vehicle]
    drops = recourse.delivered[route.stops, :, route.period].sum(axis=1)
    fuel = vehicle.fuel_empty * length + vehicle.fuel_per_load * drops @ km_to_stops
    load = float(drops.sum())
    return Tour(period=route.period + 1, vehicle=vehicle.id, km=length, load=load, fuel=float(fuel))


def _units(weight: float | Floats, unit_weight: float) -> float:
    """Without the solver's noise in the last digits, so that whole quantities look whole."""
    return round(float(weight / unit_weight), 9) + 0.0  # adding 0 turns -0.0 into 0.0


def _deliveries(case: InventoryCase, instance: Instance, plan: Plan, recourse: RecourseSolution) -> Iterator[Delivery]:
    for t, k, stops in plan:
        for place, i in enumerate(stops, 1):
            for m, product in enumerate(case.products):
                yield Delivery(
                    period=t + 1,
                    vehicle=case.vehicles[k].id,
                    stop=place,
                    customer=case.customers[i].id,
                    product=product.id,
                    quantity=_units(recourse.delivered[i, m, t], product.weight),
                )


def _levels(
    case: InventoryCase, instance: Instance, recourse: RecourseSolution, scores: scoring.InventoryScores
) -> Iterator[Level]:
    for i, m, t in np.ndindex(instance.shape):
        product = case.products[m]
        reserve = instance.reserve[i, m]
        yield Level(
            customer=case.customers[i].id,
            product=product.id,
            period=t + 1,
            demand=_units(recourse.demand[i, m, t], product.weight),
            short=_units(recourse.short[i, m, t], product.weight),
            stock=_units(recourse.stock[i, m, t] + reserve, product.weight),
            replay_stock=_units(scores.stock[i, m, t] + reserve, product.weight),
            replay_short=_units(scores.short[i, m, t], product.weight),
        )


def trace(result: InventoryResult, replication: int) -> list[TraceEvent]:
    """The events of one replay of a result. `replication` counts from 1."""
    case = result.case
    instance = build_instance(case)
    customer = indices(case.customers)
    vehicle = indices(case.vehicles)
    plan = []
    delivered = np.zeros(instance.shape)
    for (period, name), visits in result.stops().items():
        t = period - 1
        stops = tuple(customer[stop] for stop in visits)
        plan.append(PeriodRoute(t, vehicle[name], stops))
        units = np.array(list(visits.values()))
        delivered[stops, :, t] = units * instance.weight
    closing_units = np.reshape([row.stock for row in result.levels], instance.shape)
    stock = closing_units * instance.weight[:, None] - instance.reserve[..., None]
    dispatcher = Dispatcher(instance, case.settings, tuple(plan), delivered, stock)
    return scoring.trace(case, dispatcher, replication)
