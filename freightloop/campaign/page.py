"""A campaign for people: the terminal summary, the page and the CSV files."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

from freightloop.campaign.charts import Charts
from freightloop.campaign.comparison import CampaignRun, Point
from freightloop.campaign.findings import findings
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.spec import Choices
from freightloop.files.unread import unread_line
from freightloop.files.writing import write_csv, write_text
from freightloop.report.blocks import Block, Fact, Grid, Section, Text
from freightloop.report.figures import UNKNOWN, count, number
from freightloop.report.measures import LATE_ON_PAPER, ON_TIME, Measure
from freightloop.report.page.frame import INPUTS, case_blocks, input_remarks, setting_text
from freightloop.report.page.render import Page

_MEASURES_PER_TABLE = 6
_TERMINAL_ROWS = 24
_SHORT_HEADINGS = {ON_TIME: "On time (%)", LATE_ON_PAPER: "Late on paper"}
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
    """For the terminal: the warnings, the findings, and a table of the first combinations."""
    charts = Charts(result)
    points = result._points[:_TERMINAL_ROWS]
    blocks: list[Block] = [*_warnings(result), *findings(result._points, charts)]
    if charts.criteria:
        blocks.append(_overview(points, charts))
    if len(result._points) > len(points):
        blocks.append(Text(f"... and {len(result._points) - len(points):,} more in the report"))
    return blocks


def _overview(points: Sequence[Point], charts: Charts) -> Grid:
    cost = charts.criteria[0]
    before = charts.punctuality
    after = charts.profit or charts.criteria[1:2]  # more would not fit a line
    punctual = [_SHORT_HEADINGS[measure.name] for measure in before]
    header = ("", *punctual, cost.heading, "Against its baseline (95%)", *(measure.heading for measure in after))
    rows = [
        (
            _name(point),
            *(_mean(point, measure) for measure in (*before, cost)),
            cost.cell(point.difference(cost.name), signed=True),
            *(_mean(point, measure) for measure in after),
        )
        for point in points
    ]
    return Grid("Means over the seeds", header, rows)


def run_list(result: CampaignResult) -> Grid:
    """The table of runs that `--dry-run` prints."""
    rows = [
        (str(job.position + 1), job.scenario, str(job.seed), job.method, _choices(job.settings))
        for job in result.design.jobs
    ]
    return Grid(count(len(rows), "run"), ("#", "Scenario", "Seed", "Method", "Settings"), rows)


def campaign_page(result: CampaignResult) -> str:
    """The campaign's report as one HTML document."""
    return campaign_report(result).document()


def campaign_report(result: CampaignResult) -> Page:
    """The sections of the campaign's report: findings, differences, trade-offs, measures, runs and inputs."""
    design = result.design
    charts = Charts(result)
    about = [Text(design.spec.description)] if design.spec.description else []
    chief_charts = list(charts.chosen()) or list(charts.usual())
    frontiers = list(charts.frontiers())
    differences = list(_difference_tables(result._points, charts))
    unread = design.cases.base.provenance.unread
    on_top, further = input_remarks([text for text in design.cases.warnings if text != unread_line(unread)], unread)
    sections = [
        Section("Findings", [*findings(result._points, charts), *charts.constants(), *about, *chief_charts]),
        Section("Differences", [Text(_BASELINES), *charts.differences(), *differences] if differences else []),
        Section("Trade-offs", [Text(_FRONTIERS), *frontiers] if frontiers else []),
        Section("All measures", list(_mean_tables(result._points, charts))),
        Section("Runs", [_runs(result.runs, [*charts.punctuality, *charts.criteria[:2]])]),
        Section(INPUTS, [*further, *_inputs(result)]),
    ]
    seeds = ", ".join(dict.fromkeys(str(job.seed) for job in design.jobs))
    tags = [Fact("Case", design.cases.base.name), Fact("Runs", f"{len(result.runs):,}"), Fact("Seeds", seeds)]
    subtitle = "Campaign" if result.campaign is None else f"Campaign {result.campaign}"
    notices = [*_warnings(result), *on_top]
    return Page(design.spec.name, sections, subtitle=subtitle, tags=tags, notices=notices)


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


def _name(point: Point) -> str:
    return point.label if point.complete else f"{point.label} (partial or no plan)"


def _mean(point: Point, measure: Measure) -> str:
    mean = point.mean(measure.name)
    return number(measure.scaled(mean).value) if mean else UNKNOWN


def _difference_tables(points: Sequence[Point], charts: Charts) -> Iterator[Grid]:
    measures = [*charts.punctuality, *charts.profit, *charts.criteria]
    rows = []
    for point in points:
        if point.baseline:
            cells = [measure.cell(point.difference(measure.name), signed=True) for measure in measures]
            rows.append((_name(point), point.baseline.label, *cells))
    if rows and charts.criteria:
        header = ("Combination", "Baseline", *(measure.heading for measure in measures))
        note = f"{_INTERVALS} An interval that holds 0 shows no clear difference. Shares differ in percentage points."
        yield Grid("Difference from the baseline", header, rows, note)


def _mean_tables(points: Sequence[Point], charts: Charts) -> Iterator[Grid]:
    measures = list(charts.measures.values())
    if not measures:
        return
    table_count = math.ceil(len(measures) / _MEASURES_PER_TABLE)
    size = math.ceil(len(measures) / table_count)  # so that the tables are equally wide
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
            *(_figure(run, measure) for measure in measures),
            number(run.measures.get("seconds")),
        )
        for run in runs
    ]
    return Grid("", header, rows, "A stored run has a page of its own: freightloop report RUN --out FILE.html")


def _figure(run: CampaignRun, measure: Measure) -> str:
    value = run.measures.get(measure.name)
    return UNKNOWN if value is None else number(value * measure.factor)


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
