"""What each order pays and emits in one SimPy replay."""

import math

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT, Cargo
from freightloop.sim.intermodal.simpy_state import Parcel, PlanData


def order_waiting(cargo: Cargo, arrival: float) -> float:
    """Holding cost and late penalty at the rates per order."""
    overdue = max(0.0, arrival - cargo.due)
    return cargo.holding_cost * (arrival - cargo.release) + cargo.late_penalty * overdue


def container_waiting(cargo: Cargo, arrival: float) -> float:
    """Holding cost and late penalty of one container, at the rates per container."""
    overdue = max(0.0, arrival - cargo.due)
    return cargo.container_holding_cost * (arrival - cargo.release) + cargo.container_late_penalty * overdue


def demurrage(cargo: Cargo, left_origin: float) -> float:
    """Per container, for each started day from the end of its free time until it left its origin."""
    hours_over = max(0.0, left_origin - cargo.free_until - MOMENT)
    return cargo.demurrage * math.ceil(hours_over / 24)


class Accounts:
    """Running totals, in lists by the order's place among those replayed."""

    def __init__(self, data: PlanData) -> None:
        self._data = data
        self._recourse = data.network.settings.recourse
        self.transport = [0.0] * len(data.order_ids)
        self.co2_kg = [0.0] * len(data.order_ids)
        self.arrival = [-math.inf] * len(data.order_ids)
        self._per_container = [0.0] * len(data.order_ids)

    def leg(self, parcel: Parcel, leg: int, stays_aboard: bool) -> None:
        """Charge a leg, with a lift on unless the parcel is aboard, and a lift off unless it stays."""
        data = self._data
        short_notice = parcel.step is None and leg >= data.services  # a truck of recourse
        price = data.price(leg, parcel.cargo) * (1 + self._recourse.surcharge * short_notice)
        self.transport[parcel.order] += parcel.count * price
        self.co2_kg[parcel.order] += parcel.count * data.co2_kg(leg, parcel.cargo)
        if not parcel.aboard:
            self.lift(parcel.order, parcel.count, data.legs[leg].origin)
        if not stays_aboard:
            self.lift(parcel.order, parcel.count, data.legs[leg].destination)

    def lift(self, order: int, containers: int, terminal: int) -> None:
        """Charge one lift for each of these containers."""
        self.transport[order] += containers * self._data.terminals[terminal].lift_cost
        self.co2_kg[order] += containers * self._data.terminals[terminal].lift_co2_kg

    def no_show(self, parcel: Parcel, containers: int, legs: Route) -> None:
        """Charge the fee for booked legs that these containers do not travel."""
        price = sum(self._data.price(leg, parcel.cargo) for leg in legs)
        self.transport[parcel.order] += containers * self._recourse.no_show_fee * price

    def delivery(self, parcel: Parcel, time: float) -> None:
        """Charge a parcel's time. Its order arrives when the last containers do."""
        left_origin = time if parcel.left_origin is None else parcel.left_origin
        own = container_waiting(parcel.cargo, time) + demurrage(parcel.cargo, left_origin)
        self._per_container[parcel.order] += parcel.count * own
        self.arrival[parcel.order] = max(self.arrival[parcel.order], time)

    def time(self) -> list[float]:
        """The time cost of each order, once the run has ended. It is 0 if no container turned up."""
        costs = []
        for number, per_container, arrival in zip(self._data.order_ids, self._per_container, self.arrival, strict=True):
            if arrival > -math.inf:
                costs.append(per_container + order_waiting(self._data.network.cargo[number], arrival))
            else:
                costs.append(0.0)
        return costs
