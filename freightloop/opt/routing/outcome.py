"""What a method hands back."""

from typing import NamedTuple

from freightloop.model.routing.network import Plan


class Outcome(NamedTuple):
    """A plan, and what the method proved or has to say."""

    plan: Plan
    bound: float | None = None  # on the cost of every plan that serves all stops
    notes: tuple[str, ...] = ()
