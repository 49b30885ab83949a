"""The application that the commands join."""

from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

# Headings of `--help`.
CASES = "Cases"
PLANNING = "Planning"
OPERATION = "Daily operation"
RESULTS = "Stored runs"


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"freightloop {version('freightloop')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Freight plans that survive delays. Start with: freightloop demo"""
