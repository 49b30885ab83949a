"""What differs between two stored runs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from freightloop.kinds import get_kind
from freightloop.model.columns import tables_of
from freightloop.model.comparison import Comparison, Difference
from freightloop.model.errors import InputError
from freightloop.model.result import Result
from freightloop.model.settings import flatten
from freightloop.network_db import store
from freightloop.network_db.database import Database
from freightloop.runner.storage import fetch
from freightloop.sim.statistics import mean_interval

_BOOKKEEPING = ("published_orders", "published_services", "revisions", "order_links")


def compare_runs(database: Database, first_run: int, second_run: int) -> Comparison:
    """How two stored runs of one kind differ: in measures, settings, tables and routes."""
    first = fetch(database, first_run)
    second = fetch(database, second_run)
    if first.kind != second.kind:
        raise InputError(f"run {first_run} is of kind {first.kind} and run {second_run} of kind {second.kind}")
    kind = get_kind(second.kind).for_case(second.case)
    tables = [table.name for table in tables_of(type(first.case)) if table.name not in _BOOKKEEPING]
    return Comparison(
        first,
        second,
        _measures(first, second),
        _settings(first, second),
        [name for name in tables if getattr(first.case, name) != getattr(second.case, name)],
        None if kind.moves is None else list(kind.moves(first, second, _descent(database, first, second))),
        kind.objective,
    )


def _measures(first: Result, second: Result) -> dict[str, Difference]:
    first_measures = first._measures()
    second_measures = second._measures()
    first_samples = first._samples()
    second_samples = second._samples()
    differences = {}
    for name in first_measures | second_measures:
        before = first_measures.get(name)
        after = second_measures.get(name)
        if before is not None and after is not None:
            change = after - before
            margin = _margin(first_samples.get(name, ()), second_samples.get(name, ()))
            interval = None if margin is None else (change - margin, change + margin)
            differences[name] = Difference(before, after, change, interval)
        elif before is not None or after is not None:
            differences[name] = Difference(before, after, None, None)
    return differences


def _margin(first: Sequence[float], second: Sequence[float]) -> float | None:
    """Half the 95% interval of the difference of two means, with replays of the same number paired.

    With common random numbers, pairs cancel most of their noise. Where one run has more replays, the rest add theirs.
    """
    short, long = sorted((np.asarray(first, dtype=float), np.asarray(second, dtype=float)), key=len)
    pairs = mean_interval(short - long[: short.size] * short.size / long.size) if short.size else None
    if pairs is None or pairs.high is None:
        return None
    rest = mean_interval(long)
    rest_margin = ((rest.high or 0) - rest.value) * math.sqrt(1 - short.size / long.size)
    return math.hypot(pairs.high - pairs.value, rest_margin)


def _settings(first: Result, second: Result) -> dict[str, tuple[Any, Any]]:
    ours, theirs = (flatten(result.case.settings.model_dump(mode="json")) for result in (first, second))
    pairs = {key: (ours.get(key), theirs.get(key)) for key in ours | theirs}
    return {key: (a, b) for key, (a, b) in pairs.items() if a != b and {} not in (a, b)}


def _descent(database: Database, first: Result, second: Result) -> list[Result]:
    """If one run descends from the other, the runs that lead from the earlier to the later, oldest first."""
    earlier, later = sorted((first, second), key=lambda result: result.run or 0)
    between = []
    run = later.parent
    with database.reading() as connection:
        while run is not None and run != earlier.run:
            between.append(run)
            run = store.find_run(connection, run).parent_id
    return [] if run is None else [*(fetch(database, run) for run in reversed(between)), later]
