"""Putting new files in the place of old ones, so that a failure leaves the old ones whole."""

import errno
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from freightloop.files.limits import refusal

_ON_WINDOWS = sys.platform == "win32"
_FORBIDDEN_ON_WINDOWS = '<>:"|?*'

Check = Callable[[Path], None]  # raises InputError for a path that must not be written


@dataclass
class _Batch:
    check: Check | None
    written: dict[Path, Path] = field(default_factory=dict)  # each scratch file, and whose place it will take
    folders: list[Path] = field(default_factory=list)  # those made for them, the outermost first


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def all_or_nothing(check: Check | None = None) -> Iterator[_Batch]:
    """A batch of files: those written within the block take their places only once all are whole.

    A batch within a batch joins the outer one, under the outer one's check.

    Args:
        check: Is called with each path before it is written, and raises InputError to refuse it.
    """
    if outer := _batch.get():
        yield outer
        return
    batch = _Batch(check)
    token = _batch.set(batch)
    try:
        yield batch
        for scratch, path in batch.written.items():
            with explained(path):
                scratch.replace(path)
    except BaseException:
        _discard(batch)
        raise
    finally:
        _batch.reset(token)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is written whole."""
    with all_or_nothing() as batch, explained(path):
        if batch.check:
            batch.check(path)
        _require_available(path)
        batch.folders += [folder for folder in reversed(path.parents) if not folder.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        unique = uuid.uuid4().hex[:12]
        scratch = path.parent / f".{unique}.part"
        batch.written[scratch] = path
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())  # a network drive may report a full disk only now


def _require_available(path: Path) -> None:
    """Fail now on what would stop the renaming later, when other files of the batch may be in place already."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder")
    if not _ON_WINDOWS:
        return
    # With a colon, Windows would write a hidden stream of another file.
    if set(path.name) & set(_FORBIDDEN_ON_WINDOWS):
        raise OSError(errno.EINVAL, f"Windows allows none of {_FORBIDDEN_ON_WINDOWS} in a name")
    if path.exists():
        path.open("r+b").close()  # fails while Excel has it open


def _discard(batch: _Batch) -> None:
    for scratch in batch.written:
        with suppress(OSError):
            scratch.unlink()
    for folder in reversed(batch.folders):
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn an OSError from writing `path` into an InputError of one line."""
    try:
        yield
    except OSError as error:
        message = f"cannot be written: {error.strerror or error}"
        if _ON_WINDOWS and isinstance(error, PermissionError):
            message += "; if Excel or another program has it open, close it there"
        raise refusal(message, path) from None
