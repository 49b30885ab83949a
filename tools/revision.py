"""Write the first Alembic revision of a branch: `python tools/revision.py NAME`.

NAME is a kind, `common`, or a module of `freightloop.network_db` that declares tables. Until the branch is
released, its file may be deleted and written again. After that, add NAME_2.py with `down_revision = "NAME_1"`.
"""

import importlib
import subprocess
import sys

import sqlalchemy as sa
from alembic.autogenerate import render_python_code
from alembic.operations import ops

from freightloop.kinds import get_kind, kind_names
from freightloop.network_db import schema
from freightloop.network_db.upgrade import MIGRATIONS, ROOT_REVISION
from freightloop.runner.storage import tables_for

TEMPLATE = '''"""The first tables of {name}."""

import sqlalchemy as sa
from alembic import op

revision = "{name}_1"
down_revision = {parent!r}


def upgrade() -> None:
{body}
'''


def declared_in(module):
    return {value for value in vars(module).values() if isinstance(value, sa.Table)}


def tables_of_branch(name):
    if name in kind_names():
        own = tables_for(get_kind(name))
        return [*own.inputs.values(), own.plans, *own.records.values()]
    own = declared_in(schema)
    if name != "common":
        own = declared_in(importlib.import_module(f"freightloop.network_db.{name}")) - own
    return [table for table in schema.metadata.sorted_tables if table in own]


def main(name):
    path = MIGRATIONS / "versions" / f"{name}_1.py"
    if path.exists():
        sys.exit(f"{path.name} exists. Users' databases depend on a released revision, so add the next one instead.")
    tables = tables_of_branch(name)
    steps = [ops.CreateTableOp.from_table(table) for table in tables]
    steps += [ops.CreateIndexOp.from_index(index) for table in tables for index in table.indexes]
    code = render_python_code(ops.UpgradeOps(steps))
    body = "\n".join(line for line in code.splitlines() if "###" not in line)
    path.write_text(TEMPLATE.format(name=name, parent=None if name == "common" else ROOT_REVISION, body=body))
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)
    print(f"wrote {path.name}")


if __name__ == "__main__":
    main(sys.argv[1])
