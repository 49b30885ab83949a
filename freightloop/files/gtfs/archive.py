"""The files of a feed, zipped or in a folder, at any depth and in any capitals."""

import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path, PurePosixPath
from typing import TypeVar

from freightloop.files import limits

T = TypeVar("T")

_SUFFIXES = (".txt", ".geojson")
_HEADER_BYTES = 2_000


def read_files(path: Path, wanted: Collection[str]) -> tuple[dict[str, bytes], list[str]]:
    """The content of the wanted files, and the names of the others that hold more than a header."""
    if not path.is_dir():
        return _archive(path, wanted)
    found = [file for file in sorted(path.glob("*")) if file.is_file()]
    if not any(file.name.lower() in wanted for file in found):  # as unzipping leaves it
        found = [file for file in sorted(path.glob("*/*")) if file.is_file()]
    files = _by_name(((file.name, file) for file in found), wanted, path)
    if sum(file.stat().st_size for name, file in files.items() if name in wanted) > limits.MOST_BYTES:
        raise limits.too_large(limits.MOST_BYTES, str(path))

    def has_rows(name: str, file: Path) -> bool:
        return file.stat().st_size > _HEADER_BYTES or _has_rows(name, limits.read_bytes(file))

    others = [name for name, file in files.items() if name not in wanted and has_rows(name, file)]
    return {name: limits.read_bytes(file) for name, file in files.items() if name in wanted}, others


def _archive(path: Path, wanted: Collection[str]) -> tuple[dict[str, bytes], list[str]]:
    """Nothing is written to disk, so the names in the archive lead nowhere."""
    if not path.is_file():
        raise limits.refusal("no such folder or file", path)
    with limits.damage_refused(path.name), zipfile.ZipFile(path) as archive:
        named = ((PurePosixPath(each.filename.replace("\\", "/")).name, each) for each in archive.infolist())
        members = _by_name(named, wanted, path)
        limits.require_unpackable((member for name, member in members.items() if name in wanted), path.name)

        def has_rows(name: str, member: zipfile.ZipInfo) -> bool:
            is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            return not is_usual or member.file_size > _HEADER_BYTES or _has_rows(name, limits.unpack(archive, member))

        others = [name for name, member in members.items() if name not in wanted and has_rows(name, member)]
        return {name: limits.unpack(archive, member) for name, member in members.items() if name in wanted}, others


def _by_name(named: Iterable[tuple[str, T]], wanted: Collection[str], path: Path) -> dict[str, T]:
    files: dict[str, T] = {}
    for written, file in named:
        name = written.lower()
        if name in files and name in wanted:
            raise limits.refusal(f"holds {name} twice; import one feed at a time", path.name)
        if name.endswith(_SUFFIXES) and not name.startswith("."):
            files[name] = file
    return files


def _has_rows(name: str, content: bytes) -> bool:
    header_lines = 1 if name.endswith(".txt") else 0
    return len(content.strip().splitlines()) > header_lines
