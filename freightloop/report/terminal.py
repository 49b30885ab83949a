"""Blocks on a terminal. Users' text is never read as markup or as a control sequence."""

import re
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text as RichText

from freightloop.report.blocks import Block, Facts, Grid, Text

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FIGURE = re.compile(r"[-+]?[\d.,]*( ?[%a-zA-Z]{1,3})?")
_STYLES = {"plain": "", "good": "green", "warning": "yellow"}


def literal(text: str, style: str = "") -> RichText:
    """Text that is printed as it is, with control characters shown as escapes."""
    return RichText(_CONTROL.sub(_as_escape, text), style=style)


def _as_escape(match: re.Match[str]) -> str:
    return ascii(match.group()).strip("'")


def show(console: Console, blocks: Iterable[Block]) -> None:
    """Print the blocks that a terminal can show; charts are for the page."""
    for block in blocks:
        if isinstance(block, Text):
            console.print(literal(block.text, _STYLES[block.tone]))
        elif isinstance(block, Facts):
            console.print(_facts(block))
        elif isinstance(block, Grid) and block.rows:
            if block.title:
                console.print()
                console.print(literal(block.title, "bold"))
            console.print(_grid(block))


def _facts(facts: Facts) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for fact in facts.items:
        detail = literal(f"  {fact.detail}" if fact.detail else "", "dim")
        value = RichText.assemble(literal(fact.value, "bold"), detail)
        table.add_row(literal(fact.label), value)
    return table


def _are_figures(cells: list[str]) -> bool:
    """Whether every cell is a number, a short unit or a dash, and at least one is a number."""
    return any(map(_begins_as_number, cells)) and all(map(_FIGURE.fullmatch, cells))


def _begins_as_number(cell: str) -> bool:
    unsigned = cell[:2].strip("+-")
    return unsigned[:1].isdigit()


def _grid(grid: Grid) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(grid.header):
        cells = [row[index] for row in grid.rows]
        numeric = index > 0 and _are_figures(cells)
        table.add_column(literal(name), justify="right" if numeric else "left", overflow="fold")
    for row in grid.rows:
        table.add_row(*map(literal, row))
    return table
