"""A case as a folder that reads back the same."""

from pathlib import Path

import tomli_w

from freightloop.files.writing import Records, write_csv, write_text
from freightloop.model.case import Case
from freightloop.model.columns import tables_of
from freightloop.model.errors import InputError, Problem


def case_records(case: Case) -> dict[str, Records]:
    """The case's tables, without empty ones and without columns that only hold their default."""
    records: dict[str, Records] = {}
    for table in tables_of(type(case)):
        rows = getattr(case, table.name)
        if rows and not table.internal:
            header = [c.name for c in table.columns if any(getattr(row, c.name) != c.default for row in rows)]
            records[table.name] = header, [[getattr(row, name) for name in header] for row in rows]
    return records


def write_case(case: Case, folder: Path) -> None:
    # How the original files were spelt says nothing about these.
    settings = case.settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True, exclude={"input"})
    write_text(folder / "case.toml", tomli_w.dumps({"kind": case.kind, **settings}))
    for name, (header, rows) in case_records(case).items():
        write_csv(folder / f"{name}.csv", header, rows)


def require_empty(folder: Path) -> None:
    """Refuse to write a new case over anything."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError([Problem("already exists and is not an empty folder; choose another", str(folder))])
