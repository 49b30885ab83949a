"""Write the first Alembic revision of a kind, or of the common tables: `python tools/revision.py KIND`.

Rewriting is right only until the kind is released. After that, add a revision to its branch.
"""

import importlib
import subprocess
import sys

from alembic.autogenerate import render_python_code
from alembic.operations import ops

from freightloop.kinds import get_kind
from freightloop.network_db.upgrade import MIGRATIONS
from freightloop.runner.storage import tables_for

TEMPLATE = '''"""The first tables of {name}."""

import sqlalchemy as sa
from alembic import op

revision = "{name}_1"
down_revision = {parent!r}


def upgrade() -> None:
{body}
'''


def main(name):
    if name == "common":
        tables = importlib.import_module("freightloop.network_db.schema").metadata.sorted_tables
    else:
        own = tables_for(get_kind(name))
        tables = [*own.inputs.values(), own.plans, *own.records.values()]
    steps = [ops.CreateTableOp.from_table(table) for table in tables]
    steps += [ops.CreateIndexOp.from_index(index) for table in tables for index in table.indexes]
    code = render_python_code(ops.UpgradeOps(steps))
    body = "\n".join(line for line in code.splitlines() if "###" not in line)
    path = MIGRATIONS / "versions" / f"{name}_1.py"
    path.write_text(TEMPLATE.format(name=name, parent=None if name == "common" else "common_1", body=body))
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)
    print(f"wrote {path.name}")


if __name__ == "__main__":
    main(sys.argv[1])
