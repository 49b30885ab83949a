from datetime import date, timedelta
from tomllib import loads

import numpy as np
import pytest
from scipy import stats

from freightloop.kinds.bunker import KIND
from freightloop.model.errors import InputError
from freightloop.scenarios.bunker.fitting import matching_triangle
from freightloop.scenarios.bunker.prices import fresh_prices, matched_prices
from tests.bunker.cases import fuel, one_leg
from tests.support import shared

TRIANGLES = {"clean": (-100, 0, 100), "dirty": (-20, -10, 60), "gas": (-90, 40, 40)}
THREE_FUELS = {
    "fuel.gas": fuel("both", 900, forward_premium=0.1, correlation={"dirty": -0.2}),
    "fuel.dirty.forward_premium": 0.1,
    "prices.correlation": 0.5,
}


def three_fuels(**settings):
    return one_leg(THREE_FUELS | {f"fuel.{name}.increment": each for name, each in TRIANGLES.items()} | settings)


def triangle(low, mode, high):
    return stats.triang((mode - low) / (high - low), low, high - low)


@pytest.mark.parametrize("count", [30, 100, 1000])
def test_scenarios_match_four_moments_and_the_correlations(count):
    case = three_fuels(**{"prices.scenarios": count})
    changes = matched_prices(case) - [600, 300, 900]
    for column, corners in zip(changes.T, TRIANGLES.values(), strict=True):
        found = column.mean(), column.var(), stats.skew(column), stats.kurtosis(column)
        assert found == pytest.approx(triangle(*corners).stats("mvsk"), abs=1e-6)
        assert corners[0] <= column.min() < column.max() <= corners[2]
    assert np.corrcoef(changes.T)[[0, 0, 1], [1, 2, 2]] == pytest.approx([0.5, 0.5, -0.2], abs=2e-3)


def test_fresh_prices_follow_the_distributions_whatever_the_batch():
    case = three_fuels()
    prices = fresh_prices(case, "test", range(200_000))
    for column, corners in zip((prices - [600, 300, 900]).T, TRIANGLES.values(), strict=True):
        assert stats.kstest(column, triangle(*corners).cdf).statistic < 0.005
    assert np.corrcoef(prices.T)[[0, 0, 1], [1, 2, 2]] == pytest.approx([0.5, 0.5, -0.2], abs=0.006)
    assert fresh_prices(case, "test", range(7, 9)) == pytest.approx(prices[7:9])


@pytest.mark.parametrize("correlation", [-1, 1])
def test_fuels_may_move_as_one(correlation):
    swings = {"fuel.clean.increment": [-9, 0, 9], "fuel.dirty.increment": [-5, 0, 5]}
    prices = matched_prices(one_leg(swings | {"prices.correlation": correlation}))
    assert np.corrcoef(prices.T)[0, 1] == pytest.approx(correlation)


def test_a_fitted_triangle_recovers_the_true_one():
    changes = triangle(-30, -15, 45).ppf((np.arange(5000) + 0.5) / 5000)
    assert matching_triangle(changes) == pytest.approx((-30, -15, 45), abs=0.2)


def history(path, form="%Y-%m-%d"):
    steps = np.random.default_rng(1).multivariate_normal([0, 0], [[4, 1.2], [1.2, 1]], 4000)
    prices = 2000 + steps.cumsum(axis=0)
    lines = [f"{date(2010, 1, 1) + timedelta(day):{form}},{a:.2f},{b:.2f}" for day, (a, b) in enumerate(prices)]
    path.write_text("\n".join(["Date,Marine gas oil,IFO 380", *reversed(lines)]))
    return prices


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y"])
def test_fit_recovers_a_random_walk_and_writes_usable_settings(tmp_path, form):
    prices = history(tmp_path / "prices.csv", form)
    fitted = KIND.fit(tmp_path / "prices.csv", {"fit.days": 4})
    fitted.write(tmp_path / "fuels.toml")
    fuels = one_leg(loads((tmp_path / "fuels.toml").read_text())).settings.fuel
    assert sum(fuels["mgo"].increment) == pytest.approx(0, abs=1e-9)
    assert fuels["mgo"].spot == round(prices[-1, 0], 2)
    assert triangle(*fuels["mgo"].increment).std() == pytest.approx(4, rel=0.06)
    assert triangle(*fuels["hfo"].increment).std() == pytest.approx(2, rel=0.06)
    assert fuels["hfo"].correlation["mgo"] == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("date,mgo\n2020-01-01,500", {}, "fewer than 8 pairs"),
        ("date,mgo", {}, "fewer than 8 pairs|no rows"),
        ("date,mgo\nsoon,500", {}, "not a time"),
        ("date,mgo\n2020-01-01,dear", {}, "row 2"),
        ("date,mgo\n2020-01-01,5\n2020-01-01,6", {}, "twice"),
        ("date,diesel\n2020-01-01,5", {"fit.columns.mgo": "deisel"}, "did you mean 'diesel'"),
    ],
)
def test_a_faulty_history_is_explained(tmp_path, text, settings, message):
    (tmp_path / "prices.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        KIND.fit(tmp_path / "prices.csv", settings)


def test_a_fitted_increment_never_makes_the_price_negative(tmp_path):
    prices = [900, 100, 800, 300] * 5 + [50]
    lines = [f"{date(2020, 1, 1) + timedelta(day)},{price}" for day, price in enumerate(prices)]
    (tmp_path / "prices.csv").write_text("\n".join(["date,mgo", *lines]))
    fitted = KIND.fit(tmp_path / "prices.csv", {"fit.days": 1}).document
    increment = fitted["fuel"]["mgo"]["increment"]
    assert (increment[0], sum(increment)) == pytest.approx((-50, 0))
    assert "is narrowed" in fitted["notes"][0]


def test_other_observations_are_left_to_other_kinds(tmp_path):
    (tmp_path / "times.csv").write_text("date,service,hours\n2020-01-01,a,5")
    assert KIND.fit(tmp_path / "times.csv", {"simulation.distribution": "uniform"}) is None


def test_fit_on_published_prices():
    fitted = KIND.fit(shared("data/bunker-prices/Daily_Bunker_Fuel_Prices_20250528.csv"), {}).document
    assert {name: each["spot"] for name, each in fitted["fuel"].items()} == {"vlsfo": 537, "mgo": 712, "hfo": 469}
    assert 0.5 < fitted["fuel"]["mgo"]["correlation"]["hfo"] < 1
    assert "ifo180 is left out" in fitted["notes"][0]
