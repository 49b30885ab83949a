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
    moves = None
    if kind.moves is not None:
        replans = _descent(database, first, second)
        moves = list(kind.moves(first, second, replans))
    return Comparison(
        first=first,
        second=second,
        measures=_measures(first, second),
        settings=_settings(first, second),
        tables=_tables(first, second),
        moves=moves,
        objective=kind.objective,
    )


def _tables(first: Result, second: Result) -> list[str]:
    """The names of the input tables that differ."""
    differing = []
    for table in tables_of(type(first.case)):
        if table.name in _BOOKKEEPING:
            continue
        if getattr(first.case, table.name) != getattr(second.case, table.name):
            differing.append(table.name)
    return differing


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
    samples = [np.asarray(first, dtype=float), np.asarray(second, dtype=float)]
    short, long = sorted(samples, key=len)
    if not short.size:
        return None
    paired_part = long[: short.size] * short.size / long.size  # weighted as in the mean of all its replays
    pairs = mean_interval(short - paired_part)
    if pairs.high is None:
        return None
    whole = mean_interval(long)
    whole_margin = (whole.high or 0) - whole.value
    unpaired_share = 1 - short.size / long.size
    return math.hypot(pairs.high - pairs.value, whole_margin * math.sqrt(unpaired_share))


def _settings(first: Result, second: Result) -> dict[str, tuple[Any, Any]]:
    """The settings that differ, with both values."""
    first_settings = flatten(first.case.settings.model_dump(mode="json"))
    second_settings = flatten(second.case.settings.model_dump(mode="json"))
    differing = {}
    for key in first_settings | second_settings:
        before = first_settings.get(key)
        after = second_settings.get(key)
        if before != after and {} not in (before, after):  # {} is an empty section, and no value
            differing[key] = (before, after)
    return differing


def _descent(database: Database, first: Result, second: Result) -> list[Result]:
    """If one run descends from the other, the runs that lead from the earlier to the later, oldest first."""
    earlier, later = sorted((first, second), key=lambda result: result.run or 0)
    between = []
    run = later.parent
    with database.reading() as connection:
        while run is not None and run != earlier.run:
            between.append(run)
            run = store.find_run(connection, run).parent_id
    if run is None:
        return []
    replans = [fetch(database, step) for step in reversed(between)]
    return [*replans, later]
