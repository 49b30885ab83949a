"""Paths in the commands that we suggest."""

import shlex
import subprocess
import sys
from pathlib import Path


def shell_quoted(path: Path) -> str:
    """The path, quoted as the user's shell needs it. That of Windows knows no single quotes."""
    if sys.platform == "win32":
        return subprocess.list2cmdline([path])
    return shlex.quote(str(path))
