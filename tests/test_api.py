"""What the public functions promise beyond their results: warnings, stopping, and their own description."""

import inspect
import threading
import warnings

import pytest
from typer.testing import CliRunner

import freightloop
from freightloop.cli import app
from freightloop.runner.loading import copy_example, example_path

FUNCTIONS = [name for name in freightloop.__all__ if name.islower()]


def test_unread_columns_are_input_warnings_that_point_at_the_caller():
    order = {"id": "A", "origin": "P", "destination": "Q", "containers": 1, "release": 0, "due": 9, "colour": "red"}
    road = {"id": "R", "origin": "P", "destination": "Q", "hours": 1, "cost": 1}
    with pytest.warns(freightloop.InputWarning, match="colour") as caught:
        freightloop.load(terminals=[{"id": "P"}, {"id": "Q"}], roads=[road], orders=[order])
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_a_command_prints_its_warnings_whatever_the_filters(tmp_path, action):
    copy_example("intermodal", tmp_path / "case")
    terminals = tmp_path / "case" / "terminals.csv"
    header, *rows = terminals.read_text().splitlines()
    terminals.write_text("\n".join([f"{header},colour", *(f"{row},red" for row in rows)]))
    with warnings.catch_warnings():
        warnings.simplefilter(action, UserWarning)
        done = CliRunner().invoke(app, ["check", str(tmp_path / "case")])
    assert done.exit_code == 0
    assert "warning:" in done.stderr
    assert "colour" in done.stderr


def test_a_stop_gives_an_interrupted_result():
    stop = threading.Event()
    stop.set()
    assert freightloop.plan(example_path("intermodal"), stop=stop).interrupted


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_result_and_error_is_described(name):
    function = getattr(freightloop, name)
    text = inspect.getdoc(function)
    described = {line.strip().partition(":")[0].lstrip("*") for line in text.splitlines()}
    assert described >= {*inspect.signature(function).parameters, "Returns", "Raises"}
