"""`serve`."""

from contextlib import suppress
from typing import Annotated

import typer

from freightloop.cli import options, output
from freightloop.cli.app import OPERATION, app


@app.command(rich_help_panel=OPERATION)
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    allowed_hosts: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="A further name by which it is reached. Repeatable."),
    ] = None,
    workers: Annotated[int, typer.Option(min=1, max=64, metavar="N", help="Jobs that run at the same time.")] = 2,
    example: Annotated[
        bool, typer.Option("--example", help="Plan and book the bundled case, if the database has no network.")
    ] = False,
    db: options.Db = None,
) -> None:
    """Serve the planning desk for a browser, and the HTTP API."""
    with output.handling_errors(), suppress(KeyboardInterrupt):  # which is how a server ends
        from freightloop.server import serving

        serving.serve(
            host=host,
            port=port,
            location=db,
            allowed_hosts=allowed_hosts or [],
            workers=workers,
            with_example=example,
            tell=typer.echo,
            warn=options.warn,
        )
