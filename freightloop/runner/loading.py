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
from freightloop.model.columns import Table, tables_of
from freightloop.model.errors import InputError, Problem, unknown

C = TypeVar("C", bound=Case)
Warn = Callable[[str], None]

EXAMPLES = Path(__file__).parent.parent / "examples"
CAMPAIGNS = "campaigns"


def load_case(
    source: str | os.PathLike[str] | None, overrides: Mapping[str, Any], tables: Mapping[str, Any]
) -> tuple[Case, list[str]]:
    """Read and validate a case.

    Args:
        source: A folder, a workbook or a benchmark file; None for a case of `tables` alone.
        overrides: Settings, with dotted or nested keys. `kind` chooses the kind.
        tables: By name, those to use in place of the source's: a path, a DataFrame or a list of dicts.

    Returns:
        The case, and warnings: those of its provenance, and then one line that lists all that was not read.

    Raises:
        InputError: With every problem that was found.
    """
    asked_kind = overrides.get("kind", DEFAULT_KIND)
    raw = RawCase(source="settings") if source is None else _open(Path(source), asked_kind)
    overrides = dict(overrides)
    stated_kind = raw.settings.get("kind", DEFAULT_KIND)
    kind = get_kind(kind_name(overrides.pop("kind", stated_kind)))
    known = [table.name for table in user_tables(kind.name)]
    unknown_tables = [name for name in tables if name not in known]
    if unknown_tables:
        what = f"{kind.name} table"
        raise InputError(Problem(unknown(what, name, known)) for name in unknown_tables)
    raw = replace(raw, tables={**raw.tables, **tables})
    case, warnings = build_case(kind.case_type, raw, overrides)
    case = with_warnings(case, [*warnings, *case.warnings()])
    messages = list(case.provenance.warnings)
    if case.provenance.unread:
        messages.append(unread_line(case.provenance.unread))
    return case, messages


def kind_name(setting: object) -> str:
    """The value of the setting `kind`, spelt as the kinds' own names are."""
    return str(setting).strip().casefold()


def user_tables(kind: str) -> list[Table]:
    """The tables of a kind that users write."""
    return [table for table in tables_of(get_kind(kind).case_type) if not table.internal]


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
    """The case with these settings, whose keys may be dotted or nested. Raises `InputError` if they spoil it."""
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
    """The case without what a method does not read.

    Args:
        case: As it was loaded.
        method: None stands for scoring, booking and replanning.
        warn: Gets each warning that this adds.
    """
    read = case._for_method(method)
    for warning in read.provenance.warnings:
        if warning not in case.provenance.warnings:
            warn(warning)
    return read


def example_path(name: str) -> Path:
    """The folder of a bundled example."""
    folders = filter(Path.is_dir, EXAMPLES.iterdir())
    names = sorted(folder.name for folder in folders if not folder.name.startswith("_"))
    if name not in names:
        raise InputError(unknown("example", name, names))
    return EXAMPLES / name


def copy_example(name: str, folder: Path) -> None:
    """Copy a bundled example into an empty folder. Campaigns get a subfolder, beside the cases that they name."""
    source = example_path(name)
    require_empty(folder)
    if name != CAMPAIGNS:
        _copy(source, folder)
        return
    campaigns = map(read_toml, source.glob("*.toml"))
    cases = {Path(campaign["case"]).name for campaign in campaigns}
    for case in sorted(cases):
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
    """The unparsed case at a path. `kind` is that of a folder which names none."""
    case_type = get_kind(kind_name(kind)).case_type
    if raw := open_case(path, tables_of(case_type)):
        return raw
    if path.stat().st_size > MOST_BYTES:
        raise too_large(MOST_BYTES, path.name)
    for name in kind_names():
        reader = get_kind(name).read_file
        raw = reader(path) if reader else None
        if raw:
            settings = {"name": path.stem, **raw.settings, "kind": name}
            return replace(raw, settings=settings, source=path.name, files=(path, *raw.files))
    hints = {".csv": "; give the folder that holds the tables", ".zip": "; for GTFS, use: freightloop import gtfs"}
    message = "is not a case folder, an .xlsx workbook or a benchmark file of a known format"
    message += hints.get(path.suffix.lower(), "")
    raise InputError([Problem(message, str(path))])
