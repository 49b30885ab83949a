"""Timing whole commands, and printing what was measured."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


class Measured(NamedTuple):
    result: dict
    seconds: float
    peak_mb: float


def command(*arguments, db=None, source=ROOT):
    """Run `freightloop ... --json` from start to exit; without `db`, on a fresh database."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        line = [sys.executable, "-m", "freightloop", *map(str, arguments), "--json"]
        environment = os.environ | {"PYTHONPATH": str(source), "FREIGHTLOOP_DB": str(db or Path(folder, "runs.db"))}
        began = time.perf_counter()
        process = subprocess.Popen(line, cwd=folder, env=environment, stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        text = out.read().decode()
    if process.returncode not in (0, 3):
        raise RuntimeError(f"{' '.join(line[2:])} ended with {process.returncode}: {text[:500]}")
    return Measured(json.loads(text), seconds, usage.ru_maxrss / 1024)


@cache
def release(commit="dcc022f"):
    """A folder with the package as it was released. It is kept, so that its compiled code is too."""
    folder = Path(tempfile.gettempdir(), f"freightloop-{commit}")
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit, "freightloop"], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder)
    return folder


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_parts(parts, chosen):
    """Run the named functions of a benchmark, or all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(chosen) - set(by_name):
        sys.exit(f"no part {', '.join(unknown)}; choose from: {', '.join(by_name)}")
    for name in chosen or by_name:
        by_name[name]()
