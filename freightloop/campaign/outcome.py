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

        return {name: pd.DataFrame(rows, columns=header) for name, (header, rows) in self._records().items()}

    @cached_property
    def _points(self) -> list[Point]:
        return points_of(self.design, self.runs)

    @cached_property
    def _measures(self) -> list[str]:
        """Those that some run has, with punctuality first and computing time last."""
        names = dict.fromkeys(name for run in self.runs for name, value in run.measures.items() if value is not None)
        return sorted(names, key=lambda name: (name not in PUNCTUALITY, name == "seconds"))

    def _run_document(self, run: CampaignRun) -> dict[str, Any]:
        job = run.job
        head = {"run": run.run, "scenario": job.scenario, "seed": job.seed, "settings": job.settings}
        leading = [name for name in PUNCTUALITY if name in self._measures]
        always = dict.fromkeys((*leading, "objective", "expected_cost", "co2_kg", "seconds", *self._measures))
        proof = {"bound": run.bound, "gap": run.gap, "error": run.error}
        return head | {"method": job.method, "status": run.status} | always | dict(run.measures) | proof

    def _records(self) -> dict[str, Records]:
        header, rows = self._comparison()
        return {"runs": self._run_records(), "comparison": (header, [[*map(_cell, row)] for row in rows])}

    def _run_records(self) -> Records:
        keys = list(dict.fromkeys(key for run in self.runs for key in run.job.settings if key != "method"))
        released = self._released_measures()
        header = ["run", "scenario", "seed", "method", *keys, "status", *released, "bound", "gap", "error"]
        header += [name for name in self._measures if name not in released]
        documents = (run.job.settings | self._run_document(run) for run in self.runs)
        return header, [[_cell(document.get(name)) for name in header] for document in documents]

    def _released_measures(self) -> list[str]:
        """Spreadsheets read `runs.csv` by position, so these keep their columns, and later measures come last."""
        patterns = (*get_kind(self.design.cases.base.kind).result_type._released_measures, "seconds")
        names = [name for name in self._measures if name not in PUNCTUALITY]
        return list(dict.fromkeys(name for pattern in patterns for name in names if fnmatchcase(name, pattern)))

    def _comparison(self) -> Records:
        """A row for each point and measure."""
        ends = ("difference", "difference_low", "difference_high")
        header = ["scenario", *self.design.axes, "measure", "seeds", "mean", "mean_low", "mean_high", "against", *ends]
        rows: list[list[Any]] = []
        if not self._measures:
            return header, rows
        for point in self._points:
            for measure in self._measures:
                if not (mean := point.mean(measure)):
                    continue
                difference = point.difference(measure)
                against = point.baseline.label if point.baseline and difference else None
                head = [*point.coordinates.values(), measure, len(point.having(measure))]
                rows.append([*head, *mean, against, *(difference or [None] * len(ends))])
        return header, rows


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, str | int | float) else setting_text(value)
