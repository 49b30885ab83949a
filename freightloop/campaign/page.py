"""A campaign for people: the terminal summary, the page and the CSV files."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

from freightloop.campaign.charts import Charts
from freightloop.campaign.comparison import CampaignRun, Point
from freightloop.campaign.design import Job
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
_ERRORS_SHOWN = 5
_SHORT_HEADINGS = {ON_TIME: "On time (%)", LATE_ON_PAPER: "Late on paper"}
_JOB_HEADER = ("Scenario", "Seed", "Method", "Settings")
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
    hidden = len(result._points) - len(points)
    if hidden:
        blocks.append(Text(f"... and {hidden:,} more in the report"))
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
    rows = [(str(job.position + 1), *_job_cells(job)) for job in result.design.jobs]
    return Grid(count(len(rows), "run"), ("#", *_JOB_HEADER), rows)


def _job_cells(job: Job) -> tuple[str, ...]:
    return job.scenario, str(job.seed), job.method, _choices(job.settings)


def campaign_page(result: CampaignResult) -> str:
    """The campaign's report as one HTML document."""
    return campaign_report(result).document()


def campaign_report(result: CampaignResult) -> Page:
    """The sections of the campaign's report: findings, differences, trade-offs, measures, runs and inputs."""
    design = result.design
    charts = Charts(result)
    unread = design.cases.base.provenance.unread
    warnings = [text for text in design.cases.warnings if text != unread_line(unread)]
    on_top, further = input_remarks(warnings, unread)
    run_measures = [*charts.punctuality, *charts.criteria[:2]]
    sections = [
        Section("Findings", _findings(result, charts)),
        Section("Differences", _differences(result._points, charts)),
        Section("Trade-offs", _trade_offs(charts)),
        Section("All measures", list(_mean_tables(result._points, charts))),
        Section("Runs", [_runs(result.runs, run_measures)]),
        Section(INPUTS, [*further, *_inputs(result)]),
    ]
    subtitle = "Campaign" if result.campaign is None else f"Campaign {result.campaign}"
    notices = [*_warnings(result), *on_top]
    return Page(design.spec.name, sections, subtitle=subtitle, tags=_tags(result), notices=notices)


def _tags(result: CampaignResult) -> list[Fact]:
    seeds = dict.fromkeys(str(job.seed) for job in result.design.jobs)
    return [
        Fact("Case", result.design.cases.base.name),
        Fact("Runs", f"{len(result.runs):,}"),
        Fact("Seeds", ", ".join(seeds)),
    ]


def _findings(result: CampaignResult, charts: Charts) -> list[Block]:
    blocks: list[Block] = [*findings(result._points, charts), *charts.constants()]
    if description := result.design.spec.description:
        blocks.append(Text(description))
    return blocks + (list(charts.chosen()) or list(charts.usual()))


def _differences(points: Sequence[Point], charts: Charts) -> list[Block]:
    tables = list(_difference_tables(points, charts))
    return [Text(_BASELINES), *charts.differences(), *tables] if tables else []


def _trade_offs(charts: Charts) -> list[Block]:
    frontiers = list(charts.frontiers())
    return [Text(_FRONTIERS), *frontiers] if frontiers else []


def _warnings(result: CampaignResult) -> Iterator[Text]:
    statuses = Counter(run.status for run in result.runs)
    if statuses["pending"]:
        yield Text(f"Interrupted with {count(statuses['pending'], 'run')} to go. The same command resumes.", "warning")
    errors = Counter(run.error for run in result.runs if run.error)
    for error, times in errors.most_common(_ERRORS_SHOWN):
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
        rows = []
        for point in points:
            cells = [measure.cell(point.mean(measure.name)) for measure in shown]
            rows.append((_name(point), *cells))
        header = ("Combination", *(measure.heading for measure in shown))
        yield Grid("", header, rows, note=_INTERVALS if first == 0 else "")


def _runs(runs: Sequence[CampaignRun], measures: Sequence[Measure]) -> Grid:
    header = ("Run", *_JOB_HEADER, "Status", *(measure.heading for measure in measures), "Seconds")
    rows = [
        (
            str(run.run or UNKNOWN),
            *_job_cells(run.job),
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
    rows = []
    for name, choices in spec.scenarios.items():
        rows.append((f"Scenario {name}", _choices(choices, but=()) or "the case as it is"))
    for key, values in spec.grid.items():
        rows.append((f"Grid {key}", ", ".join(map(setting_text, values))))
    if spec.settings:
        rows.append(("Every run", _choices(spec.settings, but=())))
    yield Grid("What was varied", ("Part", "Values"), rows)
    yield from case_blocks(result.design.cases.base)
    version = metadata.version("freightloop")
    yield Text(f"Made from {result.design.path.name} by freightloop {version}.")


def _choices(choices: Choices, but: Sequence[str] = ("method",)) -> str:
    shown = [key for key in choices if key not in but]
    return ", ".join(f"{key} = {setting_text(choices[key])}" for key in shown)
