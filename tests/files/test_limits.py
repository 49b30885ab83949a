import zipfile

import pytest

from freightloop.files import limits
from tests.files.helpers import problem, quiet, write
from tests.files.test_workbooks import ORDER_HEADER, workbook


def terminals(count):
    return ["A", "B", "C", *(f"T{n}" for n in range(count - 3))]


@pytest.mark.parametrize("count", [2_001, 5_000])
def test_rows_past_the_limit(tmp_path, count):
    names = terminals(count)
    assert "more than 2,000 rows" in problem(write(tmp_path, terminals="\n".join(["id", *names])))
    assert "more than 2,000 rows" in problem(tmp_path, terminals=[{"id": name} for name in names])
    sheets = {"terminals": [[name] for name in ("id", *names)], "orders": [ORDER_HEADER, ["O", "A", "B", 1, 0]]}
    assert "more than 2,000 rows" in problem(workbook(tmp_path / "big.xlsx", **sheets))


def test_rows_at_the_limit(tmp_path):
    assert len(quiet(write(tmp_path, terminals="\n\n".join(["A title", "id", *terminals(2_000)]))).terminals) == 2_000


def test_a_file_past_the_limit(tmp_path):
    with (write(tmp_path) / "orders.csv").open("ab") as file:
        file.truncate(limits.MOST_BYTES + 1)
    assert "limit of 200 MB" in problem(tmp_path)


def test_a_workbook_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 1_000_000)
    with zipfile.ZipFile(workbook(tmp_path / "c.xlsx"), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", " " * 2_000_000)
    assert "unpacks to 2 MB" in problem(tmp_path / "c.xlsx")
