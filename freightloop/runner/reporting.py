"""The page of a run of any kind."""

from collections.abc import Sequence
from pathlib import Path

from freightloop.files.replacing import all_or_nothing
from freightloop.files.writing import write_text
from freightloop.kinds import get_kind
from freightloop.model.errors import InputError, Problem
from freightloop.model.result import Result
from freightloop.network_db import store
from freightloop.network_db.database import Database
from freightloop.report.blocks import Section
from freightloop.report.page import render_page
from freightloop.report.page.frame import run_page
from freightloop.report.page.render import Page
from freightloop.runner.overwriting import Guard


def write_report(result: Result, path: Path, database: Database | None = None, force: bool = False) -> None:
    """Write a run's page, whole or not at all.

    Args:
        result: The run.
        path: Its name ends in `.html`.
        database: The one that holds the run, or None.
        force: Whether a file that a case is read from may be replaced.
    """
    require_html(path)
    page = report_of(result, database)
    with all_or_nothing(Guard([result.case], database, force).check):
        write_text(path, page.document())


def report_of(result: Result, database: Database | None) -> Page:
    """A run's page. Given the database that holds the run, it names the versions that computed it, and not today's."""
    versions = dict(store.current_versions())
    if database and result.run is not None:
        with database.reading() as connection:
            versions = store.run_versions(connection, result.run)
    kind = get_kind(result.kind)
    sections = kind.sections(result) or [Section("Summary", kind.summary(result))]
    return run_page(result, kind.title, sections, versions)


def write_page(path: Path, title: str, sections: Sequence[Section], subtitle: str = "") -> None:
    """Write a page of any sections, without the frame of a run."""
    require_html(path)
    write_text(path, render_page(title, sections, subtitle=subtitle))


def require_html(path: Path) -> None:
    """Raise `InputError` unless the name ends in `.html`, so that a page never replaces a table by mistake."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError([Problem("a report is a web page; give a name that ends in .html", str(path))])
