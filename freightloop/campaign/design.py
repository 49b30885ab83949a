"""A campaign file as the list of its runs, each checked before any starts."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from itertools import product
from pathlib import Path

from freightloop.campaign.spec import SEED, CampaignSpec, Choices, read_spec
from freightloop.campaign.variations import is_variation, vary_case
from freightloop.model.case import Case
from freightloop.model.errors import FreightloopError, InputError, Problem, unknown
from freightloop.network_db.store import input_digest
from freightloop.opt.solver import require_solver
from freightloop.runner.loading import load_case, with_settings
from freightloop.runner.planning import choose_method

SCENARIO = "scenario"
MOST_RUNS = 100_000
_READING_SETTINGS = ("input", "start", "timezone")  # these change what the case's files mean


@dataclass(frozen=True)
class Job:
    """One run to be made."""

    position: int
    scenario: str
    seed: int
    method: str
    settings: Choices  # all that the campaign sets for it, but the seed
    fingerprint: str  # of everything that decides its result


class CaseMaker:
    """Makes the case of each run when it is needed: hundreds of large cases would not fit in memory."""

    def __init__(self, path: Path, fixed: Choices) -> None:
        self._path = path
        self._fixed = {key: value for key, value in fixed.items() if key != "method" and not is_variation(key)}
        self.base, self.warnings = load_case(path, self._fixed, {})
        self._readings = {_text({}): self.base}

    def case(self, choices: Choices) -> Case:
        settings = {k: v for k, v in choices.items() if k != "method" and not is_variation(k)}
        reading = {k: v for k, v in settings.items() if k.partition(".")[0] in _READING_SETTINGS}
        if _text(reading) not in self._readings:
            self._readings[_text(reading)], _ = load_case(self._path, self._fixed | reading, {})
        case = with_settings(self._readings[_text(reading)], settings)
        return vary_case(case, {k: v for k, v in choices.items() if is_variation(k)})


@dataclass(frozen=True)
class Design:
    path: Path
    spec: CampaignSpec
    cases: CaseMaker
    jobs: tuple[Job, ...]

    @property
    def digest(self) -> str:
        return _digest([job.fingerprint for job in self.jobs])

    def case_of(self, job: Job) -> Case:
        return self.cases.case(job.settings | {SEED: job.seed})

    @property
    def axes(self) -> list[str]:
        """The grid's keys. Seeds are repeats of one point, however they are given."""
        return [key for key in self.spec.grid if key != SEED]


def read_design(path: Path) -> Design:
    """Raises `InputError` with every problem in the file."""
    spec, faults = read_spec(path)
    faults += _chart_faults(spec)
    size = len(spec.scenarios) * math.prod(map(len, spec.grid.values())) * len(spec.seeds or [None])
    if size > MOST_RUNS:
        raise InputError([Problem(f"asks for {size:,} runs; the most is {MOST_RUNS:,}", path.name)])
    try:
        cases = CaseMaker(path.parent / Path(spec.case).expanduser(), spec.settings)
    except InputError as error:
        own = [Problem(f"[settings] {p.message}", path.name) if p.file == "--set" else p for p in error.problems]
        raise InputError([*(Problem(fault, path.name) for fault in faults), *own]) from None
    jobs: list[Job] = []
    for scenario, choices in _points(spec):
        try:
            jobs += _jobs_at(cases, scenario, choices, spec.seeds, len(jobs))
        except FreightloopError as error:
            faults += _blame(cases, spec, scenario, choices) or [
                f"[scenarios.{scenario}] {m}" for m in _messages(error)
            ]
    if faults:
        raise InputError(Problem(fault, path.name) for fault in dict.fromkeys(faults))
    return Design(path, spec, cases, tuple(jobs))


def _points(spec: CampaignSpec) -> Iterator[tuple[str, Choices]]:
    for scenario, choices in spec.scenarios.items():
        for values in product(*spec.grid.values()):
            yield scenario, spec.settings | dict(zip(spec.grid, values, strict=True)) | choices


def _jobs_at(cases: CaseMaker, scenario: str, choices: Choices, seeds: list[int] | None, first: int) -> list[Job]:
    case, method = _checked(cases, choices)
    shown = {key: value for key, value in choices.items() if key != SEED}
    inputs = _digest([_version(), input_digest(case), case.settings.model_dump(mode="json"), method, scenario, shown])
    return [
        Job(first + place, scenario, seed, method, shown, _digest([inputs, seed]))
        for place, seed in enumerate(seeds or [case.settings.simulation.seed])
    ]


def _checked(cases: CaseMaker, choices: Choices) -> tuple[Case, str]:
    case = cases.case(choices)
    require_solver(case.settings.solver.name)
    return case, choose_method(case, str(choices["method"]) if "method" in choices else None)


def _blame(cases: CaseMaker, spec: CampaignSpec, scenario: str, choices: Choices) -> list[str]:
    """The faults of a point's keys taken one by one, each with the place where it stands."""
    faults = []
    for key, value in choices.items():
        own = key in spec.scenarios[scenario]
        place = f"[scenarios.{scenario}]" if own else "[grid]" if key in spec.grid else "[settings]"
        try:
            _checked(cases, {key: value})
        except FreightloopError as error:
            faults += [f"{place} {message}" for message in _messages(error)]
    return faults


def _messages(error: FreightloopError) -> list[str]:
    if not isinstance(error, InputError):
        return [str(error)]
    return [str(replace(p, file=None) if p.file in ("--set", "settings") else p) for p in error.problems]


def _chart_faults(spec: CampaignSpec) -> Iterator[str]:
    """Which measures there are shows only in results, so the page reports on those."""
    axes = [SCENARIO, *(key for key in spec.grid if key != SEED)]
    for number, chart in enumerate(spec.charts, start=1):
        must_be_axes = [chart.x, *chart.ys] if chart.value else [chart.x] if "." in chart.x else []
        yield from (f"charts {number}: {unknown('grid key', key, axes)}" for key in must_be_axes if key not in axes)
        if chart.value and (len(chart.ys) > 1 or chart.x in chart.ys):
            yield f"charts {number}: a heatmap has one grid key as x and another as y"
        if not chart.value and set(chart.ys) & set(axes):
            yield f"charts {number}: y must name measures; for a heatmap, name its measure as value"


@cache
def _version() -> str:
    return metadata.version("freightloop")


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=str)


def _digest(value: object) -> str:
    return hashlib.sha256(_text(value).encode()).hexdigest()
