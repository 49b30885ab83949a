import runpy
from typing import get_type_hints

import pytest

from freightloop.files.descriptions import describe_columns, describe_settings
from freightloop.kinds import get_kind, kind_names
from freightloop.model.columns import tables_of
from freightloop.model.settings import flatten
from freightloop.runner.loading import example_path, load_case
from tests.support import ROOT


def test_the_pages_are_current():
    pages = runpy.run_path(str(ROOT / "tools/reference.py"))["pages"]()
    written = {page.name: page.read_text(encoding="utf-8") for page in (ROOT / "docs/reference").glob("*.md")}
    stale = sorted(name for name in {*pages, *written} if pages.get(name) != written.get(name))
    assert not stale, "run: python tools/reference.py"


@pytest.mark.parametrize("name", kind_names())
def test_every_column_and_setting_is_explained(name):
    case_type = get_kind(name).case_type
    settings = list(describe_settings(get_type_hints(case_type)["settings"]))
    columns = [column for table in tables_of(case_type) for column in describe_columns(table)]
    assert [item.name for item in (*settings, *columns) if not item.meaning] == []
    stems = tuple(setting.name.partition(".NAME")[0] for setting in settings)
    in_force = flatten(load_case(example_path(name), {}, {})[0].settings.model_dump(exclude_none=True))
    assert [key for key in in_force if not key.startswith(stems)] == []
