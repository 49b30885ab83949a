"""A campaign for people: the terminal summary, the page and the CSV files."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

from freightloop.campaign.charts import Charts
from freightloop.campaign.comparison import CampaignRun, Point, comparable
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.spec import Choices
from freightloop.files.writing import write_csv, write_text
from freightloop.report.blocks import Block, Fact, Grid, Section, Text
from freightloop.report.figures import UNKNOWN, count, number, percent
from freightloop.report.measures import Measure
from freightloop.report.page import render_page
from freightloop.report.page.frame import case_blocks, setting_text

_MEASURES_PER_TABLE = 6
_TERMINAL_ROWS = 24
_SCENARIOS_IN_WORDS = 6
_INTERVALS = (
    "Brackets hold 95% intervals: for an average of replays, over all replays of the plans that were found;"
    " otherwise over the seeds. A figure without one was the same for every seed, or had only one."
)
_BASELINES = (
    "A scenario's baseline is the base scenario with the same grid values; that of the base scenario is its first"
    " combination. Both meet the same random draws, so each difference is taken replay by replay and seed by seed."
)
_FRONTIERS = (
    "A line joins the choices that no other beats on both counts. Hover over a point for its settings."
    " Plans that leave demand unserved are left out, unless all do."
)


def write_files(result: CampaignResult, out: Path) -> dict[str, Path]:
    """The page and the tables, in the folder `out`; or named after it, if it ends in .html or .csv."""
    paths = {"report": out / "report.html", "comparison": out / "comparison.csv", "runs": out / "runs.csv"}
    if out.suffix.lower() in (".html", ".csv"):
        paths = {"report": out.with_suffix(".html"), "comparison": out.with_suffix(".csv")}
        paths["runs"] = out.with_name(f"{out.stem}-runs.csv")
    write_text(paths["report"], campaign_page(result))
    for name, (header, rows) in result._records().items():
        write_csv(paths[name], header, rows)
    return paths


def summary(result: CampaignResult) -> list[Block]:
    charts = Charts(result)
    points = result._points[:_TERMINAL_ROWS]
    blocks: list[Block] = [*_warnings(result), *_findings(result, charts)]
    if charts.criteria:
        cost, *others = charts.criteria[:2]  # more would not fit a line
        header = ("", cost.heading, "Against its baseline (95%)", *(measure.heading for measure in others))
        rows = [
            (
                _name(point),
                _mean(point, cost),
                cost.cell(point.difference(cost.name), signed=True),
                *(_mean(point, measure) for measure in others),
            )
            for point in points
        ]
        blocks.append(Grid("Means over the seeds", header, rows))
    if len(result._points) > len(points):
        blocks.append(Text(f"... and {len(result._points) - len(points):,} more in the report"))
    return blocks


def run_list(result: CampaignResult) -> Grid:
    """For `--dry-run`."""
    rows = [(str(j.position + 1), j.scenario, str(j.seed), j.method, _choices(j.settings)) for j in result.design.jobs]
    return Grid(count(len(rows), "run"), ("#", "Scenario", "Seed", "Method", "Settings"), rows)


def campaign_page(result: CampaignResult) -> str:
    design, charts = result.design, Charts(result)
    about = [Text(design.spec.description)] if design.spec.description else []
    frontiers = list(charts.frontiers())
    differences = list(_difference_tables(result._points, charts))
    sections = [
        Section(
            "Findings",
            [*_findings(result, charts), *charts.constants(), *about, *(list(charts.chosen()) or charts.usual())],
        ),
        Section("Differences", [Text(_BASELINES), *charts.differences(), *differences] if differences else []),
        Section("Trade-offs", [Text(_FRONTIERS), *frontiers] if frontiers else []),
        Section("All measures", list(_mean_tables(result._points, charts))),
        Section("Runs", [_runs(result.runs, charts.criteria[:2])]),
        Section("Inputs and assumptions", list(_inputs(result))),
    ]
    seeds = ", ".join(dict.fromkeys(str(job.seed) for job in design.jobs))
    tags = [Fact("Case", design.cases.base.name), Fact("Runs", f"{len(result.runs):,}"), Fact("Seeds", seeds)]
    subtitle = "Campaign" if result.campaign is None else f"Campaign {result.campaign}"
    return render_page(design.spec.name, sections, subtitle=subtitle, tags=tags, notices=list(_warnings(result)))


def _warnings(result: CampaignResult) -> Iterator[Text]:
    statuses = Counter(run.status for run in result.runs)
    if statuses["pending"]:
        yield Text(f"Interrupted with {count(statuses['pending'], 'run')} to go. The same command resumes.", "warning")
    for error, times in Counter(run.error for run in result.runs if run.error).most_common(5):
        yield Text(f"{count(times, 'run')} failed twice, and will be tried again on resuming: {error}", "warning")
    if statuses["infeasible"]:
        yield Text(f"{count(statuses['infeasible'], 'run')} found the case infeasible.", "warning")
    if statuses["partial"]:
        text = f"{count(statuses['partial'], 'run')} found only a partial plan, whose figures may cover less work."
        yield Text(text, "warning")


def _findings(result: CampaignResult, charts: Charts) -> Iterator[Text]:
    """The range of the cost, and what each scenario does to it."""
    if not charts.criteria:
        return
    cost = charts.criteria[0]
    means = {point: mean for point in result._points if (mean := point.mean(cost.name))}
    ranked = sorted(comparable(list(means)), key=lambda point: means[point].value)
    low, high = (f"{number(means[point].value)} {cost.unit}".strip() for point in (ranked[0], ranked[-1]))
    if low == high:
        yield Text(f"{cost.title} is {low}{' throughout' if len(ranked) > 1 else ''}.", lead=True)
    else:
        yield Text(
            f"{cost.title} is lowest at {low} ({ranked[0].label}) and highest at {high} ({ranked[-1].label}).",
            lead=True,
        )
    changes: dict[str, list[float]] = {}
    for point in ranked:
        base, difference = point.baseline, point.difference(cost.name)
        if base and difference and base.scenario != point.scenario and (mean := base.mean(cost.name)) and mean.value:
            changes.setdefault(point.scenario, []).append(difference.value / abs(mean.value))
    for scenario, shares in sorted(changes.items(), key=lambda item: -max(map(abs, item[1])))[:_SCENARIOS_IN_WORDS]:
        ends = dict.fromkeys(percent(share, signed=True) for share in (min(shares), max(shares)))
        across = ", depending on the grid" if len(ends) > 1 else ""
        yield Text(f"Scenario {scenario} changes it by {' to '.join(ends)}{across}.")


def _name(point: Point) -> str:
    return point.label if point.complete else f"{point.label} (partial or no plan)"


def _mean(point: Point, measure: Measure) -> str:
    mean = point.mean(measure.name)
    return number(measure.scaled(mean)[0]) if mean else UNKNOWN


def _difference_tables(points: Sequence[Point], charts: Charts) -> Iterator[Grid]:
    rows = [
        (_name(p), p.baseline.label, *(m.cell(p.difference(m.name), signed=True) for m in charts.criteria))
        for p in points
        if p.baseline
    ]
    if rows and charts.criteria:
        header = ("Combination", "Baseline", *(measure.heading for measure in charts.criteria))
        note = f"{_INTERVALS} An interval that holds 0 shows no clear difference. Shares differ in percentage points."
        yield Grid("Difference from the baseline", header, rows, note)


def _mean_tables(points: Sequence[Point], charts: Charts) -> Iterator[Grid]:
    measures = list(charts.measures.values())
    size = math.ceil(len(measures) / math.ceil(len(measures) / _MEASURES_PER_TABLE)) if measures else 1  # evenly
    for first in range(0, len(measures), size):
        shown = measures[first : first + size]
        rows = [(_name(point), *(m.cell(point.mean(m.name)) for m in shown)) for point in points]
        yield Grid("", ("Combination", *(measure.heading for measure in shown)), rows, "" if first else _INTERVALS)


def _runs(runs: Sequence[CampaignRun], measures: Sequence[Measure]) -> Grid:
    header = ("Run", "Scenario", "Seed", "Method", "Settings", "Status", *(m.heading for m in measures), "Seconds")
    rows = [
        (
            str(run.run or UNKNOWN),
            run.job.scenario,
            str(run.job.seed),
            run.job.method,
            _choices(run.job.settings),
            f"failed: {run.error}" if run.error else run.status,
            *(number(run.measures.get(name)) for name in (*(measure.name for measure in measures), "seconds")),
        )
        for run in runs
    ]
    return Grid("", header, rows, "A stored run has a page of its own: freightloop report RUN --out FILE.html")


def _inputs(result: CampaignResult) -> Iterator[Block]:
    spec = result.design.spec
    rows = [(f"Scenario {name}", _choices(own, ()) or "the case as it is") for name, own in spec.scenarios.items()]
    rows += [(f"Grid {key}", ", ".join(map(setting_text, values))) for key, values in spec.grid.items()]
    rows += [("Every run", _choices(spec.settings, ()))] if spec.settings else []
    yield Grid("What was varied", ("Part", "Values"), rows)
    yield from case_blocks(result.design.cases.base)
    yield Text(f"Made from {result.design.path.name} by freightloop {metadata.version('freightloop')}.")


def _choices(choices: Choices, but: Sequence[str] = ("method",)) -> str:
    return ", ".join(f"{key} = {setting_text(value)}" for key, value in choices.items() if key not in but)
