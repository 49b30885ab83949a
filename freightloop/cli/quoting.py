"""Paths in the commands that we suggest."""

import shlex
import subprocess
import sys
from pathlib import Path


def quoted(path: Path) -> str:
    """As the user's shell needs it; that of Windows knows no single quotes."""
    return subprocess.list2cmdline([path]) if sys.platform == "win32" else shlex.quote(str(path))
