"""No command replaces a file that a case is read from, and a failed write leaves what was there."""

import errno
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

import freightloop
from freightloop.cli import app
from freightloop.files import replacing
from freightloop.kinds import kind_names
from tests.files.helpers import ORDERS, write

QUICK = ("--method", "deterministic", "--runs", "10")


def snapshot():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file() and ".db" not in file.name}


def refused(cli, *command):
    before = snapshot()
    outcome = cli(*command)
    assert (outcome.exit_code, snapshot()) == (2, before), outcome.output
    assert sum(not line.startswith("warning: ") for line in outcome.stderr.splitlines()) == 1
    return outcome.stderr


def forget_files():
    """As in a database of the first release."""
    with closing(sqlite3.connect("freightloop.db")) as connection, connection:
        connection.execute("delete from run_provenance")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """A folder with a case and its stored run, and a copy of it. The run records its files by their full paths."""
    folder = tmp_path_factory.mktemp("planned")
    write(folder / "case")
    (folder / "today.csv").write_text(ORDERS)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.delenv("FREIGHTLOOP_DB", raising=False)
        assert CliRunner().invoke(app, ["plan", "case", "--orders", "today.csv", *QUICK]).exit_code == 0
    return folder, shutil.copytree(folder, tmp_path_factory.mktemp("copy") / "planned")


@pytest.fixture
def after_first_run(cli, first_run, monkeypatch):
    """Work in that folder, as it was just after the run."""
    folder, copy = first_run
    shutil.rmtree(folder)
    shutil.copytree(copy, folder)
    monkeypatch.chdir(folder)


@pytest.fixture(params=["with provenance", "without"])
def planned(after_first_run, request):
    if request.param == "without":
        forget_files()


def test_inputs_are_spared_under_any_name(cli, planned):
    Path("link.csv").symlink_to("case/terminals.csv")
    Path("linked").symlink_to("case")
    os.link("today.csv", "hard.csv")
    cli("new", "book.xlsx")
    cli("new", "other", "--example", "bunker")
    other = min(Path("other").glob("*.csv"))
    names = ["today.csv", "case/orders.csv", "case/../case/services.csv", "link.csv", "linked/orders.csv", "hard.csv"]
    for name in (*names, "book.xlsx", other, "case", "linked"):
        assert "--force" in refused(cli, "export", 1, "--out", name)
    assert cli("export", 1, "--out", "today.csv", "--force").exit_code == 0
    assert Path("today.csv").read_text() != ORDERS


@pytest.mark.parametrize("name", ["roads.csv", "orders.xlsx", "Orders.csv", "distribution.csv", "roads.json"])
def test_nothing_is_added_that_the_case_would_misread(cli, planned, name):
    assert "the case in this folder" in refused(cli, "export", 1, "--out", f"case/{name}")


def test_other_targets_and_earlier_exports_are_replaced(cli, planned):
    Path("old.csv").write_text("anything\n")
    for name in ("old.csv", "case/plan.csv", "case/plan.xlsx", "case/plan.json", "case/out", "a/orders.csv", "b.xlsx"):
        assert [cli("export", 1, "--out", name).exit_code for _ in range(2)] == [0, 0], name
    assert cli("check", "case").exit_code == 0


@pytest.mark.parametrize(("out", "case"), [("run.xlsx", "run.xlsx"), ("out", "out/case")])
def test_an_export_that_another_run_was_read_from_is_an_input(cli, planned, out, case):
    cli("export", 1, "--out", out)
    assert cli("plan", case, *QUICK).exit_code == 0
    assert "a case is read from this file" in refused(cli, "export", 1, "--out", out)


@pytest.mark.parametrize("kind", kind_names())
def test_the_files_of_every_kind_are_known_by_what_they_are(cli, after_first_run, kind):
    cli("new", "folder", "--example", kind)
    cli("new", "book.xlsx", "--example", kind)
    for name in ("book.xlsx", *Path("folder").glob("*.csv")):
        refused(cli, "export", 1, "--out", name)


def test_only_a_table_beside_a_sole_workbook_hides_it(cli, planned):
    cli("new", "book", "--excel")
    assert cli("export", 1, "--out", "book/plan.csv").exit_code == 0
    checked = cli("check", "book")
    assert checked.exit_code == 0 and "not read: plan.csv" in checked.stderr
    refused(cli, "export", 1, "--out", "book/orders.csv")
    assert "no longer read as case.xlsx" in cli("export", 1, "--out", "book/orders.csv", "--force").stderr


def test_a_database_is_never_replaced(cli, planned):
    shutil.copy("freightloop.db", "runs.db.json")
    Path("page.db.html").symlink_to("freightloop.db")
    assert "is a database" in refused(cli, "export", 1, "--db", "runs.db.json", "--out", "runs.db.json", "--force")
    assert "is a database" in refused(cli, "export", 1, "--out", "runs.db.json", "--force")
    assert "is a database" in refused(cli, "report", 1, "--out", "page.db.html", "--force")
    assert cli("show", 1, "--db", "runs.db.json").exit_code == 0


def test_reports_and_campaigns_keep_the_rule(cli, planned):
    Path("page.html").symlink_to("case/orders.csv")
    refused(cli, "report", 1, "--out", "page.html")
    with pytest.raises(freightloop.InputError, match="the case in this folder"):
        freightloop.report(freightloop.load_run(1), "page.html")
    Path("grid.toml").write_text('case = "case"\n[settings]\nmethod = "deterministic"\n')
    for out in ("case/orders.csv", "case/orders.html"):
        refused(cli, "campaign", "grid.toml", "--workers", 1, "--out", out)
        with pytest.raises(freightloop.InputError, match="--force"):
            freightloop.run_campaign("grid.toml", workers=1, out=out)
    assert freightloop.report(1, "page.html", force=True).read_text(encoding="utf-8").startswith("<!")
    assert Path("case/orders.csv").read_text() == ORDERS


def fill_the_disk(monkeypatch, after):
    room = iter(range(after))

    def fsync(_descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize(("out", "after"), [("run.xlsx", 0), ("run.json", 0), ("out", 5)])
def test_a_full_disk_leaves_the_earlier_export(cli, monkeypatch, out, after):
    for seed in (1, 2):
        cli("plan", write(Path("case")), *QUICK, "--seed", seed)
    cli("export", 1, "--out", out)
    fill_the_disk(monkeypatch, after)
    assert "No space left" in refused(cli, "export", 2, "--out", out)


def test_a_full_disk_leaves_no_half_of_a_case(cli, monkeypatch):
    fill_the_disk(monkeypatch, 2)
    refused(cli, "generate", "new/case", "--orders", 2, "--services", 5)
    assert not Path("new").exists()


def test_what_windows_refuses_is_explained(cli, planned, monkeypatch):
    cli("export", 1, "--out", "out")
    open_file = Path.open

    def open_unless_in_excel(path, mode="r", *arguments, **options):
        if path.name == "legs.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return open_file(path, mode, *arguments, **options)

    monkeypatch.setattr(replacing, "_ON_WINDOWS", True)
    monkeypatch.setattr(Path, "open", open_unless_in_excel)
    assert "close it there" in refused(cli, "export", 1, "--out", "out")
    assert "Windows allows none" in refused(cli, "export", 1, "--out", "plan 08:00.csv")
