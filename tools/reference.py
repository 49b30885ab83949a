"""Write docs/reference/ from the descriptions in the code: `python tools/reference.py`."""

import inspect
from dataclasses import fields
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

from freightloop.files.cargo_names import cargo_names, is_orders
from freightloop.files.descriptions import describe_columns, describe_settings
from freightloop.files.headers import readable_columns
from freightloop.kinds import get_kind, kind_names
from freightloop.methods.intermodal.replanning.updates import EVENTS
from freightloop.model.columns import Table, tables_of
from freightloop.model.intermodal.observed import FitSettings, Observation
from freightloop.model.result import record_tables
from freightloop.model.settings import Settings

FOLDER = Path(__file__).parent.parent / "docs" / "reference"
NOTICE = "<!-- Written by tools/reference.py. Change the descriptions in the code, and run it again. -->"
TYPES = {str: "text", int: "whole number", float: "number", bool: "yes or no"}


def pages():
    """Each page's text by its file name."""
    blocks = {"common.md": common_page(), "events-and-observations.md": standalone_page()}
    blocks |= {f"{name}.md": kind_page(get_kind(name)) for name in kind_names()}
    return {name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in blocks.items()}


def common_page():
    yield "# Settings of every case"
    yield (
        "Settings stand in `case.toml` or on a workbook's `settings` sheet, and `--set name=value` overrides them. "
        "`kind` chooses the kind of case and is `intermodal` by default. "
        "[Files](../files.md) says how cells may be written."
    )
    yield settings_grid(describe_settings(Settings))
    yield "## Tables and settings by kind"
    yield "\n".join(f"- [`{name}`]({name}.md): {get_kind(name).title}" for name in kind_names())
    yield "`replan` and `fit` read [events and observations](events-and-observations.md)."


def standalone_page():
    yield "# Reference: events and observations"
    yield "Tables that are no part of a case. [Files](../files.md) says how cells and headers may be written."
    yield "## For `replan`"
    yield from table_section(EVENTS)
    yield "## For `fit`"
    yield from table_section(Table(Observation, "Observed journeys.", "observations"))
    yield own_settings_grid(FitSettings)


def own_settings_grid(settings_type):
    common = set(describe_settings(Settings))
    return settings_grid(setting for setting in describe_settings(settings_type) if setting not in common)


def kind_page(kind):
    yield f"# Reference: `{kind.name}`"
    methods = [f"`{name}`" + " (default)" * (name == kind.default_method) for name in kind.methods]
    yield f'{kind.title}. `kind = "{kind.name}"`. Methods: {", ".join(methods)}.'
    yield "## Tables"
    yield "Numbers are not negative unless stated. [Files](../files.md) says how cells and headers may be written."
    for table in tables_of(kind.case_type):
        if not table.internal:
            yield from table_section(table)
    yield "## Settings"
    yield "Besides the [common settings](common.md). `NAME` stands for a key of yours."
    yield own_settings_grid(get_type_hints(kind.case_type)["settings"])
    yield "## Result tables"
    yield "`export` writes them, and `Result.tables()` returns them."
    for name, row_type in record_tables(kind.result_type).items():
        yield from result_section(name, row_type)


def table_section(table):
    yield f"### `{table.name}`"
    keys = " and ".join(f"`{column.name}`" for column in table.columns if column.key)
    unique = f" No two rows have the same {keys}." if keys and not is_orders(table) else ""
    yield f"{table.doc} {'Required' if table.required else 'Optional'}; at most {table.most_rows:,} rows.{unique}"
    aliases = {c.name: (*c.aliases, *cargo_names(c, table)) for c in readable_columns(table)}
    rows = [
        (f"`{c.name}`", c.holds, c.default, c.meaning, ", ".join(f"`{alias}`" for alias in aliases.get(c.name, ())))
        for c in describe_columns(table)
    ]
    yield grid(("column", "holds", "default", "meaning", "also called"), rows)


def settings_grid(settings):
    rows = [
        (f"`{s.name}`", s.default and (s.default if s.default == "required" else f"`{s.default}`"), s.holds, s.meaning)
        for s in settings
    ]
    return grid(("setting", "default", "choices", "meaning"), rows)


def result_section(name, row_type):
    yield f"### `{name}`"
    # A dataclass without a docstring is given its signature for one.
    if not (doc := inspect.getdoc(row_type)).startswith(f"{row_type.__name__}("):
        yield " ".join(doc.split("\n\n")[0].split())
    hints, comments = get_type_hints(row_type), field_comments(row_type)
    rows = [(f"`{f.name}`", type_in_words(hints[f.name]), comments.get(f.name, "")) for f in fields(row_type)]
    yield grid(("column", "holds", "note"), rows)


def field_comments(row_type):
    """The comments that end the lines of a record's fields."""
    lines = (line for base in row_type.__mro__[-2::-1] for line in inspect.getsource(base).splitlines())
    return {line.split(":")[0].strip(): line.partition("  # ")[2] for line in lines if "  # " in line}


def type_in_words(hint):
    if get_origin(hint) is Literal:
        return ", ".join(get_args(hint))
    if type(None) in get_args(hint):
        return f"{type_in_words(get_args(hint)[0])}, or empty"
    return TYPES[hint]


def grid(header, rows):
    """A Markdown table, without the columns that are empty."""
    used = [place for place in range(len(header)) if any(row[place] for row in rows)]
    lines = [[line[place].replace("|", r"\|") for place in used] for line in (header, ["---"] * len(header), *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else "None."


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    for file_name, text in pages().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
        print(f"wrote docs/reference/{file_name}")
