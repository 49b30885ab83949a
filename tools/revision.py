"""Write the next Alembic revision of a branch from the declared tables: `python tools/revision.py NAME SUMMARY`.

NAME is a kind, `common`, or a module of `freightloop.network_db` that declares tables. Until a revision is released,
its file may be deleted and written again. Read the result: it adds tables and columns, and moves no data.
"""

import importlib
import subprocess
import sys
from dataclasses import fields
from typing import get_type_hints

import sqlalchemy as sa
from alembic.autogenerate import produce_migrations, render_python_code
from alembic.migration import MigrationContext
from alembic.operations import ops

from freightloop.kinds import get_kind, kind_names
from freightloop.model.columns import tables_of
from freightloop.model.result import record_tables
from freightloop.network_db import schema, upgrade
from freightloop.runner.storage import tables_for

TEMPLATE = '''"""{summary}"""

import sqlalchemy as sa
from alembic import op

revision = "{revision}"
down_revision = {parent!r}


def upgrade() -> None:
{body}
'''


def declared_in(module):
    return {value for value in vars(module).values() if isinstance(value, sa.Table)}


def tables_of_branch(name):
    """Each table's name, with the dataclass that it is derived from, if any."""
    if name in kind_names():
        result_type = get_kind(name).result_type
        own = tables_for(get_kind(name))
        inputs = tables_of(get_type_hints(result_type)["case"])
        tables = {own.inputs[table.name].name: table.row_type for table in inputs}
        tables |= {own.records[field].name: row_type for field, row_type in record_tables(result_type).items()}
        return tables | {own.plans.name: result_type}
    own = declared_in(schema)
    if name != "common":
        own = declared_in(importlib.import_module(f"freightloop.network_db.{name}")) - own
    return {table.name: None for table in own}


def missing_steps(tables):
    """What the present revisions lack of these tables."""

    def belongs(item, name, sort, reflected, other):
        return sort != "table" or name in tables

    with sa.create_engine("sqlite://").begin() as connection:
        upgrade.upgrade(connection)
        context = MigrationContext.configure(connection, opts={"include_object": belongs})
        steps = produce_migrations(context, schema.metadata).upgrade_ops
    for step in steps.ops:
        for change in getattr(step, "ops", ()):
            if isinstance(change, ops.AddColumnOp) and not change.column.nullable:
                give_default(change.column, tables[change.table_name])
    return steps


def give_default(column, row_type):
    """Stored rows take the field's default."""
    default = next(field.default for field in fields(row_type) if field.name == column.name)
    text = str(default).lower() if isinstance(default, bool) else repr(default)
    column.server_default = sa.DefaultClause(sa.text(text))


def write_revision(name, summary):
    """Returns whether the branch needed one."""
    number = 1 + sum(revision.rpartition("_")[0] == name for revision in upgrade.revisions())
    parent = f"{name}_{number - 1}" if number > 1 else upgrade.ROOT_REVISION
    steps = missing_steps(tables_of_branch(name))
    if steps.is_empty():
        return False
    body = "\n".join(line for line in render_python_code(steps).splitlines() if "###" not in line)
    path = upgrade.MIGRATIONS / "versions" / f"{name}_{number}.py"
    path.write_text(TEMPLATE.format(summary=summary, revision=path.stem, parent=parent, body=body), encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)
    print(f"wrote {path.name}")
    return True


def main(arguments):
    if len(arguments) != 2:
        sys.exit(__doc__)
    name, summary = arguments
    # A network keeps intermodal rows in tables of its own.
    branches = [name, "operation"] if name == "intermodal" else [name]
    written = [write_revision(branch, summary) for branch in branches]
    if not any(written):
        sys.exit(f"The revisions of {name} already build its tables.")


if __name__ == "__main__":
    main(sys.argv[1:])
