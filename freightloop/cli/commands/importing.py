"""`import gtfs`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from freightloop.cli import options, output
from freightloop.cli.app import CASES, app
from freightloop.cli.shell import shell_quoted

formats = typer.Typer(no_args_is_help=True, help="Make a case from a timetable in another format.")
app.add_typer(formats, name="import", rich_help_panel=CASES)

ByMode = list[str] | None
_NAMES_SHOWN = 60


@formats.command()
def gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS feed: a .zip file or a folder.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The case folder to make.")],
    start: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Default: the feed's first day.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=3660, help="The number of days to import.")] = 7,
    cost: Annotated[ByMode, typer.Option(metavar="MODE=PRICE", help="Per container and leg. Repeatable.")] = None,
    cost_per_km: Annotated[ByMode, typer.Option(metavar="MODE=PRICE", help="Per container and km. Repeatable.")] = None,
    capacity: Annotated[ByMode, typer.Option(metavar="MODE=SLOTS", help="Default: unlimited. Repeatable.")] = None,
    mode: Annotated[str | None, typer.Option(help="The mode of every route, such as barge.")] = None,
    as_json: options.Json = False,
) -> None:
    """Turn a GTFS feed into terminals and services."""
    from freightloop.files.case_writer import require_empty, write_case
    from freightloop.files.gtfs.importing import Terms, import_feed
    from freightloop.files.gtfs.options import by_mode, read_mode
    from freightloop.model.errors import some

    with output.handling_errors(as_json):
        terms = Terms(
            start=start.date() if start else None,
            days=days,
            mode=read_mode(mode, "--mode") if mode else None,
            cost=by_mode(cost or (), "--cost", "cost"),
            cost_per_km=by_mode(cost_per_km or (), "--cost-per-km", "cost"),
            capacity=by_mode(capacity or (), "--capacity", "capacity"),
        )
        require_empty(out)
        case, warnings, unread = import_feed(feed, terms)
        remarks = [f"warning: {warning}" for warning in warnings]
        if unread:
            remarks.append(f"not read: {some(unread, _NAMES_SHOWN)}")
        write_case(case, out, [f"Imported from {feed.name}.", *remarks])
    for remark in remarks:
        output.tell(remark, "yellow")
    first_day = f"{case.settings.start:%Y-%m-%d}"
    sizes = {"terminals": len(case.terminals), "services": len(case.services), "orders": len(case.orders)}
    if case.roads:
        sizes["roads"] = len(case.roads)
    if as_json:
        omitted = {"warnings": warnings, "unread_columns": unread}
        output.print_json({"out": str(out), "start": first_day, "days": days, "tables": sizes, **omitted})
        return
    _print_imported(sizes, days, first_day, out)


def _print_imported(sizes: dict[str, int], days: int, first_day: str, out: Path) -> None:
    from freightloop.report.figures import count

    terminals = count(sizes["terminals"], "terminal")
    services = count(sizes["services"], "service")
    written = f"{terminals} and {services}"
    if "roads" in sizes:
        written += f", with {count(sizes['roads'], 'lane')}"
    period = f"{count(days, 'day')} from {first_day}"
    output.tell(f"Wrote {written}, for {period}.", stderr=False)
    output.tell(f"Replace the examples in {out / 'orders.csv'} with your orders.", stderr=False)
    output.tell(f"Next: freightloop plan {shell_quoted(out)}", stderr=False)
