"""`new` and `check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import CASES, app
from freightloop.cli.shell import shell_quoted


@app.command(rich_help_panel=CASES)
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make, or a .xlsx file.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="A kind of case, another example, or campaigns.")
    ] = "intermodal",
    excel: Annotated[bool, typer.Option("--excel", help="Write one workbook that explains its columns.")] = False,
) -> None:
    """Write an example case to start from."""
    from freightloop.runner.loading import CAMPAIGNS, copy_example, write_example_workbook

    with output.handling_errors():
        if excel or folder.suffix.lower() == ".xlsx":
            written = write_example_workbook(example, folder)
        else:
            copy_example(example, folder)
            written = min((folder / CAMPAIGNS).glob("*.toml")) if example == CAMPAIGNS else folder
    command = "campaign" if example == CAMPAIGNS else "plan"
    output.tell(f"Wrote the {example} example. Next: freightloop {command} {shell_quoted(written)}", stderr=False)


@app.command(rich_help_panel=CASES)
def check(
    path: options.CasePath,
    assignments: options.Set = None,
    orders: options.Orders = None,
    services: options.Services = None,
    as_json: options.Json = False,
) -> None:
    """List every problem in a case, and all that is not read."""
    from freightloop.runner.loading import findings_of

    with output.handling_errors(as_json):
        tables = options.tables(orders=orders, services=services)
        case = freightloop.load(path, settings=options.overrides(assignments), **tables)
    findings = findings_of(case)
    if as_json:
        output.print_json(findings)
    else:
        _print_findings(findings)


def _print_findings(findings: dict[str, Any]) -> None:
    from freightloop.report.figures import count

    remarks = []
    if findings["warnings"]:
        remarks.append(count(len(findings["warnings"]), "warning"))
    if findings["unread_columns"]:
        remarks.append("input that is not read")
    verdict = f"can be planned, but has {' and '.join(remarks)}" if remarks else "no problems"
    tables = findings["tables"]
    sizes = [f"{name} {size:,}" for name, size in tables.items()]
    contents = f"{findings['kind']}; {', '.join(sizes)}"
    colour = "yellow" if remarks else "green"
    output.tell(f"{findings['name']}: {verdict} ({contents})", colour, stderr=False)
