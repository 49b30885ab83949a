"""What each order pays and emits in one SimPy replay."""

import math

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT, Cargo
from freightloop.sim.intermodal.simpy_state import Facts, Parcel


def order_waiting(cargo: Cargo, arrival: float) -> float:
    return cargo.holding_cost * (arrival - cargo.release) + cargo.late_penalty * max(0.0, arrival - cargo.due)


def container_waiting(cargo: Cargo, arrival: float) -> float:
    overdue = max(0.0, arrival - cargo.due)
    return cargo.container_holding_cost * (arrival - cargo.release) + cargo.container_late_penalty * overdue


def demurrage(cargo: Cargo, left_origin: float) -> float:
    """Per container, for each started day."""
    return cargo.demurrage * math.ceil(max(0.0, left_origin - cargo.free_until - MOMENT) / 24)


class Accounts:
    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._recourse = facts.network.settings.recourse
        self.transport = [0.0] * len(facts.order_ids)
        self.co2_kg = [0.0] * len(facts.order_ids)
        self.arrival = [-math.inf] * len(facts.order_ids)
        self._per_container = [0.0] * len(facts.order_ids)

    def leg(self, parcel: Parcel, leg: int, stays_aboard: bool) -> None:
        """A leg, with a lift on unless the parcel is aboard, and a lift off unless it stays."""
        facts = self._facts
        short_notice = parcel.step is None and leg >= facts.services
        price = facts.price(leg, parcel.cargo) * (1 + self._recourse.surcharge * short_notice)
        self.transport[parcel.order] += parcel.count * price
        self.co2_kg[parcel.order] += parcel.count * facts.co2_kg(leg, parcel.cargo)
        if not parcel.aboard:
            self.lift(parcel.order, parcel.count, facts.legs[leg].origin)
        if not stays_aboard:
            self.lift(parcel.order, parcel.count, facts.legs[leg].destination)

    def lift(self, order: int, containers: int, terminal: int) -> None:
        self.transport[order] += containers * self._facts.terminals[terminal].lift_cost
        self.co2_kg[order] += containers * self._facts.terminals[terminal].lift_co2_kg

    def no_show(self, parcel: Parcel, containers: int, legs: Route) -> None:
        price = sum(self._facts.price(leg, parcel.cargo) for leg in legs)
        self.transport[parcel.order] += containers * self._recourse.no_show_fee * price

    def delivery(self, parcel: Parcel, time: float) -> None:
        """An order arrives when its last containers do."""
        left_origin = time if parcel.left_origin is None else parcel.left_origin
        own = container_waiting(parcel.cargo, time) + demurrage(parcel.cargo, left_origin)
        self._per_container[parcel.order] += parcel.count * own
        self.arrival[parcel.order] = max(self.arrival[parcel.order], time)

    def time(self) -> list[float]:
        cargo = (self._facts.network.cargo[order] for order in self._facts.order_ids)
        return [
            own + order_waiting(rates, arrival) if arrival > -math.inf else 0.0
            for own, rates, arrival in zip(self._per_container, cargo, self.arrival, strict=True)
        ]
