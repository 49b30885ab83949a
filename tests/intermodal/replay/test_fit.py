"""`fit` on observed journeys."""

import csv
from pathlib import Path

import numpy as np
import pytest

from freightloop.model.intermodal.observed import Fit, Observation
from freightloop.scenarios.intermodal.fitting import fit_times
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
    assert group.chances == pytest.approx([(fresh > 1).mean(), (fresh > 3).mean()], abs=0.025)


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
        ("planned_arrival", [(1,)] * 9, [], "0 observations can be used"),
        ("delay", [(1,), ("soon",)], [], "row 3, column delay"),
        ("delay", [(1,)] * 9, ["--out", "seen.csv"], "would be overwritten"),
        ("delay", [(1,)] * 9, ["--out", "orders.csv"], "not a sound table of distributions"),
        ("delay", [(1,)] * 9, ["--set", "fit.mod=rail"], "did you mean 'fit.mode'"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_overwritten(cli, header, rows, options, words):
    files = [Path(write("seen.csv", header, rows)), Path(write("orders.csv", "id,containers", [("O1", 5)]))]
    before = [file.read_bytes() for file in files]
    outcome = cli("fit", "seen.csv", *options)
    assert (outcome.exit_code, words in outcome.stderr) == (2, True), outcome.output
    assert [file.read_bytes() for file in files] == before
