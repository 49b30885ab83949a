"""Contracts: the legs that are bought together, what that costs, and whether the choice is still open."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from freightloop.model.case import Flaw
from freightloop.model.errors import unknown
from freightloop.model.intermodal.cargo import Contradiction
from freightloop.model.intermodal.rows import Lane, Service

if TYPE_CHECKING:
    from freightloop.model.intermodal.case import IntermodalCase

#: The id of a weekly line's departure, or of its vehicle's trip.
DATED_NAME = re.compile(r"(?P<line>.+)@(?P<day>\d{4}-(?:0[1-9]|1[0-2])-[0-3]\d)(?P<trip>/\d+)?", re.DOTALL)


class Contract(NamedTuple):
    """Legs that are bought together, or not at all."""

    name: str
    legs: tuple[str, ...]
    fixed_cost: float  # over all its legs, as is the next
    cancel_cost: float
    settled: bool | None  # whether it is bought; None leaves that to the plan

    @property
    def net_cost(self) -> float:
        """What buying it adds to the cost of a plan."""
        return self.fixed_cost - self.cancel_cost

    @property
    def is_certain(self) -> bool:
        """Whether every optimized plan buys it: that is settled, or it costs no more than cancelling."""
        return self.net_cost <= 0 if self.settled is None else self.settled


def contract_name(leg: Lane) -> str:
    """The contract that a leg is in: its own cell, else its vehicle, else its id. A weekly line has one contract."""
    if leg.contract is not None:
        return leg.contract
    vehicle = leg.vehicle if isinstance(leg, Service) else None
    name = leg.id if vehicle is None else vehicle
    dated = DATED_NAME.fullmatch(name) if "@" in name else None
    return dated["line"] if dated else name


def contracts_of(case: "IntermodalCase") -> tuple[Contract, ...]:
    """The contracts that cost something or that `bought` settles, sorted by name. Other legs are always on offer.

    What is booked or has carried cargo is bought. The settings come next, and then the `bought` cells.
    """
    legs = (*case.services, *case.roads)
    names = {contract_name(leg) for leg in legs if _needs_contract(leg)}
    if not names:
        return ()
    members = defaultdict(list)
    settled = {}
    for leg in legs:
        name = contract_name(leg)
        if name in names:
            members[name].append(leg)
            if leg.bought is not None:
                settled[name] = leg.bought
    selection = case.settings.selection
    settled |= dict.fromkeys(selection.cancel, False)
    settled |= dict.fromkeys([*selection.buy, *irrevocable(case)], True)
    return tuple(
        Contract(
            name=name,
            legs=tuple(leg.id for leg in own),
            fixed_cost=math.fsum(leg.fixed_cost for leg in own),
            cancel_cost=math.fsum(leg.cancel_cost for leg in own),
            settled=settled.get(name),
        )
        for name, own in sorted(members.items())
    )


def _needs_contract(leg: Lane) -> bool:
    return bool(leg.fixed_cost or leg.cancel_cost) or leg.bought is not None


def irrevocable(case: "IntermodalCase") -> set[str]:
    """The contracts that are booked, or on which cargo has left."""
    travelled = {leg.leg for leg in case.prior_legs if leg.stands}
    legs = (*case.services, *case.roads)
    used = {contract_name(leg) for leg in legs if leg.id in travelled}
    booked = {row.contract for row in case.commitments}
    return used | booked


def contract_flaws(case: "IntermodalCase") -> Iterator[Flaw]:
    """Legs of one contract that disagree on `bought`, and settings that name no contract or name one twice."""
    stated: dict[str, Lane] = {}
    for table in ("services", "roads"):
        for index, leg in enumerate(getattr(case, table)):
            if leg.bought is None:
                continue
            first = stated.setdefault(contract_name(leg), leg)
            if first.bought != leg.bought:
                message = f"differs from that of {first.id!r}, and both are in the contract {contract_name(leg)!r}"
                yield Contradiction(message, table, index, "bought")
    selection = case.settings.selection
    if not selection.buy and not selection.cancel:
        return
    known = [contract.name for contract in case._contracts]
    for key in ("buy", "cancel"):
        for name in sorted(set(getattr(selection, key)) - set(known)):
            yield Flaw(f"selection.{key}: {unknown('contract with a cost', name, known)}")
    for name in sorted({*selection.buy} & {*selection.cancel}):
        yield Flaw(f"selection.buy and selection.cancel both name {name!r}")
