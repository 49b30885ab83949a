from datetime import datetime

import pytest

from freightloop.files.settings import parse_overrides
from tests.files.helpers import orders_with, problem, quiet, read, write

TOML = 'name = "Köln"\n[reliability]\nmax_miss = 0.1\nrule = "both"\n'


@pytest.mark.parametrize(
    "toml",
    [
        TOML.encode("utf-8-sig"),
        TOML.encode("utf-16"),
        TOML.replace("\n", "\r"),
        TOML.replace("ö", "o\u0308"),
        TOML.replace(" =", "\xa0="),
        f"```toml\n{TOML}```\n",
        TOML.replace("0.1", '"10 %"').replace("both", "Both"),
        TOML.replace("0.1", '"0,1"'),
    ],
)
def test_an_ordinary_file_of_settings(tmp_path, toml):
    settings = quiet(write(tmp_path, toml)).settings
    assert (settings.name, settings.reliability.max_miss, settings.reliability.rule) == ("Köln", 0.1, "both")


def test_settings_in_a_code_page_or_under_a_cased_name(tmp_path):
    (write(tmp_path) / "Case.TOML").write_bytes(TOML.encode("cp1252"))
    case, warnings = read(tmp_path)
    assert case.name == "Köln" and "cp1252" in warnings


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ("co2_price = 1", "did you mean 'objective.co2_price'?"),
        ("[simulaton]\nruns = 5", "did you mean 'simulation'?"),
        ("[delay.rail]\ncongested_prop = 0.1", "did you mean 'delay.rail.congested_prob'?"),
        ("[delay.tram]\ncongested_prob = 0.1", "delay.tram"),
        ("[objective]\nco2_price = nan", "finite"),
        ("[objective]\nco2_price = 70,5", "line 2, column 15): co2_price = 70,5"),
        ('[objective]\nco2_price = "1,070"', "objective.co2_price = '1,070'"),
        ("start = 20260302", "give a date"),
        ('start = "03/04/2026"', "input.date_order"),
        ('timezone = "Europe/Berln"', "did you mean 'Europe/Berlin'?"),
        ('input.encoding = "windows"', "no such encoding"),
        ('kind = "intermodel"', "did you mean 'intermodal'?"),
    ],
)
def test_a_faulty_setting_is_named(tmp_path, toml, said):
    message = problem(write(tmp_path, toml))
    assert message.startswith("case.toml: ") and said in message


def test_a_faulty_setting_does_not_make_faults_of_the_dates(tmp_path):
    assert "runs" in problem(
        write(tmp_path, "start = 2026-03-02\nsimulation.runs = 0", orders=orders_with("due", "2026-03-04"))
    )


def test_overrides(tmp_path):
    assignments = ["objective.weights=1,0,0.5", "start=24.03.2026 06:00", "recourse.policy = rebook", "name=007"]
    settings = quiet(write(tmp_path, TOML), parse_overrides(assignments)).settings
    assert (settings.objective.weights, settings.start) == ((1, 0, 0.5), datetime(2026, 3, 24, 6))
    assert (settings.recourse.policy, settings.name, settings.reliability.rule) == ("rebook", "007", "both")
    assert problem(tmp_path, parse_overrides(["objective.weights=[1,-1,0]"])).startswith("--set: objective.weights.1")
