import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from freightloop.files.case_writer import case_sheets, write_case
from freightloop.files.sheets import clean
from freightloop.files.template import write_template
from freightloop.files.writing import write_workbook
from tests.files.helpers import DATED, quiet, write

AWKWARD = [
    "=1+1",
    "007",
    "NA",
    "-5",
    "'=x",
    "@a",
    '="1"',
    "a;b;c",
    'say "x"',
    "1.234",
    "two\nlines",
    "Total",
    "id",
    "```",
]
texts = st.sampled_from(AWKWARD) | st.text("a1,;\t|\"'=+ é漢\n_x", min_size=1, max_size=6).filter(
    lambda t: clean(t) == t
)
numbers = st.sampled_from([1.234, 6.483, 1 / 3, 1e-7, 1234]) | st.floats(0, 8000)
starts = st.sampled_from([{}, {"start": "2026-03-28T06:00"}, {"start": "2026-10-24", "timezone": "Europe/Berlin"}])


def as_workbook(case, path):
    write_workbook(path, case_sheets(case))


@pytest.mark.parametrize(
    ("name", "writer"), [("case", write_case), ("case.xlsx", as_workbook), ("t.xlsx", write_template)]
)
@given(ids=st.lists(texts, min_size=2, max_size=4, unique=True), number=numbers, start=starts)
@example(ids=AWKWARD, number=26.5, start={"start": "2026-10-24T00:00+02:00", "timezone": "Europe/Berlin"})
def test_a_written_case_reads_back_equal(name, writer, ids, number, start):
    order = {"origin": ids[0], "destination": ids[1], "containers": 1, "release": number, "late_penalty": number}
    case = quiet(
        None,
        {
            "name": ids[0],
            "objective.weights": [number, 1, 0],
            "delay.rail.congested_prob": 0.1,
            "input.decimal": ",",
            **start,
        },
        terminals=[{"id": text} for text in ids],
        orders=[{"id": text, "splittable": n % 2, **order} for n, text in enumerate(ids)],
    )
    with tempfile.TemporaryDirectory() as folder:
        writer(case, Path(folder, name))
        assert quiet(Path(folder, name)) == case


def test_dates_in_give_dates_out(tmp_path):
    write_case(quiet(write(tmp_path / "in", DATED)), tmp_path / "out")
    assert "2026-03-23 01:30:00+01:00" in (tmp_path / "out/orders.csv").read_text()


def test_an_earlier_table_does_not_outlive_its_case(tmp_path):
    write_case(quiet(write(tmp_path / "with")), tmp_path / "out")
    without = quiet(write(tmp_path / "without", services=None))
    write_case(without, tmp_path / "out")
    assert quiet(tmp_path / "out") == without
