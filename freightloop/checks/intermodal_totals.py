"""The checker's own statement of costs: what a plan pays and emits, against the totals that a result states."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from freightloop.checks.amounts import differs
from freightloop.checks.intermodal_capacity import teu_of
from freightloop.checks.intermodal_legs import LegBook
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Lane, Order, Terminal

_TOLERANCE = 1e-6  # hours past the free time that do not start a day of demurrage


class Totals(NamedTuple):
    """The costs and the CO2e of one order book, without its contracts."""

    transport: float
    time: float
    co2_kg: float
    declined: float


class CostBook:
    """Adds up the costs and the CO2e of a plan. A `part` is the containers of one sort in an order."""

    def __init__(self, legs: LegBook) -> None:
        self._legs = legs
        self._transport = 0.0
        self._time = 0.0
        self._co2_kg = 0.0
        self._declined = 0.0

    def totals(self) -> Totals:
        """All that has been charged."""
        return Totals(transport=self._transport, time=self._time, co2_kg=self._co2_kg, declined=self._declined)

    def charge_leg(self, part: Order, containers: int, leg: Lane) -> None:
        """Charge a leg, without its lifts."""
        teu = teu_of(part)
        price = leg.cost + leg.cost_per_teu * teu
        co2_kg = self._legs.co2_kg(leg) + (leg.co2_kg_per_teu or 0) * teu
        self._transport += containers * price
        self._co2_kg += containers * co2_kg

    def charge_lifts(self, lifts: int, terminal: Terminal) -> None:
        """Charge so many lifts of one container."""
        self._transport += lifts * terminal.lift_cost
        self._co2_kg += lifts * terminal.lift_co2_kg

    def charge_container_time(self, part: Order, containers: int, departure: float, arrival: float) -> None:
        """Charge holding, lateness and demurrage at the rates per container. `departure` is from the origin."""
        each = part.container_holding_cost * (arrival - part.release)
        each += part.container_late_penalty * _hours_late(part, arrival)
        if part.free_until is not None:
            hours_over = max(0, departure - part.free_until - _TOLERANCE)
            each += part.demurrage * math.ceil(hours_over / 24)
        self._time += containers * each

    def charge_order_time(self, order: Order, arrival: float) -> None:
        """Charge holding and lateness at the rates per order. `arrival` is that of its last shipment."""
        holding = order.holding_cost * (arrival - order.release)
        penalty = order.late_penalty * _hours_late(order, arrival)
        self._time += holding + penalty

    def charge_declined(self, part: Order, containers: int) -> None:
        """Charge the lost revenue and the cost of rejecting."""
        each = (part.revenue or 0) + (part.reject_cost or 0)
        self._declined += containers * each


def _hours_late(order: Order, arrival: float) -> float:
    return 0.0 if order.due is None else max(0.0, arrival - order.due)


def wrong_totals(result: IntermodalResult, books: Sequence[Totals], fixed: float) -> Iterator[str]:
    """A message for each total that the result misstates.

    Args:
        result: States the totals.
        books: The recomputed totals: one for each scenario, or a single one if the result has no scenarios.
        fixed: The recomputed cost of the contracts.
    """
    settings = result.case.settings.objective
    money_weight, time_weight, co2_weight = settings.weights
    per_kg = settings.co2_price / 1000

    def objective(totals: Totals) -> float:
        money = totals.transport + fixed + totals.declined
        co2_cost = totals.co2_kg * per_kg
        return sum((money_weight * money, time_weight * totals.time, co2_weight * co2_cost))

    columns = zip(*books, strict=True)
    mean = Totals._make(sum(column) / len(books) for column in columns)
    figures: list[tuple[str, float | None, float]] = [
        ("transport cost", result.transport_cost, mean.transport),
        ("time cost", result.time_cost, mean.time),
        ("CO2e cost", result.co2_cost, mean.co2_kg * per_kg),
        ("fixed cost", result.fixed_cost, fixed),
        ("cost of declined cargo", result.declined_cost, mean.declined),
        ("CO2e", result.co2_kg, mean.co2_kg),
        ("objective", result.objective, objective(mean)),
    ]
    for scenario, totals in zip(result.scenarios, books, strict=False):
        figures.append((f"objective of scenario {scenario.id!r}", scenario.objective, objective(totals)))
    for name, stated, recomputed in figures:
        if stated is not None and differs(stated, recomputed):
            yield f"rule 6 (cost): the {name} is {recomputed:.3f}, not {stated:.3f}"
