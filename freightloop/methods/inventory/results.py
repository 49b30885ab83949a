"""From routes and their deliveries to a replayed result, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from freightloop.methods.saa import Sample, estimate, fresh_samples
from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import some
from freightloop.model.estimates import Score
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan, Route, build_instance
from freightloop.model.inventory.result import Delivery, InventoryResult, Level, Tour
from freightloop.model.result import TraceEvent
from freightloop.model.saa import SaaSettings
from freightloop.opt.inventory.recourse import Recourse, best_deliveries
from freightloop.scenarios.inventory import sample_scenarios
from freightloop.sim.inventory import scoring
from freightloop.sim.inventory.policy import Dispatcher
from freightloop.sim.pacing import cut_short
from freightloop.sim.statistics import mean_interval, share_interval


def on_sample(case: InventoryCase, instance: Instance, plan: Plan, sample: Sample) -> Recourse:
    return best_deliveries(instance, plan, sample_scenarios(case, instance, sample.name, sample.size))


def on_fresh_scenarios(
    case: InventoryCase, instance: Instance, plan: Plan, saa: SaaSettings, control: Control
) -> list[Recourse]:
    return estimate(plan, lambda plan, sample: on_sample(case, instance, plan, sample), saa, control)


def dispatcher_for(case: InventoryCase, instance: Instance, plan: Plan, recourse: Recourse) -> Dispatcher:
    return Dispatcher(instance, case.settings, plan, recourse.delivered, recourse.stock)


def estimated_result(
    case: InventoryCase, instance: Instance, plan: Plan, batches: Sequence[Recourse], saa: SaaSettings, control: Control
) -> InventoryResult:
    """The result whose objective is the mean over batches of fresh scenarios, drawn by `saa`."""
    mean = Recourse(*(np.mean([getattr(batch, f.name) for batch in batches], axis=0) for f in fields(Recourse)))
    count = len(batches) * fresh_samples(saa)[0].size
    # Wilson's interval treats the scenarios as independent, which errs on the wide side here.
    stockout = share_interval(round(float(mean.stockout_share) * count), count)
    objective = mean_interval([batch.cost for batch in batches])
    result = replayed_result(case, instance, plan, mean, control)
    figures = Score("objective", *objective), Score("stockout_probability", *stockout)
    notes = cut_short("The estimate of the cost", count, case.settings.saa.fresh_scenarios, control, "fresh scenarios")
    return replace(result, objective=objective.value, scenarios=count, estimates=figures, notes=(*notes, *result.notes))


def certain_result(
    case: InventoryCase, instance: Instance, plan: Plan, recourse: Recourse, control: Control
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
    named = [
        f"{short[i, m, t] / instance.weight[m]:,.6g} of {case.products[m].id} "
        f"at {case.customers[i].id} in period {t + 1}"
        for i, m, t in np.argwhere(short > 0)
    ]
    return some(named, 5)


def replayed_result(
    case: InventoryCase, instance: Instance, plan: Plan, recourse: Recourse, control: Control
) -> InventoryResult:
    scores = scoring.score(case, dispatcher_for(case, instance, plan, recourse), control)
    wanted = 1 if case.settings.certain else case.settings.simulation.runs
    fuel = float(recourse.fuel_cost) / case.settings.fuel.price
    shortage_cost = float((recourse.short.sum(axis=2) * instance.shortage).sum())
    return InventoryResult(
        case=case,
        status="feasible",
        objective=float(recourse.fuel_cost + recourse.holding_cost) + shortage_cost,
        co2_kg=fuel * case.settings.fuel.co2_kg,
        notes=cut_short("The replay", scores.count, wanted, control),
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


def _tour(case: InventoryCase, instance: Instance, route: Route, recourse: Recourse) -> Tour:
    km, vehicle = instance.distances_along(route.stops), case.vehicles[route.vehicle]
    drops = recourse.delivered[route.stops, :, route.period].sum(axis=1)
    fuel = vehicle.fuel_empty * km[-1] + vehicle.fuel_per_load * drops @ km[:-1]
    return Tour(route.period + 1, vehicle.id, float(km[-1]), float(drops.sum()), float(fuel))


def _units(weight: float, unit_weight: float) -> float:
    """Without the solver's noise in the last digits, so that whole quantities look whole."""
    return round(float(weight / unit_weight), 9) + 0.0


def _deliveries(case: InventoryCase, instance: Instance, plan: Plan, recourse: Recourse) -> Iterator[Delivery]:
    for t, k, stops in plan:
        for place, i in enumerate(stops, 1):
            for m, product in enumerate(case.products):
                quantity = _units(recourse.delivered[i, m, t], product.weight)
                yield Delivery(t + 1, case.vehicles[k].id, place, case.customers[i].id, product.id, quantity)


def _levels(case: InventoryCase, instance: Instance, recourse: Recourse, scores: scoring.Scores) -> Iterator[Level]:
    reserve = instance.reserve[..., None]
    columns = recourse.demand, recourse.short, recourse.stock + reserve, scores.stock + reserve, scores.short
    for i, m, t in np.ndindex(instance.shape):
        units = (_units(column[i, m, t].item(), case.products[m].weight) for column in columns)
        yield Level(case.customers[i].id, case.products[m].id, t + 1, *units)


def trace(result: InventoryResult, replication: int) -> list[TraceEvent]:
    case, instance = result.case, build_instance(result.case)
    customer = {row.id: i for i, row in enumerate(case.customers)}
    vehicle = {row.id: k for k, row in enumerate(case.vehicles)}
    plan, delivered = [], np.zeros(instance.shape)
    for (period, name), stops in result.stops().items():
        plan.append(Route(period - 1, vehicle[name], tuple(customer[stop] for stop in stops)))
        delivered[plan[-1].stops, :, period - 1] = np.array(list(stops.values())) * instance.weight
    stock = np.reshape([row.stock for row in result.levels], instance.shape) * instance.weight[:, None]
    dispatcher = Dispatcher(instance, case.settings, tuple(plan), delivered, stock - instance.reserve[..., None])
    return scoring.trace(case, dispatcher, replication)
