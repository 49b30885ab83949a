"""Limits far above real use, and the reading of files and archives within them."""

import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from freightloop.model.errors import InputError, Problem

MOST_BYTES = 200_000_000  # of one file, or of what is unpacked from one archive
MOST_LINES = 5_000_000  # of one file, empty ones included
MOST_CELLS = 30_000_000  # of one table, empty ones included
MOST_COLUMNS = 1000
HEADER_WITHIN = 50  # rows that are not empty


def refusal(message: str, file: object, row: int | None = None) -> InputError:
    """The error for one problem with a file.

    Args:
        message: What is wrong, worded to follow the file's name.
        file: Its name or path, or the command's option that is at fault.
        row: The number of the faulty row or line; None if the problem is with the whole file.
    """
    return InputError([Problem(message, str(file), row)])


def too_many_rows(most_rows: int, file: str) -> InputError:
    """The error for a table that has more than `most_rows` rows. `file` is its name in messages."""
    return refusal(f"has more than {most_rows:,} rows, the limit for this table", file)


def too_large(most_bytes: int, file: str) -> InputError:
    """The error for a file that has more than `most_bytes` bytes. `file` is its name in messages."""
    return refusal(f"is larger than the limit of {most_bytes / 1e6:g} MB", file)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """A file's content.

    Args:
        path: The file.
        most: The limit of its size, in bytes.

    Raises:
        InputError: It cannot be read, or is larger.
    """
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as file:
                data = file.read(most + 1)  # a pipe states no size
            if len(data) <= most:
                return data
    except OSError as error:
        raise refusal(f"cannot be read: {error.strerror}", path) from None
    raise too_large(most, path.name)


@contextmanager
def damage_refused(name: str) -> Iterator[None]:
    """Turn the many ways in which a zip archive can be broken into one InputError about the file `name`."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise refusal(f"is damaged, or not a zip archive ({error})", name) from None


def require_unpackable(members: Iterable[zipfile.ZipInfo], name: str) -> None:
    """Check that an archive can be unpacked within the limit of bytes.

    Args:
        members: The entries that will be unpacked.
        name: The archive's name, for messages.

    Raises:
        InputError: They are too large together, or packed by a method whose output cannot be limited.
    """
    members = list(members)
    size = sum(member.file_size for member in members)
    if size > MOST_BYTES:
        limit = f"{MOST_BYTES / 1e6:g} MB"
        raise refusal(f"unpacks to {size / 1e6:,.0f} MB, more than the limit of {limit}", name)
    # Python unpacks the other methods without regard to any size.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise refusal("is packed by an unusual method; zip it again with the default, Deflate", name)


def unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """The content of a member, read no further than its stated size. One that understates it fails its checksum."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)
