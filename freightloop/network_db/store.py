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
    """Store a result with its inputs, settings and versions, and return the run's id."""
    case = result.case
    values = {name: getattr(result, name) for name in _RUN_VALUES}
    run = insert_row(
        connection,
        schema.runs,
        {name: _coerce(schema.runs.c[name], value) for name, value in values.items()}
        | {
            "case_id": _save_case(connection, case, tables),
            "parent_id": result.parent,
            "created_utc": schema.now_utc(),
            "kind": case.kind,
            "name": case.name,
            "seed": case.settings.simulation.seed,
        },
    )
    provenance = [(key, json.dumps(value)) for key, values in asdict(case.provenance).items() for value in values]
    _insert(connection, schema.run_provenance, run, provenance)
    settings = flatten(case.settings.model_dump(mode="json"))
    _insert(connection, schema.run_settings, run, [(key, json.dumps(value)) for key, value in settings.items()])
    _insert(connection, schema.run_versions, run, current_versions())
    _insert(connection, schema.run_notes, run, [(note,) for note in result.notes])
    _insert(connection, tables.plans, run, _values(tables.plans, [result]))
    for name, table in tables.records.items():
        _insert(connection, table, run, _values(table, getattr(result, name)))
    return run


def insert_row(connection: sa.Connection, table: sa.Table, values: Mapping[str, Any]) -> int:
    """Insert one row and return its new id. SQLite has RETURNING only from 3.35, so the dialect chooses how."""
    key = connection.execute(table.insert(), values).inserted_primary_key
    assert key is not None
    return int(key[0])


def is_run_id(value: object) -> bool:
    """Whether the value is an integer that an id column can hold."""
    return type(value) is int and 0 < value < 2**31


def find_run(connection: sa.Connection, run: int) -> sa.Row[Any]:
    """The run's row in `runs`."""
    query = sa.select(schema.runs).where(schema.runs.c.id == run)
    row = connection.execute(query).first() if is_run_id(run) else None
    if row is None:
        raise InputError(f"there is no run {run} in this database; 'freightloop runs' lists them")
    return row


def holds(connection: sa.Connection, result: Result) -> bool:
    """Whether the stored run with the result's id is this result, and not another database's."""
    row = connection.execute(sa.select(schema.runs).where(schema.runs.c.id == result.run)).first()
    return row is not None and all(getattr(row, name) == getattr(result, name) for name in _RUN_VALUES)


def is_of_first_release(connection: sa.Connection, run: int | None) -> bool:
    """A run has every setting that its version knew, and that one had no `input.ignore`."""
    table = schema.run_settings
    query = sa.select(table.c.key).where(table.c.run_id == run, table.c.key == "input.ignore")
    return connection.execute(query).first() is None


def has_runs_named(connection: sa.Connection, name: str) -> bool:
    """Whether any run is of a case with this name."""
    return (
        connection.execute(sa.select(schema.runs.c.id).where(schema.runs.c.name == name).limit(1)).first() is not None
    )


def delete_run(connection: sa.Connection, run: int, tables: KindTables) -> None:
    """Its children become its parent's. Its inputs go too, unless another run shares them."""
    runs = schema.runs
    row = find_run(connection, run)
    connection.execute(runs.update().where(runs.c.parent_id == run).values(parent_id=row.parent_id))
    common = (schema.run_provenance, schema.run_settings, schema.run_versions, schema.run_notes)
    for table in (*common, tables.plans, *tables.records.values()):
        connection.execute(table.delete().where(table.c.run_id == run))
    connection.execute(runs.delete().where(runs.c.id == run))
    if connection.execute(sa.select(runs.c.id).where(runs.c.case_id == row.case_id).limit(1)).first() is None:
        for table in tables.inputs.values():
            connection.execute(table.delete().where(table.c.case_id == row.case_id))
        connection.execute(schema.cases.delete().where(schema.cases.c.id == row.case_id))


def list_runs(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
    """The rows of `runs`, oldest first."""
    return connection.execute(sa.select(schema.runs).order_by(schema.runs.c.id)).all()


def load_run(connection: sa.Connection, run: int, result_type: type[R], tables: KindTables) -> R:
    """A stored result, with its case. It equals the one that was saved."""
    row = find_run(connection, run)
    case_type = get_type_hints(result_type)["case"]
    stored = {key: json.loads(value) for key, value in _select(connection, schema.run_settings, run)}
    case = case_type(
        settings=get_type_hints(case_type)["settings"].model_validate(overlay({}, stored)),
        provenance=_provenance(connection, run),
        **{
            table.name: _rows(connection, tables.inputs[table.name], row.case_id, table.row_type)
            for table in tables_of(case_type)
        },
    )
    plan = connection.execute(sa.select(tables.plans).where(tables.plans.c.run_id == run)).one()
    build: Callable[..., R] = result_type
    return build(
        case=case,
        run=run,
        parent=row.parent_id,
        notes=tuple(note for (note,) in _select(connection, schema.run_notes, run)),
        **{name: getattr(row, name) for name in _RUN_VALUES},
        **{column.name: plan._mapping[column] for column in _own_columns(tables.plans)},
        **{
            name: _rows(connection, tables.records[name], run, row_type)
            for name, row_type in record_tables(result_type).items()
        },
    )


def _provenance(connection: sa.Connection, run: int) -> Provenance:
    values: dict[str, list[str]] = {}
    for key, value in _select(connection, schema.run_provenance, run):
        values.setdefault(key, []).append(json.loads(value))
    return Provenance(**{key: tuple(texts) for key, texts in values.items()})


def input_files(connection: sa.Connection) -> set[str]:
    """The files that any stored run was read from."""
    table = schema.run_provenance
    query = sa.select(table.c.value).where(table.c.key == "files").distinct()
    return set(map(json.loads, connection.scalars(query)))


def run_versions(connection: sa.Connection, run: int) -> dict[str, str]:
    """The versions of Python and the packages that made a run."""
    return dict(_select(connection, schema.run_versions, run))


def input_digest(case: Case) -> str:
    """A fingerprint of the case's tables, without its settings."""
    digest = hashlib.sha256(case.kind.encode())
    for table in tables_of(type(case)):
        cells = attrgetter(*(f.name for f in fields(table.row_type)))
        digest.update(repr((table.name, [cells(row) for row in getattr(case, table.name)])).encode())
    return digest.hexdigest()


def _save_case(connection: sa.Connection, case: Case, tables: KindTables) -> int:
    digest = input_digest(case)
    case_id: int | None = connection.scalar(sa.select(schema.cases.c.id).where(schema.cases.c.digest == digest))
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
    """Drivers refuse NumPy's scalars, or store them as bytes."""
    return None if value is None else column.type.python_type(value)


def _values(table: sa.Table, rows: Sequence[Any]) -> list[Sequence[Any]]:
    """Column by column, as few columns hold anything that needs converting."""
    columns = []
    for column in _own_columns(table):
        cells = list(map(attrgetter(column.name), rows))
        wanted = column.type.python_type
        is_plain = set(map(type, cells)) <= {wanted, type(None)}
        columns.append(cells if is_plain else [None if cell is None else wanted(cell) for cell in cells])
    return list(zip(*columns, strict=True)) if columns else [() for _ in rows]


def _insert(connection: sa.Connection, table: sa.Table, owner: int, rows: Sequence[Sequence[Any]]) -> None:
    """Rows go to the driver as tuples, which is several times quicker than `table.insert()` on large cases."""
    quote = connection.dialect.identifier_preparer.quote
    names = ", ".join(quote(column.name) for column in table.columns)
    places = ", ".join(["?" if connection.dialect.paramstyle == "qmark" else "%s"] * len(table.columns))
    if numbered := [(owner, number, *row) for number, row in enumerate(rows, start=1)]:
        connection.exec_driver_sql(f"INSERT INTO {quote(table.name)} ({names}) VALUES ({places})", numbered)


def _select(connection: sa.Connection, table: sa.Table, owner: int) -> Sequence[Any]:
    query = sa.select(*_own_columns(table)).where(table.columns[0] == owner).order_by(table.c.row_number)
    return connection.execute(query).all()


def _rows(connection: sa.Connection, table: sa.Table, owner: int, row_type: type) -> tuple[Any, ...]:
    names = [column.name for column in _own_columns(table)]
    return tuple(row_type(**dict(zip(names, row, strict=True))) for row in _select(connection, table, owner))


@cache
def current_versions() -> list[tuple[str, str]]:
    """The versions of Python and of the packages that results depend on."""
    return [("python", platform.python_version()), *((name, metadata.version(name)) for name in _PACKAGES)]
