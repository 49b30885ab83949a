"""`fit` on observed journeys."""

import csv
from pathlib import Path

import numpy as np
import pytest

import freightloop
from freightloop.model.intermodal.observed import Fit, Observation
from freightloop.scenarios.intermodal.fitting import fit_times
from tests.files.helpers import write as write_case
from tests.intermodal.replay.plans import feeder_network, plan_of, scored
from tests.support import document, shared


def write(name, header, rows):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return name


def delays(count, seed=0):
    return np.round(np.random.default_rng(seed).lognormal(0.3, 0.8, count) - 1.5, 3)


@pytest.mark.parametrize("seed", range(3))
def test_half_of_the_train_arrivals_predicts_the_tail_of_the_other_half(cli, seed):
    with shared("data/train-delays/arrivals-2024.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    seen, unseen = np.array_split(np.random.default_rng(seed).permutation(rows), 2)
    (group,) = document(cli("fit", write("half.csv", ",".join(header), seen), "--json"))["groups"]
    hours = (unseen[:, 3].astype("datetime64[s]") - unseen[:, 2].astype("datetime64[s]")).astype(float) / 3600
    assert [point["fitted"] for point in group["tail"]] == pytest.approx(
        [(hours > 1).mean(), (hours > 3).mean()], abs=0.02
    )


def test_the_barge_arrivals_are_read_as_they_come(cli):
    (group,) = document(cli("fit", shared("data/barge-arrivals/barge_input.csv"), "--json"))["groups"]
    assert (group["mode"], group["observations"], len(group["held_out"])) == ("barge", 81, 5)


@pytest.mark.parametrize(
    ("draw", "families"),
    [
        (lambda rng: rng.lognormal(0, 1, 3000) - 1, {"lognormal"}),
        (lambda rng: rng.gamma(3, 0.5, 3000) - 1, {"gamma", "lognormal"}),
        (lambda rng: rng.exponential(2, 3000), {"shifted_exponential", "gamma"}),
        (lambda rng: rng.choice([0, 2, 9], 3000, p=[0.7, 0.25, 0.05]), {"three_point"}),
        (lambda rng: rng.normal(rng.choice([0, 8], 3000), 0.5), {"empirical"}),
    ],
)
def test_the_family_that_made_the_data_wins(draw, families):
    rng = np.random.default_rng(5)
    (group,) = fit_times([Observation(mode="rail", delay=value) for value in draw(rng).tolist()], Fit()).groups
    fresh = np.concatenate([draw(rng) for _ in range(20)])
    assert group.row.distribution in families
    assert group.tail_probabilities == pytest.approx([(fresh > 1).mean(), (fresh > 3).mean()], abs=0.025)


@pytest.mark.parametrize("family", ["three_point", "shifted_exponential", "uniform", "lognormal", "gamma", "empirical"])
def test_a_case_uses_what_was_written(cli, family):
    name = write("seen.csv", "service,delay", [("feeder", value) for value in delays(400)])
    (group,) = document(cli("fit", name, "--set", f"fit.distribution={family}", "--json"))["groups"]
    network = feeder_network(distributions=Path("distributions.csv"))
    (score,) = scored(network, plan_of(network, O1="feeder tight")).scores  # it has 1 h of slack
    assert group["distribution"] == family
    assert score.exact_miss_probability == pytest.approx(group["tail"][0]["fitted"], abs=1e-6)
    assert "Chance of more than this" in Path("distributions.html").read_text(encoding="utf-8")


def test_thin_data_borrows_from_its_mode_and_says_so(cli):
    rows = [("busy", "rail", value) for value in delays(200)] + [("rare", "rail", 0)] * 3
    fitted = document(cli("fit", write("seen.csv", "service,mode,delay", rows), "--json"))
    mode, busy, rare = fitted["groups"]
    assert (mode["leg"], busy["borrowed"], rare["borrowed"]) == (None, 0, 0.9)
    assert rare["tail"][0]["fitted"] == pytest.approx(0.9 * mode["tail"][0]["observed"], abs=0.01)
    assert "borrows from the mode: rare" in " ".join(fitted["notes"])


def test_travel_times_are_borrowed_in_proportion():
    slow = [Observation(origin="A", destination="B", mode="truck", hours=h) for h in [10] * 80 + [15] * 20]
    mode, _, thin = fit_times([*slow, Observation(origin="B", destination="C", mode="truck", hours=2)], Fit()).groups
    assert (mode.row.measure, mode.row.values) == ("factor", "1 1.5")
    assert (thin.row.measure, thin.row.origin, thin.row.values) == ("travel_time", "B", "2 3")


def test_outliers_and_unusable_rows_are_reported_and_outliers_kept_unless_asked(cli):
    name = write("seen.csv", "mode,delay", [("rail", value) for value in [*delays(99), 8760, ""]])
    kept, dropped = (
        document(cli("fit", name, "--set", f"fit.drop_outliers={flag}", "--json")) for flag in ("false", "true")
    )
    for fitted, count in ((kept, 100), (dropped, 99)):
        assert fitted["groups"][0]["outliers"] == [{"observation": 100, "value": 8760}]
        assert fitted["groups"][0]["observations"] == count
        assert "left out: 101" in fitted["notes"][0]
    assert "8,760 hours late" in cli("fit", name).stdout


def test_fits_add_up_in_a_case_folder(cli):
    for mode, count in (("rail", 50), ("barge", 40), ("rail", 60)):
        name = write(f"{mode}.csv", "planned_hours,hours", [(10, 12 + value) for value in delays(count)])
        assert cli("fit", name, "--out", "case").exit_code == 0
    rows = feeder_network(distributions=Path("case/distributions.csv")).case.distributions
    assert [(row.mode, row.measure) for row in rows] == [("rail", "factor"), ("barge", "factor")]


@pytest.mark.parametrize(
    ("header", "rows", "options", "words"),
    [
        ("colour,size", [("red", 1)], [], "neither travel times nor fuel prices"),
        ("planned_arrival", [(1,)] * 9, [], "observations, and 0 can be used"),
        ("delay", [(1,), ("soon",)], [], "row 3, column delay"),
        ("Sched arr,Plan arrival,ATA", [(1, 2, 3)] * 9, [], "both mean 'planned_arrival'"),
        ("planned,actual", [("2026-03-02 08:00", "09:00")] * 9, [], "times of day without their dates"),
        ("planed,actual", [(1, 2)] * 9, [], "Not read: planed"),
        ("delay", [(1,)] * 9, ["--out", "y" * 300], "cannot be written"),
        ("delay", [(1,)] * 9, ["--out", "seen.csv"], "would be overwritten"),
        ("delay", [(1,)] * 9, ["--out", "orders.csv"], "not a valid table of distributions"),
        ("delay", [(1,)] * 9, ["--set", "fit.mod=rail"], "did you mean 'fit.mode'"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_overwritten(cli, header, rows, options, words):
    files = [Path(write("seen.csv", header, rows)), Path(write("orders.csv", "id,containers", [("O1", 5)]))]
    before = [file.read_bytes() for file in files]
    outcome = cli("fit", "seen.csv", *options)
    assert (outcome.exit_code, words in outcome.stderr) == (2, True), outcome.output
    assert [file.read_bytes() for file in files] == before


DUE = ["2026-03-02 08:00", "2026-03-03 23:30", "2026-03-04 08:00"]
CAME = ["2026-03-02 09:00", "2026-03-04 00:00", "2026-03-04 12:00"]  # late by 1, 0.5 and 4 hours


def part(times, place):
    return [time.split()[place] for time in times]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Planned_ETA,actual_eta", [DUE, CAME]),
        ("ScheduledArrivalTime,ActualArrivalTime", [DUE, CAME]),
        ("Ankunft Soll,Ankunft Ist", [DUE, CAME]),
        ("STA (UTC),ATA (UTC)", [DUE, CAME]),
        ("ETA,Sched. arr.,Revised ETA,Arrival", [CAME, DUE, CAME, CAME]),
        ("Planned departure,Planned arrival,Actual arrival", [CAME, DUE, CAME]),
        (
            "Planned arrival date,Planned arrival time,Actual arrival date,Actual arrival time",
            [part(DUE, 0), part(DUE, 1), part(CAME, 0), part(CAME, 1)],
        ),
        ("Date,Planned,Actual", [part(DUE, 0), part(DUE, 1), part(CAME, 1)]),
        ("planned,actual", [[46000, 46001, 46002], [46000 + 1 / 24, 46001 + 1 / 48, 46002 + 1 / 6]]),
        ("delay,Arrival,Delivered", [[1, 0.5, 4], ["gate 1"] * 3, ["3 of 4"] * 3]),
        ("Delay (min)", [[60, 30, 240]]),
        ("arrival_delay_minutes,departure_delay_minutes,Late", [[60, 30, 240], [1, 2, 3], ["yes"] * 3]),
        ("delay", [["1:00", "30 min", 4, "n/a", "NULL", "-", "Cancelled"]]),
    ],
)
def test_the_same_delays_as_different_systems_write_them(cli, header, columns):
    (group,) = document(cli("fit", write("seen.csv", header, zip(*columns, strict=True)), "--json"))["groups"]
    assert (group["measure"], [value + group["shift"] for value in group["values"]]) == ("delay", [0.5, 1, 4])


def test_every_column_that_plays_no_part_is_named(cli):
    name = write("seen.csv", "Status,terminal,Mode of transport,delay,Weight", [("ok", "A", "Ocean", 45, 1)] * 3)
    fitted = document(cli("fit", name, "--set", 'input.ignore=["weight"]', "--json"))
    assert (fitted["unread_columns"], fitted["groups"][0]["mode"]) == (["Status"], "sea")
    for said in ("not read: Status", "play no part: terminal", "If it is minutes"):
        assert said in " ".join(fitted["notes"]) and said in " ".join(cli("fit", name).stdout.split())


def test_slips_in_travel_times_and_a_lane_of_two_modes(cli):
    rows = [("A-B", mode, hours) for mode in ("rail", "barge") for hours in (9, 10, 12, 0, -3)]
    fitted = document(cli("fit", write("seen.csv", "lane,mode,Transit time", rows), "--json"))
    assert [(group["mode"], group["leg"], group["observations"]) for group in fitted["groups"]] == [
        ("barge", None, 3),
        ("rail", None, 3),
    ]
    assert "left out: 4, 5, 9, 10" in fitted["notes"][0] and "several modes" in fitted["notes"][1]


LANES = [("rail", "A", "B", 1), ("rail", "A", "B", 0), ("rail", "a", "Cologne", 3), ("rail", "A", "Faraway", 2)]


@pytest.mark.parametrize("missing", [{}, {"orders": None}])
def test_a_fit_into_a_case_keeps_to_its_terminals(cli, missing):
    own = "mode,distribution,scale,Source\nbarge,uniform,2,a guess\n"
    case = write_case(Path("case"), terminals="id,name\nA,\nB,\nC,Cologne\n", Distributions=own, **missing)
    name = write("seen.csv", "mode,origin,destination,delay", LANES)
    for _ in range(2):
        notes = " ".join(document(cli("fit", name, "--out", case, "--json"))["notes"])
    assert "no terminal of that id: A to Faraway" in notes and "Cologne as C" in notes
    write_case(case, terminals=None)
    rows = freightloop.load(case).distributions
    assert {row.target for row in rows} == {
        (None, None, "barge"),
        (None, None, "rail"),
        ("A", "B", "rail"),
        ("A", "C", "rail"),
    }
    assert "a guess" in (case / "Distributions.csv").read_text()


@pytest.mark.parametrize("out", ["book", "case", "case/roads.csv", "case/orders.csv", "case/case.toml"])
def test_a_fit_never_leaves_a_case_that_does_not_load(cli, out):
    cli("new", "book", "--excel")
    (write_case(Path("case"), toml="") / "distributions.tsv").write_text("distribution\tscale\nuniform\t2\n")
    name = write("seen.csv", "mode,origin,destination,delay", LANES)
    assert cli("fit", name, "--out", out, "--force").exit_code == 2
    assert [cli("check", case).exit_code for case in ("book", "case")] == [0, 0]


def test_prices_with_gaps_and_repeats_and_columns_of_their_own(cli):
    days = np.datetime64("2026-01-01") + np.arange(90)
    rows = [(day, "Rotterdam", 500 + number % 7 if number % 9 else "n/a") for number, day in enumerate(days)]
    name = write("prices.csv", "Date,Port,VLSFO", [*rows, rows[-1]])
    cli("new", "ship", "--example", "bunker")
    fitted = document(cli("fit", name, "--out", "ship", "--json"))
    assert (fitted["unread_columns"], fitted["fuel"]["vlsfo"]["spot"]) == (["Port"], 505)
    assert "count once: 1" in fitted["notes"][0] and "copy its sections into case.toml" in fitted["notes"][-1]
    for out in ("ship/case.toml", min(Path("ship").glob("*.csv"))):
        assert "--force" in cli("fit", name, "--out", out).stderr
