import numpy as np
import pytest
from scipy import stats

from freightloop.model.design.rows import Demand, TransportLink
from freightloop.model.design.settings import Fuzzy
from freightloop.model.fuzzy import read_fuzzy, triangle
from freightloop.scenarios.design.sampling import Samples
from freightloop.scenarios.draws import stream_key, uniforms


@pytest.mark.parametrize(
    ("text", "standard"),
    [("5", "5"), ("1.50 / 2 / 3e1", "1.5/2/30"), ("(1/2/3)", "1/2/3"), ("4/4/4", "4"), ("(1/2/2003)", "(1/2/2003)")],
)
def test_cells_get_a_spelling_that_reads_back(text, standard):
    assert read_fuzzy(text) == standard == read_fuzzy(standard)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("3/2/1", "order"),
        ("1/2", "neither"),
        ("1/x/3", "not a number"),
        ("nan", "not a number"),
        ("-1/0/1", "at least 0"),
        ("1e999", "at most"),
        ("01/02/2003", "date"),
        ("02.01.2003", "date"),
        ("2003-01-02 00:00:00", "date"),
    ],
)
def test_bad_cells_are_refused(text, complaint):
    with pytest.raises(ValueError, match=complaint):
        read_fuzzy(text)


def test_possibilistic_mean_follows_the_formulas():
    crisp, low, high = Fuzzy(feasibility=0.7, risk=0.5), (2 * 12 + 6) / 3, (2 * 12 + 24) / 3
    assert crisp.burden("6/12/24") == pytest.approx((6 + 4 * 12 + 24) / 6 + 0.5 * 18 / 3)
    assert crisp.benefit("6/12/24") == pytest.approx((6 + 4 * 12 + 24) / 6 - 0.5 * 18 / 3)
    assert crisp.need("6/12/24") == pytest.approx(0.7 * high + 0.3 * low)
    assert crisp.allowance("6/12/24") == pytest.approx(0.3 * high + 0.7 * low)
    assert crisp.band("6/12/24") == pytest.approx((0.35 * high + 0.65 * low, 0.65 * high + 0.35 * low))


def test_expected_interval_follows_the_formulas():
    crisp = Fuzzy(method="expected_interval", feasibility=0.7, risk=0.5)
    assert crisp.burden("6/12/24") == (6 + 2 * 12 + 24) / 4
    assert (crisp.need("6/12/24"), crisp.allowance("6/12/24")) == pytest.approx(
        (0.7 * 18 + 0.3 * 9, 0.7 * 9 + 0.3 * 18)
    )


@pytest.mark.parametrize("cell", ["2/3/10", "2/2/10", "2/10/10"])
def test_samples_are_triangular_and_independent_of_the_batch(cell):
    row, (low, mode, high) = Demand(site="a", product="x", quantity=cell), triangle(cell)
    draws = Samples(1, range(4000))(row, "quantity")
    assert stats.kstest(draws, stats.triang((mode - low) / (high - low), low, high - low).cdf).pvalue > 0.01
    assert np.array_equal(draws[100:200], Samples(1, range(100, 200))(row, "quantity"))


def test_a_link_keeps_its_released_random_stream():
    link = TransportLink(origin="a", destination="b", product="x", cost="0/1/1")
    key = stream_key(1, "design", "Link", "a", "b", "x", "None", "None", "cost")
    assert Samples(1, range(5))(link, "cost") == pytest.approx(np.sqrt(uniforms([key], np.arange(5))[0]))
