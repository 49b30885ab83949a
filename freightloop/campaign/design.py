"""A campaign file as the list of its runs, each checked before any starts."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from itertools import product
from pathlib import Path

from freightloop.campaign.cases import CaseMaker
from freightloop.campaign.checking import ChoiceChecker
from freightloop.campaign.spec import SEED, CampaignSpec, ChartSpec, Choices, read_spec
from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.errors import FreightloopError, InputError, Problem, unknown
from freightloop.network_db.store import input_digest

SCENARIO = "scenario"
MOST_RUNS = 100_000


@dataclass(frozen=True)
class Job:
    """One run to be made."""

    position: int
    scenario: str
    seed: int
    method: str
    settings: Choices  # all that the campaign sets for it, but the seed
    inputs_digest: Callable[[], str] = field(repr=False, compare=False)  # makes the case, so only when it is needed

    @property
    def fingerprint(self) -> str:
        """A hash of everything that decides its result, by which a stored run is recognised on resuming."""
        return _digest([self.inputs_digest(), self.seed])


@dataclass(frozen=True)
class Design:
    """The experimental design, a full factorial: every scenario at every combination of the grid, with every seed."""

    path: Path
    spec: CampaignSpec
    cases: CaseMaker
    jobs: tuple[Job, ...]

    @cached_property
    def digest(self) -> str:
        """A hash of all its jobs, by which the database recognises the campaign."""
        return _digest([job.fingerprint for job in self.jobs])

    def case_of(self, job: Job) -> Case:
        """The case that a job plans, with its seed."""
        return self.cases.case(job.settings | {SEED: job.seed})

    @property
    def axes(self) -> list[str]:
        """The grid's keys. Seeds are repeats of one point, however they are given."""
        return [key for key in self.spec.grid if key != SEED]


def read_design(path: Path, control: Control | None = None) -> Design:
    """Read a campaign file, check its choices against the case, and list its runs.

    Args:
        path: The TOML file.
        control: Takes the progress of the check, and can interrupt it.

    Raises:
        InputError: With every problem in the file.
    """
    control = control or Control()
    spec, faults = read_spec(path)
    faults += _chart_faults(spec)
    size = _run_count(spec)
    if size > MOST_RUNS:
        message = f"asks for {size:,} runs; the most is {MOST_RUNS:,}"
        raise InputError([Problem(message, path.name)])
    try:
        cases = CaseMaker(path.parent / Path(spec.case).expanduser(), spec.settings)
    except InputError as error:
        problems = [Problem(fault, path.name) for fault in faults]
        problems += [_placed_in_file(problem, path) for problem in error.problems]
        raise InputError(problems) from None
    checker = ChoiceChecker(spec, cases, control)
    checker.run()
    faults += checker.faults
    if faults:
        raise InputError(Problem(fault, path.name) for fault in dict.fromkeys(faults))
    cases.warnings += checker.remarks
    control.progress(f"Listing {size:,} runs")
    return Design(path, spec, cases, tuple(_jobs(spec, cases)))


def _run_count(spec: CampaignSpec) -> int:
    combinations = math.prod(map(len, spec.grid.values()))
    seeds = len(spec.seeds) if spec.seeds else 1
    return len(spec.scenarios) * combinations * seeds


def _placed_in_file(problem: Problem, path: Path) -> Problem:
    """A problem of a fixed setting is one of the campaign's file, though the case's reader took it for `--set`."""
    if problem.file == "--set":
        return Problem(f"[settings] {problem.message}", path.name)
    return problem


def _jobs(spec: CampaignSpec, cases: CaseMaker) -> Iterator[Job]:
    position = 0
    for scenario, *values in product(spec.scenarios, *spec.grid.values()):
        choices = spec.choices(scenario, values)
        method = cases.method(choices)
        shown = {key: value for key, value in choices.items() if key != SEED}
        inputs_digest = _Inputs(cases, scenario, choices=choices, shown=shown).digest
        for seed in spec.seeds or [_seed(cases, choices)]:
            yield Job(
                position=position,
                scenario=scenario,
                seed=seed,
                method=method,
                settings=shown,
                inputs_digest=inputs_digest,
            )
            position += 1


def _seed(cases: CaseMaker, choices: Choices) -> int:
    seed = choices.get(SEED, cases.base.settings.simulation.seed)
    if type(seed) is int:
        return seed
    return cases.settings({SEED: seed}).simulation.seed  # written in another form, such as "7"


@dataclass
class _Inputs:
    """What the runs of one combination share."""

    cases: CaseMaker
    scenario: str
    choices: Choices
    shown: Choices
    _digest: str = ""

    def digest(self) -> str:
        """A hash of the version, the case and the choices. It is computed once."""
        if not self._digest:
            method = self.cases.method(self.choices)
            inputs = [_version(), *self._case(), method, self.scenario, self.shown]
            self._digest = _digest(inputs)
        return self._digest

    def _case(self) -> list[object]:
        try:
            case = self.cases.case(self.choices)
        except FreightloopError as error:  # a combination that the check left out; its runs will fail
            return [str(error)]
        return [input_digest(case), case.settings.model_dump(mode="json")]


def _chart_faults(spec: CampaignSpec) -> Iterator[str]:
    """The faults in the charts' use of grid keys. Measures are known only from results, so the page checks those."""
    axes = [SCENARIO, *(key for key in spec.grid if key != SEED)]
    for number, chart in enumerate(spec.charts, start=1):
        for fault in _faults_of_chart(chart, axes):
            yield f"charts {number}: {fault}"


def _faults_of_chart(chart: ChartSpec, axes: list[str]) -> Iterator[str]:
    is_heatmap = bool(chart.value)
    must_be_axes = []
    if is_heatmap:
        must_be_axes = [chart.x, *chart.ys]
    elif "." in chart.x:
        must_be_axes = [chart.x]
    for key in must_be_axes:
        if key not in axes:
            yield unknown("grid key", key, axes)
    if is_heatmap and (len(chart.ys) > 1 or chart.x in chart.ys):
        yield "a heatmap has one grid key as x and another as y"
    if not is_heatmap and set(chart.ys) & set(axes):
        yield "y must name measures; for a heatmap, name its measure as value"


@cache
def _version() -> str:
    return metadata.version("freightloop")


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()
