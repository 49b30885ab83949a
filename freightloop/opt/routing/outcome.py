"""What a method hands back."""

from typing import NamedTuple

from freightloop.model.routing.network import Plan


class Outcome(NamedTuple):
    plan: Plan
    bound: float | None = None  # on the fuel of every plan that serves all stops
    notes: tuple[str, ...] = ()
