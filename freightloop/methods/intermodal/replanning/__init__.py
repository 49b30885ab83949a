"""Replanning an intermodal case: events turn a plan into a new case, which any method then plans."""

from freightloop.methods.intermodal.replanning import changes, news, situation, slots, yardsticks
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.operation import Operation

OPERATION: Operation[IntermodalCase, IntermodalResult] = Operation(
    events=news.EVENTS,
    orders=news.ORDERS,
    needs=slots.needed,
    with_taken_slots=slots.with_taken,
    now=lambda case: case.settings.replan.now,
    flaws=news.flaws,
    dated=news.dated,
    replan=situation.replan,
    moves=changes.moves,
    outcome=yardsticks.outcome,
    never_replanned=yardsticks.never_replanned,
    hindsight=yardsticks.hindsight,
    hindsight_method="deterministic",
)
