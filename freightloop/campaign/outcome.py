"""What a campaign returns."""

import json
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any

from freightloop.campaign.comparison import CampaignRun, Point, points_of
from freightloop.campaign.design import Design
from freightloop.files.writing import Records
from freightloop.kinds import get_kind
from freightloop.report.measures import PUNCTUALITY
from freightloop.report.page.frame import setting_text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class CampaignResult:
    """Every run of a campaign, in the order of its file, and how they compare."""

    design: Design = field(repr=False)
    runs: tuple[CampaignRun, ...] = field(repr=False)
    campaign: int | None = None
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    interrupted: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The campaign as `--json` prints it."""
        header, rows = self._comparison()
        document = {
            "campaign": self.campaign,
            "name": self.design.spec.name,
            "kind": self.design.cases.base.kind,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            "notes": self.notes,
            "unread_columns": self.design.cases.base.provenance.unread,
            "warnings": self.design.cases.warnings,
            "runs": [self._run_document(run) for run in self.runs],
            "comparison": [dict(zip(header, row, strict=True)) for row in rows],
        }
        return dict(json.loads(json.dumps(document, default=str)))  # settings may hold TOML's dates

    def tables(self) -> "dict[str, pd.DataFrame]":
        """`runs` and `comparison` as pandas DataFrames."""
        import pandas as pd

        frames = {}
        for name, (header, rows) in self._records().items():
            frames[name] = pd.DataFrame(rows, columns=header)
        return frames

    @cached_property
    def _points(self) -> list[Point]:
        return points_of(self.design, self.runs)

    @cached_property
    def _measures(self) -> list[str]:
        """The measures that some run has, with punctuality first and computing time last."""
        names: dict[str, None] = {}
        for run in self.runs:
            names |= {name: None for name, value in run.measures.items() if value is not None}
        return sorted(names, key=lambda name: (name not in PUNCTUALITY, name == "seconds"))

    def _run_document(self, run: CampaignRun) -> dict[str, Any]:
        job = run.job
        leading = [name for name in PUNCTUALITY if name in self._measures]
        in_every_run = (*leading, "objective", "expected_cost", "co2_kg", "seconds", *self._measures)
        return {
            "run": run.run,
            "scenario": job.scenario,
            "seed": job.seed,
            "settings": job.settings,
            "method": job.method,
            "status": run.status,
            **dict.fromkeys(in_every_run),
            **run.measures,
            "bound": run.bound,
            "gap": run.gap,
            "error": run.error,
        }

    def _records(self) -> dict[str, Records]:
        header, rows = self._comparison()
        cells = [[_cell(value) for value in row] for row in rows]
        return {"runs": self._run_records(), "comparison": (header, cells)}

    def _run_records(self) -> Records:
        keys = dict.fromkeys(key for run in self.runs for key in run.job.settings)
        keys.pop("method", None)  # it has a column in any case
        released = self._released_measures()
        header = ["run", "scenario", "seed", "method", *keys, "status", *released, "bound", "gap", "error"]
        header += [name for name in self._measures if name not in released]
        documents = (run.job.settings | self._run_document(run) for run in self.runs)
        return header, [[_cell(document.get(name)) for name in header] for document in documents]

    def _released_measures(self) -> list[str]:
        """The measures that keep their columns in `runs.csv`, which spreadsheets read by position."""
        patterns = (*get_kind(self.design.cases.base.kind).result_type._released_measures, "seconds")
        names = [name for name in self._measures if name not in PUNCTUALITY]
        matches = [name for pattern in patterns for name in names if fnmatchcase(name, pattern)]
        return list(dict.fromkeys(matches))

    def _comparison(self) -> Records:
        """A row for each point and measure."""
        header = ["scenario", *self.design.axes, "measure", "seeds"]
        header += ["mean", "mean_low", "mean_high"]
        header += ["against", "difference", "difference_low", "difference_high"]
        rows: list[list[Any]] = []
        if not self._measures:
            return header, rows
        for point in self._points:
            for measure in self._measures:
                if mean := point.mean(measure):
                    seeds = len(point.having(measure))
                    head = [*point.coordinates.values(), measure, seeds]
                    rows.append([*head, *mean, *_against_baseline(point, measure)])
        return header, rows


def _against_baseline(point: Point, measure: str) -> list[Any]:
    """The baseline's label, and the difference from it with the ends of its interval."""
    difference = point.difference(measure)
    if not (point.baseline and difference):
        return [None, None, None, None]
    return [point.baseline.label, *difference]


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    return setting_text(value)
