"""The description of a kind of planning problem. Every command works through it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

from freightloop.files.cases import RawCase
from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.operation import Move
from freightloop.model.result import Result, TraceEvent
from freightloop.report.blocks import Block, Section

C = TypeVar("C", bound=Case)
R = TypeVar("R", bound=Result)
P = ParamSpec("P")
T = TypeVar("T")

Planner = Callable[[C, Control], R]
Scorer = Callable[[C, Mapping[str, Any], Control], R]
Tracer = Callable[[R, int], Sequence[TraceEvent]]


class Lazy(Generic[P, T]):
    """A function that is imported at its first call, so that reading or showing a case loads no solver.

    It decorates a function without arguments that imports the real one and returns it.
    """

    def __init__(self, load: Callable[[], Callable[P, T]]) -> None:
        self.load = load

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> T:
        return self.load()(*arguments, **keywords)


@dataclass(frozen=True)
class Fitted:
    """What `fit` found in a file of observations."""

    document: Mapping[str, Any]  # for --json
    summary: Sequence[Block]
    sections: Sequence[Section]
    file_name: str  # the default name of the file that a case uses
    write: Callable[[Path], Sequence[str] | None]  # may return notes on what it wrote


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[C, R]):
    """All that the commands, the store, reports and campaigns need to know about one planning problem."""

    case_type: type[C]
    result_type: type[R]
    title: str
    # Each method plans and replays. The first is the default.
    methods: Mapping[str, Planner[C, R]]
    # The rules that a result breaks, wrong totals included; recomputed from its case alone.
    check: Callable[[R], Sequence[str]]
    # One screen for the terminal, and the sections of the page.
    summary: Callable[[R], Sequence[Block]]
    sections: Callable[[R], Sequence[Section]]
    # What `objective` is, and the measures by which a campaign judges runs: the chief one first, lower is better.
    objective: str = "objective"
    criteria: Sequence[str] = ("objective",)
    # Those two for a case in which they differ; None for any other.
    own_criteria: Callable[[C], tuple[str, Sequence[str]] | None] = lambda case: None
    # Scores a plan given in the result's JSON format. Raises PlanError if it breaks a rule.
    simulate: Scorer[C, R] | None = None
    # One replay of a result, by its number from 1.
    trace: Tracer[R] | None = None
    # A benchmark file as a case, or None if the content is not this kind's.
    read_file: Callable[[Path], RawCase | None] | None = None
    # Distributions from a file of observations, given settings overrides; None if not this kind's.
    fit: Callable[[Path, Mapping[str, Any]], Fitted | None] | None = None
    # A campaign's `scale.*` or `drop.*` key applied to a case; None if the kind has no such key.
    vary: Callable[[C, str, Any], C | None] | None = None
    # What differs between two plans, given the replannings, if any, that led from the one to the other.
    moves: Callable[[R, R, Sequence[R]], Sequence[Move]] | None = None
    # The prefix of its database tables, where that is not the kind's name and an underscore.
    table_prefix: str | None = None

    @property
    def name(self) -> str:
        """The name by which `case.toml` chooses the kind."""
        return self.case_type.kind

    @property
    def default_method(self) -> str:
        """The first of its methods."""
        return next(iter(self.methods))

    def for_case(self, case: C) -> "Kind[C, R]":
        """The kind with the objective and the criteria of one case."""
        objective, criteria = self.own_criteria(case) or (self.objective, self.criteria)
        return replace(self, objective=objective, criteria=criteria)

    def planner(self, method: str) -> Planner[C, R]:
        """The function of a method. It is imported now, so that the import does not count against its time."""
        plan = self.methods[method]
        return plan.load() if isinstance(plan, Lazy) else plan
