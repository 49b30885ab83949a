"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

CasePath = Annotated[Path, Argument(metavar="CASE", help="A case folder, a workbook or a benchmark file.")]
RunId = Annotated[int, Argument(metavar="RUN", help="The id of a stored run.")]
Method = Annotated[str | None, Option("--method", help="The planning method; each kind of case has a default.")]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a setting. Repeatable.")]
Orders = Annotated[Path | None, Option("--orders", metavar="FILE", help="Use this table of orders.")]
Services = Annotated[Path | None, Option("--services", metavar="FILE", help="Use this table of services.")]
Runs = Annotated[int | None, Option("--runs", help="The number of replays.")]
Seed = Annotated[int | None, Option("--seed", help="The seed of every random draw.")]
TimeLimit = Annotated[float | None, Option("--time-limit", metavar="SECONDS", help="Then take the best plan.")]
Solver = Annotated[str | None, Option("--solver", metavar="NAME", help="A solver that Pyomo can find.")]
Db = Annotated[str | None, Option("--db", metavar="URL", help="Default: FREIGHTLOOP_DB, else freightloop.db.")]
Force = Annotated[bool, Option("--force", help="Replace even a file that a case is read from.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]


def location(db: str | None) -> str:
    """The database of a command. Commands always store their runs; the public functions do when given one."""
    from freightloop.network_db.location import default_location

    return db or default_location()


def tables(**files: Path | None) -> dict[str, Any]:
    """The tables that options replace."""
    return {name: file for name, file in files.items() if file}


def overrides(
    assignments: list[str] | None,
    runs: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
) -> dict[str, Any]:
    """The settings that the options stand for. `assignments` are those of `--set`, and the other flags win."""
    from freightloop.files.settings import parse_overrides

    flags = {"simulation.runs": runs, "simulation.seed": seed, "solver.time_limit": time_limit, "solver.name": solver}
    given = {key: value for key, value in flags.items() if value is not None}
    return parse_overrides(assignments or ()) | given
