"""`new`, `check` and `export`."""

import csv
import json
import shutil
import tomllib

import openpyxl
import pytest

import freightloop
from freightloop.files.writing import write_csv
from freightloop.kinds import kind_names
from freightloop.model.columns import tables_of
from freightloop.runner.loading import EXAMPLES
from tests.files.helpers import DATED, ORDERS, quiet, write
from tests.support import document

CASES = sorted(path.parent.name for path in EXAMPLES.glob("*/case.toml"))


@pytest.mark.parametrize("name", sorted({*kind_names(), *CASES}))
def test_an_example_is_the_same_as_a_folder_and_as_a_workbook(cli, tmp_path, name):
    assert "Next: freightloop plan folder/x" in cli("new", "folder/x", "--example", name).stdout
    assert "plan book/x/case.xlsx" in cli("new", "book/x", "--example", name, "--excel").stdout
    case = quiet(tmp_path / "folder/x")
    assert quiet(tmp_path / "book/x") == case
    book = openpyxl.load_workbook(tmp_path / "book/x/case.xlsx")
    guide = {(row[0], row[3]) for row in book["guide"].values}
    for table in (table for table in tables_of(type(case)) if not table.internal):
        assert next(book[table.name].values) == tuple(column.name for column in table.columns)
        assert {(column.name, column.doc) for column in table.columns} <= guide


def test_example_campaigns_come_with_their_cases(cli, tmp_path):
    *_, command, first = cli("new", "studies", "--example", "campaigns").stdout.split()
    assert cli(command, first, "--dry-run").exit_code == 0
    for file in (tmp_path / "studies/campaigns").glob("*.toml"):
        assert (file.parent / tomllib.loads(file.read_text(encoding="utf-8"))["case"] / "case.toml").exists()


@pytest.mark.parametrize("arguments", [("mine",), ("mine", "--excel"), ("mine/plan.xlsx",)])
def test_new_overwrites_nothing(cli, tmp_path, arguments):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/plan.xlsx").write_text("mine")
    outcome = cli("new", *arguments)
    assert outcome.exit_code == 2 and "already exists" in outcome.stderr
    assert [file.read_text() for file in (tmp_path / "mine").iterdir()] == ["mine"]


def test_new_names_the_example_that_was_meant(cli):
    assert "did you mean 'intermodal'?" in cli("new", "x", "--example", "intermodel").stderr


def test_check_counts_a_sound_case(cli, tmp_path):
    write(tmp_path / "case", orders=ORDERS + "Total,,,17,,\n")
    outcome = cli("check", "case", "--json")
    assert document(outcome)["tables"] == {"terminals": 3, "services": 2, "orders": 2}
    assert "warning: orders.csv, row 4" in outcome.stderr
    (tmp_path / "one.csv").write_text(ORDERS.rpartition("O2")[0])
    assert "orders 1" in cli("check", "case", "--orders", "one.csv").stdout


@pytest.mark.parametrize("command", ["check", "plan"])
def test_a_faulty_case_is_listed_and_nothing_stored(cli, tmp_path, command):
    write(tmp_path / "case", orders=ORDERS.replace("O1,A,C,5", "O1,[red]a,C,-5"))
    outcome = cli(command, "case", "--json")
    places = [(p["file"], p["row"], p["column"]) for p in document(outcome, 2)["problems"]]
    assert sorted(places) == [("orders.csv", 2, "containers"), ("orders.csv", 2, "origin")]
    assert "'[red]a'" in outcome.stderr
    assert not (tmp_path / "freightloop.db").exists()


@pytest.mark.parametrize(("path", "said"), [("nowhere", "no such folder"), ("case/orders.csv", "give the folder")])
def test_check_of_what_is_no_case(cli, tmp_path, path, said):
    write(tmp_path / "case")
    outcome = cli("check", path)
    assert outcome.exit_code == 2 and said in outcome.stderr


@pytest.fixture
def planned(cli, tmp_path):
    """A stored run whose files are gone: its JSON and its case."""
    folder = write(tmp_path / "in", DATED, orders=ORDERS.replace("O1", "=1+1").replace("O2", "007"))
    case, result = quiet(folder), document(cli("plan", folder, "--method", "deterministic", "--json"))
    shutil.rmtree(folder)
    return result, case


def test_export_as_json_and_csv(cli, tmp_path, planned):
    assert document(cli("export", 1, "--out", "run.json", "--json")) == {"run": 1, "out": "run.json"}
    assert json.loads((tmp_path / "run.json").read_text()) == planned[0]
    cli("export", 1, "--out", "legs.csv")
    legs = list(csv.DictReader((tmp_path / "legs.csv").read_text().splitlines()))
    assert {leg["order"] for leg in legs} == {"'=1+1", "007"}
    assert all(leg["depart_at"].startswith("2026-03-2") for leg in legs)


def test_export_as_a_workbook(cli, tmp_path, planned):
    cli("export", 1, "--out", "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert dict(book["summary"].values)["objective"] == planned[0]["objective"]
    assert {(cell.value, cell.data_type) for cell in book["legs"]["A"][1:]} == {("=1+1", "s"), ("007", "s")}
    assert quiet(tmp_path / "run.xlsx") == planned[1]


def test_export_as_a_folder_twice(cli, tmp_path, planned):
    assert [cli("export", 1, "--out", "out").exit_code for _ in range(2)] == [0, 0]
    tables = freightloop.load_run(1, db=tmp_path / "freightloop.db").tables()
    assert {file.stem for file in (tmp_path / "out").glob("*.csv")} == {"summary", *tables}
    assert quiet(tmp_path / "out/case") == planned[1]


def test_export_spares_the_users_tables(cli, tmp_path, planned):
    (tmp_path / "project").mkdir()
    write(tmp_path / "project/case")
    for out, said in (
        ("project", "could be overwritten"),
        ("project/case", "could be overwritten"),
        ("a.pdf", ".xlsx"),
    ):
        outcome = cli("export", 1, "--out", out)
        assert outcome.exit_code == 2 and said in outcome.stderr
    assert (tmp_path / "project/case/orders.csv").read_text() == ORDERS
    assert "cannot be written" in cli("export", 1, "--out", "project/case/orders.csv/run.json").stderr


def test_a_failed_write_leaves_the_old_file(tmp_path):
    class Unwritable:
        def __str__(self):
            raise OSError(28, "No space left on device")

    (tmp_path / "legs.csv").write_text("old")
    with pytest.raises(freightloop.InputError, match="No space left"):
        write_csv(tmp_path / "legs.csv", ["a"], [[1], [Unwritable()]])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
