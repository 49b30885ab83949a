"""The checker's own statement of contracts: which legs are bought together, and what a plan pays for them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Lane

_DATE = re.compile(r"(?<=.)@\d{4}-(0[1-9]|1[0-2])-[0-3]\d(/\d+)?\Z", re.DOTALL)


class ContractBook:
    """The legs of each contract that has a cost or is settled."""

    def __init__(self, case: IntermodalCase) -> None:
        self._case = case
        legs = (*case.services, *case.roads)
        priced = {_name(leg) for leg in legs if _is_priced_or_settled(leg)}
        self._legs = defaultdict(list)
        for leg in legs:
            if priced and _name(leg) in priced:
                self._legs[_name(leg)].append(leg)

    def faults(self, bought: Collection[str], used_legs: Collection[str]) -> Iterator[str]:
        """Contracts that are unknown, that contradict what is settled, or that carry cargo without being bought.

        Args:
            bought: The names of the contracts that the plan buys.
            used_legs: The ids of the legs that carry its cargo.
        """
        for name in sorted(set(bought) - self._legs.keys()):
            yield f"contracts: the case has no contract {name!r} with a cost"
        selection = self._case.settings.selection
        booked = {row.contract for row in self._case.commitments}
        travelled = {leg.leg for leg in self._case.prior_legs if leg.stands}
        for name, legs in self._legs.items():
            wanted = next((leg.bought for leg in legs if leg.bought is not None), None)
            has_carried_cargo = any(leg.id in travelled for leg in legs)
            if name in booked or name in selection.buy or has_carried_cargo:
                wanted = True
            elif name in selection.cancel:
                wanted = False
            used = [leg.id for leg in legs if leg.id in used_legs]
            if wanted is not None and wanted != (name in bought):
                settled = "bought" if wanted else "not bought"
                yield f"contracts: {name!r} is settled as {settled}, but the plan differs"
            elif used and name not in bought:
                yield f"contracts: {used[0]!r} carries cargo, but its contract {name!r} is not bought"

    def cost(self, bought: Collection[str]) -> float:
        """The fixed costs of the contracts that are bought, and the cancellation costs of the others."""
        costs = []
        for name, legs in self._legs.items():
            costs += [leg.fixed_cost if name in bought else leg.cancel_cost for leg in legs]
        return sum(costs)


def _is_priced_or_settled(leg: Lane) -> bool:
    return bool(leg.fixed_cost or leg.cancel_cost) or leg.bought is not None


def _name(leg: Lane) -> str:
    """The contract that a leg names; else its vehicle or its id, without the date of a weekly line."""
    if leg.contract:
        return leg.contract
    return _DATE.sub("", getattr(leg, "vehicle", None) or leg.id)
