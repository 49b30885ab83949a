"""A quick look at a file, to recognise its format."""

from pathlib import Path


def first_text(path: Path, size: int = 2000) -> str:
    """The first `size` bytes of any file as text; empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(size).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    except OSError:
        return ""
