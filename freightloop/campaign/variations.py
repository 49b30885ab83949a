"""`scale.*` and `drop.*`: a case with changed tables. A kind's own keys go before these general ones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from freightloop.kinds import get_kind
from freightloop.model.case import Case, Flaw
from freightloop.model.columns import Cell, Column, Table, tables_of
from freightloop.model.errors import InputError, Problem, unknown

_SCALABLE = (Cell.INTEGER, Cell.NUMBER, Cell.SHARE, Cell.HOURS, Cell.TIME)
_LARGEST_FACTOR = 1e6
_FLAWS_SHOWN = 3  # one key can break every row in the same way


def is_variation(key: str) -> bool:
    """Whether a choice changes the case's tables, not its settings."""
    return key.partition(".")[0] in ("scale", "drop")


def is_number(value: Any) -> bool:
    """Whether a value of a campaign file is a number. `true` and `false` are not."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def vary_case(case: Case, variations: Mapping[str, Any]) -> Case:
    """The case with its tables scaled, or with rows dropped.

    Args:
        case: The case as it was read.
        variations: `scale.*` keys with their factors, and `drop.*` keys with their ids.

    Raises:
        InputError: A key means nothing here, or the changes make the case unusable.
    """
    kind_vary = get_kind(case.kind).vary
    varied = case
    # Scaling goes first, so that it cannot name a row that is gone.
    for key in sorted(variations, key=lambda key: key.startswith("drop")):
        general_vary = _scale if key.startswith("scale") else _drop
        value = read_value(key, variations[key])
        try:
            varied = (kind_vary and kind_vary(varied, key, value)) or general_vary(varied, key, value)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if not variations:
        return varied
    flaws = _cell_flaws(varied, case) or list(varied.flaws())
    if flaws:
        changes = ", ".join(f"{key} = {value!r}" for key, value in variations.items())
        messages = [_describe(flaw, varied) for flaw in flaws[:_FLAWS_SHOWN]]
        raise InputError(Problem(f"with {changes}: {message}") for message in messages)
    return varied


def read_value(key: str, written: Any) -> Any:
    """The factor of a `scale` key, or the ids of a `drop` key. Raises InputError if `written` is neither."""
    try:
        return _factor(written) if key.startswith("scale") else _ids(written)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _factor(value: Any) -> float:
    if not is_number(value) or not 0 <= value <= _LARGEST_FACTOR:
        raise InputError(f"the factor must be a number from 0 to {_LARGEST_FACTOR:,.0f}, not {value!r}")
    return float(value)


def _ids(value: Any) -> list[str]:
    ids = value if isinstance(value, list) else [value]
    if not all(map(_is_id, ids)):
        raise InputError(f"give an id or a list of ids, not {value!r}")
    return [str(item) for item in ids]


def _is_id(value: Any) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool)


def _scale(case: Case, key: str, factor: float) -> Case:
    """`scale.TABLE.COLUMN`, or `scale.TABLE.ID.COLUMN` for one row."""
    if key.count(".") < 2:
        raise InputError("write it as scale.TABLE.COLUMN")
    _, table_name, *middle, name = key.split(".")
    table = _table(case, table_name)
    columns = {column.name: column for column in table.columns if column.cell in _SCALABLE}
    if name not in columns:
        raise InputError(unknown(f"numeric column of {table.name}", name, columns))
    rows = getattr(case, table.name)
    row_id = ".".join(middle)
    chosen = _positions(case, table, [row_id]) if middle else range(len(rows))
    filled = {i for i in chosen if getattr(rows[i], name) is not None}
    if not filled:
        raise InputError(f"the case has no {name} in {table.name} to scale")
    scaled = list(rows)
    for i in sorted(filled):
        value = getattr(rows[i], name) * factor
        if columns[name].cell is Cell.INTEGER:
            value = math.floor(value + 0.5)
        scaled[i] = replace(rows[i], **{name: value})
    return _with_rows(case, table, scaled)


def _drop(case: Case, key: str, ids: list[str]) -> Case:
    table = _table(case, key.partition(".")[2])
    return _without(case, table, _positions(case, table, ids))


def _without(case: Case, table: Table, positions: set[int]) -> Case:
    """The case without these rows, and without those that refer to them."""
    rows = getattr(case, table.name)
    kept = [row for i, row in enumerate(rows) if i not in positions]
    case = _with_rows(case, table, kept)
    for other in tables_of(type(case)):
        for column in other.columns:
            if positions and column.refers == table.name:
                gone = {rows[i].id for i in positions}
                references = [getattr(row, column.name) for row in getattr(case, other.name)]
                orphans = {i for i, reference in enumerate(references) if reference in gone}
                case = _without(case, other, orphans)
    return case


def _with_rows(case: Case, table: Table, rows: list[Any]) -> Case:
    changes: dict[str, Any] = {table.name: tuple(rows)}
    return replace(case, **changes)


def _table(case: Case, name: str) -> Table:
    tables = {table.name: table for table in tables_of(type(case)) if not table.internal}
    if found := tables.get(name) or tables.get(f"{name}s"):
        return found
    raise InputError(unknown("table", name, tables))


def _row_ids(case: Case, table: Table) -> list[str]:
    """What each row is known by: its first key column."""
    key = next((column for column in table.columns if column.key), table.columns[0])
    return [str(getattr(row, key.name)) for row in getattr(case, table.name)]


def _positions(case: Case, table: Table, ids: list[str]) -> set[int]:
    known = _row_ids(case, table)
    if missing := [name for name in ids if name not in known]:
        raise InputError(unknown(f"id in {table.name}", missing[0], known))
    return {i for i, name in enumerate(known) if name in ids}


def _cell_flaws(varied: Case, original: Case) -> list[Flaw]:
    """The cells of changed tables that break the limits to which the reader holds files."""
    flaws = []
    for table in tables_of(type(varied)):
        rows = getattr(varied, table.name)
        before = getattr(original, table.name)
        if rows is before:
            continue
        if before and not rows and table.required:
            flaws.append(Flaw("no row is left", table.name))
        for column in table.columns:
            if column.cell in _SCALABLE:
                flaws += _column_flaws(table, column, rows)
    return flaws


def _column_flaws(table: Table, column: Column, rows: Sequence[Any]) -> Iterator[Flaw]:
    for i, row in enumerate(rows):
        if fault := _range_fault(column, getattr(row, column.name)):
            yield Flaw(fault, table.name, i, column.name)


def _range_fault(column: Column, value: float | None) -> str | None:
    high = column.upper_limit
    if value is None or value == column.default:
        return None
    if column.positive and value <= 0:
        return "must stay above 0"
    if value < column.low and column.cell is not Cell.TIME:
        return f"{value:g} is below {column.low:g}"
    if value > high:
        return f"{value:g} is above {high:g}"
    return None


def _describe(flaw: Flaw, case: Case) -> str:
    tables = {table.name: table for table in tables_of(type(case))}
    row = None
    if flaw.table in tables and flaw.index is not None:
        ids = _row_ids(case, tables[flaw.table])
        row = repr(ids[flaw.index])
    place = " ".join(part for part in (flaw.table, row, flaw.column) if part)
    return f"{place}: {flaw.message}" if place else flaw.message
