"""What tests of every kind need."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def shared(path):
    """A reference case or public data set, which is not part of the project."""
    if not (SHARED / path).exists():
        pytest.skip(f"../shared/{path} is absent")
    return SHARED / path


def service_missing(reason):
    """Skip for want of PostgreSQL, Chromium, CBC or GLPK; in CI, which installs them, fail."""
    if os.environ.get("FREIGHTLOOP_REQUIRE_SERVICES"):
        pytest.fail(reason)
    pytest.skip(reason)


def examples(count):
    """How many random cases a property-based test tries: all of them in CI, and otherwise a third."""
    return count if os.environ.get("FREIGHTLOOP_ALL_EXAMPLES") else math.ceil(count / 3)


def start_program(*arguments, cwd, **popen):
    """The command line in a process of its own, for tests of signals, streams and races."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "freightloop", *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=cwd, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **popen
    )


def document(outcome, exit_code=0):
    """The JSON that a command printed."""
    assert outcome.exit_code == exit_code, outcome.output
    return json.loads(outcome.stdout)
