"""The files of a feed, zipped or in a folder, at any depth and in any capitals."""

import zipfile
from collections.abc import Collection, Iterable
from pathlib import Path, PurePosixPath
from typing import TypeVar

from freightloop.files import limits

T = TypeVar("T")

_SUFFIXES = (".txt", ".geojson")
_HEADER_BYTES = 2_000

_Files = tuple[dict[str, bytes], list[str]]


def read_files(path: Path, wanted: Collection[str]) -> _Files:
    """Read the files of a feed.

    Args:
        path: A zip file or a folder.
        wanted: The names of the files to read, in lower case.

    Returns:
        The content of each wanted file that is there, and the names of the others that hold more than a header.

    Raises:
        InputError: The feed cannot be read, is too large, or has a wanted file twice.
    """
    return _folder(path, wanted) if path.is_dir() else _archive(path, wanted)


def _folder(path: Path, wanted: Collection[str]) -> _Files:
    found = [file for file in sorted(path.glob("*")) if file.is_file()]
    if not any(file.name.lower() in wanted for file in found):  # as unzipping leaves it
        found = [file for file in sorted(path.glob("*/*")) if file.is_file()]
    needed, others = _by_name(((file.name, file) for file in found), wanted, path)
    if sum(file.stat().st_size for file in needed.values()) > limits.MOST_BYTES:
        raise limits.too_large(limits.MOST_BYTES, str(path))

    def has_rows(name: str, file: Path) -> bool:
        return file.stat().st_size > _HEADER_BYTES or _has_rows(name, limits.read_bytes(file))

    unread = [name for name, file in others.items() if has_rows(name, file)]
    return {name: limits.read_bytes(file) for name, file in needed.items()}, unread


def _archive(path: Path, wanted: Collection[str]) -> _Files:
    """Nothing is written to disk, so the names in the archive lead nowhere."""
    if not path.is_file():
        raise limits.refusal("no such folder or file", path)
    with limits.damage_refused(path.name), zipfile.ZipFile(path) as archive:
        named = ((_base_name(member), member) for member in archive.infolist())
        needed, others = _by_name(named, wanted, path)
        limits.require_unpackable(needed.values(), path.name)

        def has_rows(name: str, member: zipfile.ZipInfo) -> bool:
            is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not is_usual or member.file_size > _HEADER_BYTES:
                return True
            return _has_rows(name, limits.unpack(archive, member))

        unread = [name for name, member in others.items() if has_rows(name, member)]
        return {name: limits.unpack(archive, member) for name, member in needed.items()}, unread


def _base_name(member: zipfile.ZipInfo) -> str:
    return PurePosixPath(member.filename.replace("\\", "/")).name


def _by_name(named: Iterable[tuple[str, T]], wanted: Collection[str], path: Path) -> tuple[dict[str, T], dict[str, T]]:
    """The wanted files and the feed's other files, each by its name in lower case."""
    needed: dict[str, T] = {}
    others: dict[str, T] = {}
    for written, file in named:
        name = written.lower()
        if name in needed:
            raise limits.refusal(f"holds {name} twice; import one feed at a time", path.name)
        if not name.endswith(_SUFFIXES) or name.startswith("."):
            continue
        if name in wanted:
            needed[name] = file
        else:
            others[name] = file
    return needed, others


def _has_rows(name: str, content: bytes) -> bool:
    header_lines = 1 if name.endswith(".txt") else 0
    return len(content.strip().splitlines()) > header_lines
