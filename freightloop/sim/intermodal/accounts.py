"""What each order pays and emits in one SimPy replay."""

from freightloop.model.intermodal.plan import Route
from freightloop.sim.intermodal.simpy_state import Facts, Parcel


class Accounts:
    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._recourse = facts.network.settings.recourse
        self.transport = [0.0] * len(facts.order_ids)
        self.co2_kg = [0.0] * len(facts.order_ids)

    def leg(self, parcel: Parcel, leg: int, stays_aboard: bool) -> None:
        """A leg, with a lift on unless the parcel is aboard, and a lift off unless it stays."""
        facts = self._facts
        short_notice = parcel.step is None and leg >= facts.services
        self.transport[parcel.order] += parcel.count * facts.cost[leg] * (1 + self._recourse.surcharge * short_notice)
        self.co2_kg[parcel.order] += parcel.count * facts.co2_kg[leg]
        if not parcel.aboard:
            self.lift(parcel.order, parcel.count, facts.origin[leg])
        if not stays_aboard:
            self.lift(parcel.order, parcel.count, facts.destination[leg])

    def lift(self, order: int, containers: int, terminal: int) -> None:
        self.transport[order] += containers * self._facts.lift_cost[terminal]
        self.co2_kg[order] += containers * self._facts.lift_co2_kg[terminal]

    def no_show(self, order: int, containers: int, legs: Route) -> None:
        self.transport[order] += containers * self._recourse.no_show_fee * sum(self._facts.cost[leg] for leg in legs)
