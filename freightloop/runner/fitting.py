"""From a file of observations to the file that a case uses, for whichever kind knows the file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from freightloop.files import case_folders
from freightloop.files.limits import refusal
from freightloop.files.observations import read_header
from freightloop.files.replacing import all_or_nothing, explained
from freightloop.kinds import get_kind, kind_names
from freightloop.kinds.base import Fitted
from freightloop.model.errors import FreightloopError
from freightloop.model.settings import Settings
from freightloop.network_db.database import Database
from freightloop.report.blocks import Section, Text
from freightloop.runner.loading import user_tables
from freightloop.runner.overwriting import Guard, kind_in_folder
from freightloop.runner.reporting import require_html, write_page

_COLUMNS_NAMED = 10


class FitOutcome(NamedTuple):
    """Fitted distributions, with what they are for and where they come from."""

    kind: str  # of the cases that can use them
    fitted: Fitted
    source: Path | str  # the file of observations, or the name of a network


class Written(NamedTuple):
    """The two files of a fit, and notes on whether a case will read the first."""

    out: Path
    chart: Path
    notes: list[str]


def fit_file(path: Path, overrides: Mapping[str, Any]) -> FitOutcome:
    """Fit distributions to a file of observations, with the first kind that recognises it.

    Args:
        path: Observed travel times, arrivals or fuel prices.
        overrides: Settings of the fit, with dotted or nested keys.
    """
    if not path.is_file():
        raise refusal("is a folder; give one file in it" if path.is_dir() else "does not exist", path)
    for name in kind_names():
        fit = get_kind(name).fit
        fitted = fit(path, overrides) if fit else None
        if fitted:
            return FitOutcome(name, fitted, path)
    columns = read_header(path, Settings())[:_COLUMNS_NAMED]
    header = ", ".join(columns) or "none"
    message = (
        f"holds neither travel times nor fuel prices that can be recognised; its columns are: {header}. "
        "Journeys need planned_arrival and actual_arrival, or delay, or hours"
    )
    raise refusal(message, path.name)


def write_fit(
    fit: FitOutcome, *, out: Path | None, chart: Path | None, db: str | None = None, force: bool = False
) -> Written:
    """Write the file for a case and the page of charts, both or neither.

    Args:
        fit: What to write.
        out: The file for a case, or the case's folder; None for the usual name in the current folder.
        chart: The page; None to put it beside that file.
        db: The database that knows which files runs were read from; None for the default one.
        force: Whether such a file may be replaced.
    """
    kind, fitted, source = fit
    out = out or Path(fitted.file_name)
    with explained(out):
        if out.is_dir() or not out.suffix:
            out = _file_in(out, kind, fitted.file_name)
    chart = chart or out.with_suffix(".html")
    require_html(chart)
    if chart == out:
        raise refusal("--out names the file that a case uses; give the page with --chart", out)

    with explained(chart):
        existing = [path for path in (out, chart) if path.exists()]
    if isinstance(source, Path) and any(path.samefile(source) for path in existing):
        raise refusal("holds the observations, and would be overwritten; choose another name", source)
    database = _database(db) if existing else None

    def check(path: Path) -> None:
        # Fitted rows join the table that they are for. Its writer refuses a file that holds anything else.
        is_own_table = path == out and path.is_file() and _is_own_table(path, kind, fitted.file_name)
        own_table = _own_table(kind, fitted.file_name)
        Guard(database=database, force=force or is_own_table, own_table=own_table).check(path)

    with all_or_nothing(check):
        notes = list(fitted.write(out) or ())
        notes += _use_by_case(out, kind, fitted.file_name)
        sections = [*fitted.sections]
        if notes:
            sections.insert(1, Section("For the case", [Text(note, "warning") for note in notes]))
        source_name = source.name if isinstance(source, Path) else source
        write_page(chart, f"Fitted to {source_name}", sections)
    return Written(out, chart, notes)


def _database(db: str | None) -> Database | None:
    """The database, or None if the default one cannot be opened: it only tells which files runs were read from."""
    try:
        return Database(db)
    except FreightloopError:
        if db:
            raise
        return None


def _own_table(kind: str, file_name: str) -> str | None:
    """The table that the kind's fit writes, if it writes one."""
    return case_folders.table_at(Path(file_name), user_tables(kind))


def _is_own_table(path: Path, kind: str, file_name: str) -> bool:
    table = _own_table(kind, file_name)
    return table is not None and case_folders.table_at(path, user_tables(kind)) == table


def _file_in(folder: Path, kind: str, file_name: str) -> Path:
    """The file to write in a case's folder, whose table may be spelt otherwise, as `Distributions.csv`."""
    for file in case_folders.files_in(folder).values():
        if file.suffix.lower() == ".csv" and _is_own_table(file, kind, file_name):
            return file
    return folder / file_name


def _use_by_case(out: Path, kind: str, file_name: str) -> list[str]:
    """A note if the file lies in the folder of a case that will not read it."""
    found = kind_in_folder(out.parent, [kind])
    if found is None or (found == kind and _is_own_table(out, kind, file_name)):
        return []
    if found != kind:
        return [f"The case in this folder is of the kind {found}, and does not read {out.name}."]
    remedy = f"call it {file_name}" if _own_table(kind, file_name) else "copy its sections into case.toml"
    return [f"The case does not read {out.name}; to use it, {remedy}."]
