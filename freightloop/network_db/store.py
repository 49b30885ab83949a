"""Runs into the database and out again. Each function works within the caller's transaction."""

import hashlib
import json
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from functools import cache
from importlib import metadata
from operator import attrgetter
from typing import Any, TypeVar, get_type_hints

import sqlalchemy as sa

from freightloop.model.case import Case, Provenance
from freightloop.model.columns import tables_of
from freightloop.model.errors import InputError
from freightloop.model.result import Result, record_tables
from freightloop.model.settings import flatten, overlay
from freightloop.network_db import schema
from freightloop.network_db.kind_tables import KindTables

R = TypeVar("R", bound=Result)

_RUN_VALUES = ("method", "status", "objective", "bound", "gap", "co2_kg", "seconds", "interrupted")
_PACKAGES = ("freightloop", "highspy", "pyomo", "simpy", "numpy", "scipy", "numba")


def save_run(connection: sa.Connection, result: Result, tables: KindTables) -> int:
    """Store a result with its inputs, settings and versions, and return the run's id.

    Args:
        connection: Within a transaction that writes.
        result: Its inputs are stored only if no earlier run has the same.
        tables: Those of its kind.
    """
    case = result.case
    values = {name: _coerce(schema.runs.c[name], getattr(result, name)) for name in _RUN_VALUES}
    values |= {
        "case_id": _save_case(connection, case, tables),
        "parent_id": result.parent,
        "created_utc": schema.now_utc(),
        "kind": case.kind,
        "name": case.name,
        "seed": case.settings.simulation.seed,
    }
    run = insert_row(connection, schema.runs, values)
    _insert(connection, schema.run_provenance, run, _provenance_rows(case))
    _insert(connection, schema.run_settings, run, _settings_rows(case))
    _insert(connection, schema.run_versions, run, current_versions())
    _insert(connection, schema.run_notes, run, [(note,) for note in result.notes])
    _insert(connection, tables.plans, run, _values(tables.plans, [result]))
    for name, table in tables.records.items():
        _insert(connection, table, run, _values(table, getattr(result, name)))
    return run


def _provenance_rows(case: Case) -> list[tuple[str, str]]:
    rows: list[tuple[str, str]] = []
    for key, texts in asdict(case.provenance).items():
        rows += [(key, json.dumps(text)) for text in texts]
    return rows


def _settings_rows(case: Case) -> list[tuple[str, str]]:
    settings = flatten(case.settings.model_dump(mode="json"))
    return [(key, json.dumps(value)) for key, value in settings.items()]


def insert_row(connection: sa.Connection, table: sa.Table, values: Mapping[str, Any]) -> int:
    """Insert one row, given by column name, and return its new id."""
    # Not RETURNING, which SQLite has only from 3.35: the dialect chooses how to learn the id.
    key = connection.execute(table.insert(), values).inserted_primary_key
    assert key is not None
    return int(key[0])


def is_run_id(value: object) -> bool:
    """Whether the value is an integer that an id column can hold."""
    return type(value) is int and 0 < value < 2**31


def find_run(connection: sa.Connection, run: int) -> sa.Row[Any]:
    """The run's row in `runs`. Raises InputError if there is none."""
    row = _run_row(connection, run) if is_run_id(run) else None
    if row is None:
        raise InputError(f"there is no run {run} in this database; 'freightloop runs' lists them")
    return row


def _run_row(connection: sa.Connection, run: int | None) -> sa.Row[Any] | None:
    query = sa.select(schema.runs).where(schema.runs.c.id == run)
    return connection.execute(query).first()


def _has_row(connection: sa.Connection, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> bool:
    query = sa.select(table.columns[0]).where(*conditions).limit(1)
    return connection.execute(query).first() is not None


def holds(connection: sa.Connection, result: Result) -> bool:
    """Whether the stored run with the result's id is this result, and not another database's."""
    row = _run_row(connection, result.run)
    if row is None:
        return False
    return all(getattr(row, name) == getattr(result, name) for name in _RUN_VALUES)


def is_of_first_release(connection: sa.Connection, run: int | None) -> bool:
    """Whether the first release stored the run. Runs have every setting, but that release had no `input.ignore`."""
    table = schema.run_settings
    return not _has_row(connection, table, table.c.run_id == run, table.c.key == "input.ignore")


def has_runs_named(connection: sa.Connection, name: str) -> bool:
    """Whether any run is of a case with this name."""
    return _has_row(connection, schema.runs, schema.runs.c.name == name)


def delete_run(connection: sa.Connection, run: int, tables: KindTables) -> None:
    """Delete a run. Its children become its parent's. Its inputs go too, unless another run shares them.

    Args:
        connection: Within a transaction that writes.
        run: The run's id.
        tables: Those of its kind.

    Raises:
        InputError: There is no such run.
    """
    runs = schema.runs
    row = find_run(connection, run)
    children = runs.update().where(runs.c.parent_id == run)
    connection.execute(children.values(parent_id=row.parent_id))
    common = (schema.run_provenance, schema.run_settings, schema.run_versions, schema.run_notes)
    for table in (*common, tables.plans, *tables.records.values()):
        connection.execute(table.delete().where(table.c.run_id == run))
    connection.execute(runs.delete().where(runs.c.id == run))
    if not _has_row(connection, runs, runs.c.case_id == row.case_id):
        _delete_case(connection, row.case_id, tables)


def _delete_case(connection: sa.Connection, case_id: int, tables: KindTables) -> None:
    for table in tables.inputs.values():
        connection.execute(table.delete().where(table.c.case_id == case_id))
    cases = schema.cases
    connection.execute(cases.delete().where(cases.c.id == case_id))


def list_runs(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
    """The rows of `runs`, oldest first."""
    query = sa.select(schema.runs).order_by(schema.runs.c.id)
    return connection.execute(query).all()


def load_run(connection: sa.Connection, run: int, result_type: type[R], tables: KindTables) -> R:
    """A stored result, with its case. It equals the one that was saved.

    Args:
        connection: Within a transaction.
        run: The run's id.
        result_type: Its kind's subclass of `Result`.
        tables: Those of its kind.

    Raises:
        InputError: There is no such run.
    """
    row = find_run(connection, run)
    case = _load_case(connection, row, get_type_hints(result_type)["case"], tables)
    query = sa.select(tables.plans).where(tables.plans.c.run_id == run)
    plan = connection.execute(query).one()
    notes = tuple(note for (note,) in _select(connection, schema.run_notes, run))
    values = {name: getattr(row, name) for name in _RUN_VALUES}
    values |= {column.name: plan._mapping[column] for column in _own_columns(tables.plans)}
    for name, row_type in record_tables(result_type).items():
        values[name] = _rows(connection, tables.records[name], run, row_type)
    build: Callable[..., R] = result_type
    return build(case=case, run=run, parent=row.parent_id, notes=notes, **values)


def _load_case(connection: sa.Connection, run: sa.Row[Any], case_type: Any, tables: KindTables) -> Any:
    """The case of a row of `runs`, with that run's settings and provenance."""
    stored = _select(connection, schema.run_settings, run.id)
    dotted = {key: json.loads(value) for key, value in stored}
    settings_type = get_type_hints(case_type)["settings"]
    settings = settings_type.model_validate(overlay({}, dotted))
    provenance = _provenance(connection, run.id)
    inputs = {}
    for table in tables_of(case_type):
        inputs[table.name] = _rows(connection, tables.inputs[table.name], run.case_id, table.row_type)
    return case_type(settings=settings, provenance=provenance, **inputs)


def _provenance(connection: sa.Connection, run: int) -> Provenance:
    values: dict[str, list[str]] = {}
    for key, value in _select(connection, schema.run_provenance, run):
        values.setdefault(key, []).append(json.loads(value))
    return Provenance(**{key: tuple(texts) for key, texts in values.items()})


def input_files(connection: sa.Connection) -> set[str]:
    """The files that any stored run was read from."""
    own = schema.run_provenance.c
    query = sa.select(own.value).where(own.key == "files").distinct()
    return set(map(json.loads, connection.scalars(query)))


def run_versions(connection: sa.Connection, run: int) -> dict[str, str]:
    """The versions of Python and the packages that made a run."""
    return dict(_select(connection, schema.run_versions, run))


def input_digest(case: Case) -> str:
    """A fingerprint of the case's tables, without its settings."""
    digest = hashlib.sha256(case.kind.encode())
    for table in tables_of(type(case)):
        cells = attrgetter(*(f.name for f in fields(table.row_type)))
        rows = [cells(row) for row in getattr(case, table.name)]
        digest.update(repr((table.name, rows)).encode())
    return digest.hexdigest()


def _save_case(connection: sa.Connection, case: Case, tables: KindTables) -> int:
    """The id of the case's tables, which are stored unless an equal set is there."""
    digest = input_digest(case)
    own = schema.cases.c
    query = sa.select(own.id).where(own.digest == digest)
    case_id: int | None = connection.scalar(query)
    if case_id is not None:
        return case_id
    new_id = insert_row(connection, schema.cases, {"kind": case.kind, "digest": digest})
    for name, table in tables.inputs.items():
        _insert(connection, table, new_id, _values(table, getattr(case, name)))
    return new_id


def _own_columns(table: sa.Table) -> list[sa.Column[Any]]:
    """All but the owner's id and the row number."""
    return list(table.columns)[2:]


def _coerce(column: sa.Column[Any], value: Any) -> Any:
    """The value in the column's own type. Drivers refuse NumPy's scalars, or store them as bytes."""
    return None if value is None else column.type.python_type(value)


def _values(table: sa.Table, rows: Sequence[Any]) -> list[Sequence[Any]]:
    """The cells of each row, in their columns' types. This goes by column, as few hold anything to convert."""
    columns = []
    for column in _own_columns(table):
        cells = list(map(attrgetter(column.name), rows))
        wanted = column.type.python_type
        is_plain = set(map(type, cells)) <= {wanted, type(None)}
        if not is_plain:
            cells = [None if cell is None else wanted(cell) for cell in cells]
        columns.append(cells)
    return list(zip(*columns, strict=True)) if columns else [() for _ in rows]


def _insert(connection: sa.Connection, table: sa.Table, owner: int, rows: Sequence[Sequence[Any]]) -> None:
    """Add an owner's rows. They go to the driver as tuples, which is several times quicker than `table.insert()`."""
    if not rows:
        return
    quote = connection.dialect.identifier_preparer.quote
    names = ", ".join(quote(column.name) for column in table.columns)
    placeholder = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    placeholders = ", ".join([placeholder] * len(table.columns))
    statement = f"INSERT INTO {quote(table.name)} ({names}) VALUES ({placeholders})"
    numbered = [(owner, number, *row) for number, row in enumerate(rows, start=1)]
    connection.exec_driver_sql(statement, numbered)


def _select(connection: sa.Connection, table: sa.Table, owner: int) -> Sequence[Any]:
    """The rows of one case or run, in their order."""
    owner_id = table.columns[0]
    query = sa.select(*_own_columns(table)).where(owner_id == owner)
    return connection.execute(query.order_by(table.c.row_number)).all()


def _rows(connection: sa.Connection, table: sa.Table, owner: int, row_type: type) -> tuple[Any, ...]:
    names = [column.name for column in _own_columns(table)]
    rows = _select(connection, table, owner)
    return tuple(row_type(**dict(zip(names, row, strict=True))) for row in rows)


@cache
def current_versions() -> list[tuple[str, str]]:
    """The versions of Python and of the packages that results depend on."""
    packages = [(name, metadata.version(name)) for name in _PACKAGES]
    return [("python", platform.python_version()), *packages]
