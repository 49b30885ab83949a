"""A row whose cells can each be read, but contradict one another, is refused at its place."""

import pytest

import freightloop
from freightloop import InputError
from tests.operation.cases import ROADS, SERVICES, order

TABLES = {
    "terminals": [{"id": name} for name in "ABC"],
    "services": SERVICES,
    "roads": ROADS,
    "orders": [order()],
    "distributions": [{"mode": "rail", "distribution": "lognormal", "scale": 1, "shape": 1}],
    "disruptions": [{"id": "storm", "event": "cancel", "probability": 0.1, "hours": 5}],
}
NO_SHAPE = {"distribution": "empirical", "scale": None, "shape": None}


@pytest.mark.parametrize(
    ("table", "cells", "column", "cause"),
    [
        ("services", {"destination": "A"}, "destination", "are both 'A'"),
        ("services", {"id": "road:A:B"}, "id", "lanes made from coordinates"),
        ("roads", {"id": "road:B:C"}, "id", "lanes made from coordinates"),
        ("services", {"congested_prob": 0.2}, "congested_hours", "a value is required"),
        (
            "services",
            {"congested_prob": 0.6, "congested_hours": 11, "disrupted_prob": 0.6, "disrupted_hours": 12},
            "disrupted_prob",
            "add up to 1.2",
        ),
        ("orders", {"destination": "A"}, "destination", "are both 'A'"),
        ("orders", {"containers_min": 6}, "containers_min", "at most containers (5)"),
        ("orders", {"containers_max": 4}, "containers_max", "at least containers (5)"),
        ("distributions", {"values": "1 2"}, "values", "has no values"),
        ("distributions", {"shape": 60}, "shape", "standard deviation of the logarithm"),
        ("distributions", NO_SHAPE | {"values": "1 2 3", "probabilities": "0.5 0.5"}, "probabilities", "3 values"),
        ("disruptions", {"event": "close", "terminal": "B", "mode": "rail"}, "mode", "closes to all traffic"),
        ("disruptions", {"event": "delay"}, "value", "the extra hours"),
        ("disruptions", {"value": 3}, "value", "takes no value"),
        ("disruptions", {"start": 9, "start_latest": 8}, "start_latest", "before start"),
    ],
)
def test_the_column_and_the_cause_are_named(table, cells, column, cause):
    first, *others = TABLES[table]
    with pytest.raises(InputError) as caught:
        freightloop.load(**TABLES | {table: [first | cells, *others]})
    (problem,) = caught.value.problems
    assert (problem.file, problem.column) == (table, column) and cause in problem.message
