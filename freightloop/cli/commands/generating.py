"""`generate`."""

from pathlib import Path
from typing import Annotated

import typer

from freightloop.cli import options, output
from freightloop.cli.app import CASES, app
from freightloop.cli.shell import shell_quoted


@app.command(rich_help_panel=CASES)
def generate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.")],
    terminals: Annotated[int, typer.Option(min=2, max=2_000, help="Number of terminals.")] = 20,
    services: Annotated[int, typer.Option(min=0, max=500_000, help="Departures, over two weeks.")] = 500,
    orders: Annotated[int, typer.Option(min=1, max=200_000, help="Orders, released over one week.")] = 100,
    windows: Annotated[float, typer.Option(min=0, max=1, help="Share of lines with departure windows.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same case.")] = 1,
    as_json: options.Json = False,
) -> None:
    """Write a synthetic intermodal case of any size."""
    with output.handling_errors(as_json):
        from freightloop.files.case_writer import require_empty, write_case
        from freightloop.scenarios.intermodal.synthetic import synthetic_case

        require_empty(folder)
        write_case(synthetic_case(terminals, services, orders, windows, seed), folder)
    if as_json:
        output.print_json({"out": str(folder), "terminals": terminals, "services": services, "orders": orders})
    else:
        output.tell(f"Wrote a synthetic case. Next: freightloop plan {shell_quoted(folder)}", stderr=False)
