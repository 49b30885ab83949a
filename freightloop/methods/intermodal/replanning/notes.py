"""What a replan says about its updates: which it took, and where that may not be what the planner meant."""

from collections import Counter
from collections.abc import Iterator, Sequence

from freightloop.methods.intermodal.replanning.updates import event_in_words, fresh_events
from freightloop.model.errors import some
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.state import Event, NewOrder
from freightloop.model.operation import Updates
from freightloop.model.settings import Settings

_NAMED = 10


def on_new_events(case: IntermodalCase, updates: Updates) -> Iterator[str]:
    """The events that are applied now, and the departures whose delays add up."""
    events = fresh_events(case, updates)
    if events:
        yield f"New events: {_listed(events, case.settings)}."
    delays = Counter(event.target for event in (*case.events, *events) if event.event == "delay")
    delayed_now = dict.fromkeys(event.target for event in events if event.event == "delay")
    if repeated := [service for service in delayed_now if delays[service] > 1]:
        yield (
            f"Several delays are reported for {some(repeated, _NAMED)}, and they add up. "
            "To correct a delay, report depart or arrive with the time."
        )


def on_later_events(events: Sequence[Event], settings: Settings) -> Iterator[str]:
    """A note on these events, which are dated after the present, if there are any."""
    if events:
        yield (
            f"Not applied, since their at is after the present: {_listed(events, settings)}. "
            "The column at says when an event became known."
        )


def on_later_orders(orders: Sequence[NewOrder], now: float) -> Iterator[str]:
    """A note on those of the orders that are not known yet, if there are any."""
    later = dict.fromkeys(row.id for row in orders if row.at is not None and row.at > now)
    if later:
        yield f"Not planned, since their at is after the present: {some(list(later), _NAMED)}."


def _listed(events: Sequence[Event], settings: Settings) -> str:
    return some([event_in_words(event, settings) for event in events], _NAMED)
