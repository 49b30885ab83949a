"""A case as a workbook to fill in: every column and setting is there, and explained."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from freightloop.files.case_writer import setting_cell, table_records, user_tables, written_settings
from freightloop.files.descriptions import describe_columns, describe_settings
from freightloop.files.opening import GUIDE_SHEET, SETTINGS_SHEET
from freightloop.files.writing import Records, add_sheet, new_workbook
from freightloop.model.case import Case
from freightloop.model.columns import Cell, Column, Table
from freightloop.model.settings import flatten

_ADVICE = (
    "Each sheet is a table. Replace the example's rows, which are illustrative, with your own.",
    "Shaded headers are required. Click a header for its meaning. Your own columns and sheets change no plan.",
    "A time is hours from the start, or a date and time once start is filled in on the settings sheet.",
    "A duration is hours, such as 2.5 or 2:30. A share is 0.2 or 20%. An empty cell takes the default.",
    "Then run: freightloop check FILE.xlsx, and: freightloop plan FILE.xlsx",
)
_ROWS_WITH_LISTS = 10_000
_MEANING_COLUMN = 4  # of the settings sheet
_LONGEST_NOTE = 255  # Excel's limit
# Widths in characters.
_MEANING_WIDTH = 100
_GUIDE_WIDTHS = (22, 32, 20, _MEANING_WIDTH)
_NARROWEST_TEXT = 8
_TEXT_MARGIN = 3
_WIDEST_TEXT = 60

_GuideLine = tuple[tuple[str, ...], Any]  # its cells, and their format or None


def write_template(case: Case, path: Path) -> None:
    """Write a guide, the settings and a sheet for each table. Raises InputError if the file cannot be written."""
    with new_workbook(path) as workbook:
        _add_guide(workbook, case)
        settings_sheet = add_sheet(workbook, SETTINGS_SHEET, _settings(case))
        settings_sheet.set_column(_MEANING_COLUMN, _MEANING_COLUMN, _MEANING_WIDTH)
        for table in user_tables(case):
            _add_table(workbook, case, table)


def _add_guide(workbook: Any, case: Case) -> None:
    sheet = workbook.add_worksheet(GUIDE_SHEET)
    bold = workbook.add_format({"bold": True})
    for index, width in enumerate(_GUIDE_WIDTHS):
        sheet.set_column(index, index, width)
    lines: list[_GuideLine] = [((advice,), None) for advice in _ADVICE]
    for table in user_tables(case):
        name = table.name if table.required else f"{table.name} (optional)"
        lines.append(((), None))
        lines.append(((f"{name}: {table.doc}",), bold))
        lines.append((("column", "holds", "default", "meaning"), bold))
        lines += [(described, None) for described in describe_columns(table)]
    for number, (cells, style) in enumerate(lines):
        for index, text in enumerate(cells):
            sheet.write_string(number, index, text, style)


def _settings(case: Case) -> Records:
    values = flatten(written_settings(case))
    described = {setting.name: setting for setting in describe_settings(type(case.settings))}
    rows = [["kind", values.pop("kind"), None, None, "The kind of case."]]
    for name, setting in described.items():
        # A setting under a key of the user's has a row for each key in use.
        in_use = [key for key in values if _fits(key, name)]
        for key in in_use or [name]:
            value = setting_cell(values.pop(key, None))
            rows.append([key, value, setting.default or None, setting.holds or None, setting.meaning])
    rows += [[key, setting_cell(value), None, None, None] for key, value in values.items()]
    return ["setting", "value", "default", "choices", "meaning"], rows


def _fits(key: str, pattern: str) -> bool:
    """Whether a dotted key is that of a described setting, in which `NAME` stands for any one part."""
    parts = key.split(".")
    wanted = pattern.split(".")
    if len(parts) != len(wanted):
        return False
    return all(expected in (part, "NAME") for part, expected in zip(parts, wanted, strict=True))


def _add_table(workbook: Any, case: Case, table: Table) -> None:
    sheet = add_sheet(workbook, table.name, table_records(case, table, list(table.columns)))
    required = workbook.add_format({"bold": True, "bg_color": "#DDE6F3"})
    as_text = workbook.add_format({"num_format": "@"})  # or Excel makes 7 of 007, and a date of 1/2/3
    for index, (column, described) in enumerate(zip(table.columns, describe_columns(table), strict=False)):
        if column.required:
            sheet.write_string(0, index, column.name, required)
        if column.cell is Cell.TEXT:
            sheet.set_column(index, index, _text_width(column, getattr(case, table.name)), as_text)
        default = described.default or "none"
        note = f"{described.meaning}\nHolds: {described.holds}.\nDefault: {default}."
        tooltip = {"validate": "any", "input_message": note[:_LONGEST_NOTE]}
        sheet.data_validation(0, index, 0, index, tooltip)
        if choices := _choices(column):
            rule = {"validate": "list", "source": choices, "show_error": False}
            sheet.data_validation(1, index, _ROWS_WITH_LISTS, index, rule)


def _text_width(column: Column, rows: Sequence[Any]) -> int:
    texts = [str(getattr(row, column.name) or "") for row in rows]
    longest = max(map(len, [column.name, *texts]))
    return min(max(longest, _NARROWEST_TEXT) + _TEXT_MARGIN, _WIDEST_TEXT)


def _choices(column: Column) -> list[str]:
    if column.cell is Cell.FLAG:
        return ["yes", "no"]
    return list(column.choices or ())
