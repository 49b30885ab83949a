"""A case as named bytes: from a request, an archive or an example, and into a temporary folder to be read."""

import io
import re
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from freightloop.files.limits import damage_refused, refusal, require_unpackable, unpack
from freightloop.files.writing import write_csv
from freightloop.model.errors import InputError, Problem
from freightloop.model.settings import overlay
from freightloop.server import limits

_UNNAMED = "My case"
_LONGEST_NAME_BYTES = 200
# What a file system might read as more than a name, Windows' devices included.
_UNSAFE = re.compile(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]|^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)|[. ]$', re.IGNORECASE)
_FOLDER_FILES = (".csv", ".tsv", ".toml")


@dataclass(frozen=True)
class Upload:
    """The files of one case. No name, and not the title, is more than one plain part of a path."""

    title: str  # the name of the case, unless its settings give one
    files: Mapping[str, bytes]


def from_files(files: Sequence[tuple[str, bytes]]) -> Upload:
    """The case in files given by name and content: a workbook, a benchmark file, tables, or a zip archive of these."""
    if not files:
        raise InputError("no file was sent; give a workbook, a zip archive, or tables as CSV files")
    named = [(_last_part(name), content) for name, content in files]
    first = PurePosixPath(named[0][0])
    if len(named) == 1 and first.suffix.lower() == ".zip":
        return _from_archive(*named[0])
    return _upload(_UNNAMED, named)


def from_tables(tables: Mapping[str, Sequence[Mapping[str, Any]]], settings: Mapping[str, Any]) -> Upload:
    """The case in rows by table. They are kept as the files that a planner would have made."""
    try:
        files = [("case.toml", tomli_w.dumps(overlay({}, settings)).encode())]
    except (TypeError, UnicodeError):
        raise refusal("a value is null, or not valid text", "settings") from None
    with scratch_folder() as folder:
        for name, rows in tables.items():
            header = list(dict.fromkeys(column for row in rows for column in row))
            cells = [[row.get(column) for column in header] for row in rows]
            file = folder / "table.csv"
            try:
                write_csv(file, header, cells)
            except UnicodeError:
                raise refusal("a cell is not valid text", name) from None
            files.append((f"{name}.csv", file.read_bytes()))
    return _upload(_UNNAMED, files)


def from_folder(folder: Path) -> Upload:
    """The case in the folder of a bundled example."""
    files = sorted(filter(Path.is_file, folder.iterdir()))
    return _upload(folder.name, [(file.name, file.read_bytes()) for file in files])


def _from_archive(name: str, content: bytes) -> Upload:
    """The case is in the archive's topmost folder that has files. As on disk, folders below it are not read."""
    with damage_refused(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {}
        for member in archive.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if path.is_absolute() or ".." in path.parts:
                raise refusal(f"holds {member.filename!r}, which lies outside the archive", name)
            is_hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
            if not member.is_dir() and not is_hidden:
                members[member] = path
        if not members:
            raise refusal("holds no files", name)
        if len(members) > limits.FILES:
            raise refusal(f"holds {len(members):,} files, more than the limit of {limits.FILES}", name)
        require_unpackable(members, name)
        depth = min(len(path.parts) for path in members.values())
        topmost = {member: path for member, path in members.items() if len(path.parts) == depth}
        folder, *others = sorted({path.parent for path in topmost.values()})
        if others:
            raise refusal(f"holds both {str(folder)!r} and {str(others[0])!r}; give one case at a time", name)
        files = [(path.name, unpack(archive, member)) for member, path in topmost.items()]
    return _upload(folder.name or PurePosixPath(name).stem, files)


def _upload(title: str, files: Sequence[tuple[str, bytes]]) -> Upload:
    if len(files) > limits.FILES:
        raise InputError(f"{len(files):,} files are more than the limit of {limits.FILES}")
    seen = set()
    for name, _ in files:
        if not _is_plain_name(name):
            raise InputError(f"the file name {name[:80]!r} cannot be used; rename the file")
        if name.casefold() in seen:
            raise refusal("is given twice", name)
        seen.add(name.casefold())
    return Upload(title if _is_plain_name(title) else _UNNAMED, dict(files))


def _last_part(name: str) -> str:
    """A file's name without the path that some clients send with it."""
    return name.replace("\\", "/").rpartition("/")[2]


def _is_plain_name(name: str) -> bool:
    return bool(name) and not _UNSAFE.search(name) and len(name.encode()) <= _LONGEST_NAME_BYTES


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder that only this user can read, and that goes with the block."""
    with tempfile.TemporaryDirectory(prefix="freightloop-", ignore_cleanup_errors=True) as name:
        yield Path(name).resolve()


@contextmanager
def on_disk(upload: Upload) -> Iterator[Path]:
    """Write the case to a temporary folder, and give the path that a command would be given.

    Problems that are raised in the block name the user's files, and not that folder.
    """
    with scratch_folder() as scratch:
        folder = scratch / upload.title
        folder.mkdir()
        for name, content in upload.files.items():
            (folder / name).write_bytes(content)
        try:
            yield folder / _main_file(list(upload.files))
        except InputError as error:
            raise InputError(_without_folder(problem, folder) for problem in error.problems) from None


def _without_folder(problem: Problem, folder: Path) -> Problem:
    """The problem without the temporary path. Where it is about the case's folder itself, that keeps its name."""
    case_folder = re.escape(str(folder))
    scratch = re.escape(str(folder.parent))
    path = re.compile(rf"{case_folder}[/\\]|{scratch}[/\\]?")
    file = path.sub("", problem.file or "")
    return replace(problem, message=path.sub("", problem.message), file=file or None)


def _main_file(names: Sequence[str]) -> str:
    """The name of the one file that is the case; empty where the case is the folder."""
    if any(name.lower().endswith(_FOLDER_FILES) for name in names):
        return ""
    if len(names) == 1:
        return names[0]
    return next((name for name in names if name.lower().endswith("_net.tntp")), "")
