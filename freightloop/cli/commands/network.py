"""`status` and `quote`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import OPERATION, app

_ORDER = "The order, as in the columns of orders"


def _cell(description: str, *names: str, metavar: str = "N") -> Any:
    """An option for one column of the order. It is passed on as text, and read as a cell of a table is."""
    return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=_ORDER)


def _switch(description: str, name: str) -> Any:
    return typer.Option(name, help=description, rich_help_panel=_ORDER)


@app.command(rich_help_panel=OPERATION)
def status(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The network, if there are several.")] = None,
    service: Annotated[str | None, typer.Option(metavar="ID", help="Print this service's load list.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.xlsx", help="Write the load lists as a workbook.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show the whole past, not only the last week.")] = False,
    force: options.Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Show what is booked and free, where each order is, and what needs attention."""
    with output.handling_errors(as_json):
        from freightloop.report.network import status_summary

        found = freightloop.status(name, service=service, out=out, everything=everything, db=db, force=force)
    if as_json:
        document = found.to_dict()
        if out is not None:
            document["out"] = str(out)
        output.print_json(document)
        return
    output.print_blocks(status_summary(found))
    if out is not None:
        output.tell(f"Wrote {out}", stderr=False)


@app.command(rich_help_panel=OPERATION)
def quote(
    context: typer.Context,
    path: options.CasePath,
    origin: Annotated[str, _cell("Where it is released.", "--from", metavar="TERMINAL")],
    destination: Annotated[str, _cell("Where it is due.", "--to", metavar="TERMINAL")],
    containers: Annotated[str, _cell("How many.", "--containers")],
    release: Annotated[str, _cell("When it may leave.", "--release", metavar="T")],
    due: Annotated[str | None, _cell("When it should arrive.", metavar="T")] = None,
    size: Annotated[str | None, _cell("20, 30, 40 or 45; also 40HC or 45G1.", metavar="FEET")] = None,
    weight_t: Annotated[str | None, _cell("Gross tonnes per container.")] = None,
    reefer: Annotated[bool, _switch("Each container needs a plug.", "--reefer")] = False,
    dangerous: Annotated[bool, _switch("It holds dangerous goods.", "--dangerous")] = False,
    modes: Annotated[str | None, _cell("The modes that it may take.", metavar="'rail truck'")] = None,
    via: Annotated[str | None, _cell("A service, weekly line or terminal to use.", metavar="ID")] = None,
    latest_arrival: Annotated[str | None, _cell("A hard limit at planned times.", metavar="T")] = None,
    min_on_time: Annotated[str | None, _cell("Leave out the ways that are less sure.", metavar="SHARE")] = None,
    holding_cost: Annotated[str | None, _cell("Per order and hour.")] = None,
    late_penalty: Annotated[str | None, _cell("Per order and hour past due.")] = None,
    container_holding_cost: Annotated[str | None, _cell("Per container and hour.")] = None,
    container_late_penalty: Annotated[str | None, _cell("Per container and hour past due.")] = None,
    free_until: Annotated[str | None, _cell("When demurrage begins.", metavar="T")] = None,
    demurrage: Annotated[str | None, _cell("Per container and started 24 h.")] = None,
    splittable: Annotated[str | None, _cell("Each way takes the whole order in any case.", metavar="yes|no")] = None,
    containers_min: Annotated[str | None, _cell("Fewest containers that may turn up.")] = None,
    containers_max: Annotated[str | None, _cell("Most containers that may turn up.")] = None,
    late_release_hours: Annotated[str | None, _cell("How much later it may be released.")] = None,
    late_release_prob: Annotated[str | None, _cell("The chance of that.", metavar="SHARE")] = None,
    container_no: Annotated[str | None, _cell("The container's number.", metavar="TEXT")] = None,
    assignments: options.Set = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Show the ways for one order on what is free, and how sure each is. Nothing is stored."""
    from freightloop.model.memory import collector_paused

    # All that a quote reads is needed until it ends, so searching it for garbage would only take time.
    with output.handling_errors(as_json), collector_paused():
        from freightloop.model.columns import columns_of
        from freightloop.model.intermodal.rows import Order
        from freightloop.report.network import quote_summary

        columns = [column.name for column in columns_of(Order) if column.name != "id"]
        cells: dict[str, Any] = {name: context.params.get(name) or None for name in columns}
        overrides = options.overrides(assignments, runs, seed)
        with output.working("Stopping.") as control:
            found = freightloop.quote(
                path, **cells, settings=overrides, db=db, progress=control.progress, stop=control.stop
            )
    if as_json:
        output.print_json(found.to_dict())
    else:
        output.print_blocks(quote_summary(found))
    raise typer.Exit(0 if found.options else output.UNSERVED)
