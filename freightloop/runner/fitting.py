"""From a file of observations to the file that a case uses, for whichever kind knows the file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freightloop.files.observations import read_header
from freightloop.kinds import get_kind, kind_names
from freightloop.kinds.base import Fitted
from freightloop.model.errors import InputError, Problem
from freightloop.model.settings import Settings
from freightloop.runner.reporting import require_html, write_page


def fit_file(path: Path, overrides: Mapping[str, Any]) -> tuple[str, Fitted]:
    """The kind of case that the observations are for, and what it made of them."""
    if not path.is_file():
        raise InputError(
            [Problem("is a folder; give one file in it" if path.is_dir() else "does not exist", str(path))]
        )
    for name in kind_names():
        if (fit := get_kind(name).fit) and (fitted := fit(path, overrides)):
            return name, fitted
    header = ", ".join(read_header(path, Settings())[:10]) or "none"
    message = (
        f"holds neither travel times nor fuel prices that can be recognised; its columns are: {header}. "
        "Journeys need planned_arrival and actual_arrival, or delay, or hours"
    )
    raise InputError([Problem(message, path.name)])


def write_fit(fitted: Fitted, source: Path, out: Path | None, chart: Path | None) -> tuple[Path, Path]:
    """Write the file for a case and the page of charts; `out` may be a case's folder."""
    out = out or Path(fitted.file_name)
    if out.is_dir() or not out.suffix:
        out /= fitted.file_name
    if out.exists() and (out.samefile(source) or out.name == "case.toml"):
        raise InputError([Problem("would be overwritten; choose another name with --out", str(out))])
    chart = chart or out.with_suffix(".html")
    require_html(chart)
    if chart == out:
        raise InputError([Problem("--out names the file that a case uses; give the page with --chart", str(out))])
    fitted.write(out)
    write_page(chart, f"Fitted to {source.name}", fitted.sections)
    return out, chart
