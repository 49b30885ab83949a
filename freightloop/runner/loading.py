"""From a folder, a file or tables in memory to a validated case."""

import os
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from freightloop.files.case_writer import require_empty
from freightloop.files.cases import RawCase, build_case
from freightloop.files.limits import MOST_BYTES, too_large
from freightloop.files.opening import open_case
from freightloop.files.setting_doubts import doubtful_settings
from freightloop.files.settings import build_settings, read_toml
from freightloop.files.unread import unread_line
from freightloop.kinds import DEFAULT_KIND, get_kind, kind_names
from freightloop.model.case import Case
from freightloop.model.columns import tables_of
from freightloop.model.errors import InputError, Problem, unknown

C = TypeVar("C", bound=Case)
Warn = Callable[[str], None]

EXAMPLES = Path(__file__).parent.parent / "examples"
CAMPAIGNS = "campaigns"


def load_case(
    source: str | os.PathLike[str] | None, overrides: Mapping[str, Any], tables: Mapping[str, Any]
) -> tuple[Case, list[str]]:
    """The case at `source`, with `tables` in place of its own, and warnings about it.

    The warnings are those of the case's provenance, and then one line that lists all that was not read.
    """
    raw = RawCase(source="settings") if source is None else _open(Path(source), overrides.get("kind", DEFAULT_KIND))
    overrides = dict(overrides)
    kind = get_kind(str(overrides.pop("kind", raw.settings.get("kind", DEFAULT_KIND))).strip().casefold())
    known = [table.name for table in tables_of(kind.case_type) if not table.internal]
    if unknown_tables := [name for name in tables if name not in known]:
        raise InputError(Problem(unknown(f"{kind.name} table", name, known)) for name in unknown_tables)
    case, warnings = build_case(kind.case_type, replace(raw, tables={**raw.tables, **tables}), overrides)
    case = with_warnings(case, [*warnings, *case.warnings()])
    unread = case.provenance.unread
    return case, [*case.provenance.warnings, *([unread_line(unread)] if unread else [])]


def with_warnings(case: C, added: Iterable[str] = (), dropped: Collection[str] = ()) -> C:
    """The case with other warnings in its provenance, each of them once.

    Args:
        case: Its own warnings come first.
        added: Warnings to put after its own.
        dropped: Those of its own that no longer hold.
    """
    kept = [warning for warning in case.provenance.warnings if warning not in dropped]
    warnings = tuple(dict.fromkeys([*kept, *added]))
    return replace(case, provenance=replace(case.provenance, warnings=warnings))


def with_settings(case: Case, overrides: Mapping[str, Any]) -> Case:
    """The case under other settings."""
    if not overrides:
        return case
    settings = build_settings(type(case.settings), case.settings.model_dump(), overrides, "settings")
    changed = replace(case, settings=settings)
    if flaws := [Problem(flaw.message, flaw.table) for flaw in changed.flaws()]:
        raise InputError(flaws)
    outdated = {*case.warnings(), *doubtful_settings(case.settings, overrides)}
    current = [*doubtful_settings(settings, overrides), *changed.warnings()]
    return with_warnings(changed, added=current, dropped=outdated)


def findings_of(case: Case) -> dict[str, Any]:
    """What `check --json` prints for a case that could be read: the sizes of its tables, and all that is doubtful."""
    sizes = {}
    for table in tables_of(type(case)):
        if rows := getattr(case, table.name):
            sizes[table.name] = len(rows)
    return {
        "kind": case.kind,
        "name": case.name,
        "tables": sizes,
        "problems": [],
        "warnings": list(case.provenance.warnings),
        "unread_columns": list(case.provenance.unread),
    }


def for_method(case: C, method: str | None, warn: Warn) -> C:
    """The case without what the method does not read. `warn` hears what that changes."""
    read = case._for_method(method)
    for warning in read.provenance.warnings:
        if warning not in case.provenance.warnings:
            warn(warning)
    return read


def example_path(name: str) -> Path:
    """The folder of a bundled example."""
    names = sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir() and not path.name.startswith("_"))
    if name not in names:
        raise InputError(unknown("example", name, names))
    return EXAMPLES / name


def copy_example(name: str, folder: Path) -> None:
    """Campaigns go in a folder of their own, beside the cases that they name."""
    source = example_path(name)
    require_empty(folder)
    if name != CAMPAIGNS:
        _copy(source, folder)
        return
    for case in sorted({Path(read_toml(file)["case"]).name for file in source.glob("*.toml")}):
        _copy(example_path(case), folder / case)
    _copy(source, folder / CAMPAIGNS)


def write_example_workbook(name: str, target: Path) -> Path:
    """An example as one workbook that explains its columns: at `target`, or as `case.xlsx` in that folder."""
    from freightloop.files.template import write_template

    if name == CAMPAIGNS:
        raise InputError("campaigns are TOML files; leave out --excel")
    case, _ = load_case(example_path(name), {}, {})
    if target.suffix.lower() != ".xlsx":
        require_empty(target)
        target /= "case.xlsx"
    elif target.exists():
        raise InputError([Problem("already exists; choose another name", str(target))])
    write_template(case, target)
    return target


def _copy(source: Path, folder: Path) -> None:
    # File by file, because `copytree` would pass on the permissions of a read-only install.
    try:
        for file in filter(Path.is_file, source.rglob("*")):
            target = folder / file.relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
    except OSError as error:
        raise InputError([Problem(f"cannot be written: {error.strerror}", str(folder))]) from None


def _open(path: Path, kind: object) -> RawCase:
    """`kind` is that of a folder which names none."""
    if raw := open_case(path, tables_of(get_kind(str(kind).strip().casefold()).case_type)):
        return raw
    if path.stat().st_size > MOST_BYTES:
        raise too_large(MOST_BYTES, path.name)
    for name in kind_names():
        reader = get_kind(name).read_file
        if reader and (raw := reader(path)):
            settings = {"name": path.stem, **raw.settings, "kind": name}
            return replace(raw, settings=settings, source=path.name, files=(path, *raw.files))
    hints = {".csv": "; give the folder that holds the tables", ".zip": "; for GTFS, use: freightloop import gtfs"}
    message = "is not a case folder, an .xlsx workbook or a benchmark file of a known format"
    raise InputError([Problem(message + hints.get(path.suffix.lower(), ""), str(path))])
