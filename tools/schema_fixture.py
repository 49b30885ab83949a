"""Keep a small database of this version's schema for the upgrade tests: `python tools/schema_fixture.py`.

Run it for each release that changes the schema. The fixtures of earlier releases are never rewritten.
"""

import gzip
import sys
import tempfile
import tomllib
from pathlib import Path

import freightloop
from freightloop.kinds import kind_names
from freightloop.runner.loading import example_path

ROOT = Path(__file__).parent.parent
FEW_REPLAYS = {"simulation.runs": 10, "solver.time_limit": 2}


def fill(file):
    """A run of every kind, and a replanned and booked one where the kind allows it."""
    for name in kind_names():
        result = freightloop.plan(example_path(name), settings=FEW_REPLAYS, db=file)
        if name == "intermodal":
            events = [{"at": 0, "event": "cancel", "target": min(load.service for load in result.loads)}]
            freightloop.book(freightloop.replan_batch(result, events, every=24, db=file).result, db=file)


def main():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    fixture = ROOT / "tests" / "database" / "released" / f"{version}.sqlite.gz"
    if fixture.exists():
        sys.exit(f"{fixture.name} exists and stands for that release. Raise the version in pyproject.toml first.")
    with tempfile.TemporaryDirectory() as folder:
        fill(Path(folder, "runs.db"))
        fixture.write_bytes(gzip.compress(Path(folder, "runs.db").read_bytes(), mtime=0))
    print(f"wrote {fixture.relative_to(ROOT)}, {fixture.stat().st_size // 1024} kB")


if __name__ == "__main__":
    main()
