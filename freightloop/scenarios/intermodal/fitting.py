"""From observed journeys to a distribution for each leg, pair of terminals and mode."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.errors import InputError, some
from freightloop.model.intermodal.observed import Fit, FittedTimes, Group, Observation, Outlier
from freightloop.scenarios.intermodal import families

ENOUGH = 30  # observations, to compare distributions; a group with fewer borrows from its mode
_LEAST = 3  # observations, to fit anything
_MOST_LISTED = 10  # unusable observations that a note names
_FENCE = 6  # an outlier lies this many times the distance from the median to a decile beyond that decile
# The values whose tail probabilities are reported. For whole travel times, they are these factors of the median.
_THRESHOLDS = {"delay": (1.0, 3.0), "factor": (1.1, 1.5)}
_MIXTURE_POINTS = 1000  # quantiles that stand for a mixture, where a family is fitted to it


class _Target(NamedTuple):
    mode: str | None
    leg: str | None = None
    origin: str | None = None
    destination: str | None = None

    def __str__(self) -> str:
        if not self.origin:
            return self.leg or self.mode or "all legs"
        pair = f"{self.origin} to {self.destination}"
        return f"{pair} by {self.mode}" if self.mode else pair


class _Sample(NamedTuple):
    numbers: list[int]  # of the observations
    values: Floats


def fit_times(observations: Sequence[Observation], settings: Fit) -> FittedTimes:
    """Fit a distribution to each group of observations: by leg or pair of terminals, and by mode.

    Args:
        observations: The journeys, in the order of the file. Notes refer to them by their place, from 1.
        settings: The default mode, the family if one is asked for, and whether to drop outliers.

    Raises:
        InputError: Too few observations give a delay or a travel time.
    """
    measure, values = _measure(observations)
    notes = []
    skipped = [number for number, value in enumerate(values, 1) if value is None]
    if skipped:
        notes.append(_skipped_note(skipped, measure))
    if shared := _legs_of_several_modes(observations, settings.mode):
        observations = [replace(each, leg=None) if each.leg in shared else each for each in observations]
        notes.append(f"These stand under several modes, so get no row of their own: {some(sorted(shared), 8)}.")
    groups = []
    for mode, samples in _samples_by_mode(observations, values, settings.mode).items():
        groups += _fit_mode(mode, samples, measure, settings)
    notes += _remarks(groups, measure, settings)
    usable = len(values) - len(skipped)
    return FittedTimes(observations=usable, measure=measure, groups=tuple(groups), notes=tuple(notes))


def _skipped_note(skipped: list[int], measure: str) -> str:
    shown = ", ".join(map(str, skipped[:_MOST_LISTED]))
    if len(skipped) > _MOST_LISTED:
        shown += ", ..."
    what = measure.replace("_", " ")
    return f"{len(skipped):,} observations give no {what} and are left out: {shown}."


def _samples_by_mode(
    observations: Sequence[Observation], values: Sequence[float | None], default_mode: str | None
) -> dict[str | None, dict[_Target, _Sample]]:
    """The usable values of each target. Modes and their targets are in the order of their names."""
    members: dict[_Target, list[int]] = defaultdict(list)
    for number, (observation, value) in enumerate(zip(observations, values, strict=True), 1):
        if value is not None:
            members[_target(observation, default_mode)].append(number)
    modes: dict[str | None, dict[_Target, _Sample]] = defaultdict(dict)
    for target in sorted(members, key=lambda target: (target.mode or "", str(target))):
        numbers = members[target]
        own_values = [values[number - 1] for number in numbers]
        modes[target.mode][target] = _Sample(numbers, np.array(own_values))
    return modes


def _legs_of_several_modes(observations: Sequence[Observation], default_mode: str | None) -> set[str]:
    """A case has one mode to a leg, so such a name is that of a corridor."""
    modes = defaultdict(set)
    for observation in observations:
        if observation.leg:
            modes[observation.leg].add(observation.mode or default_mode)
    return {leg for leg, found in modes.items() if len(found) > 1}


def _measure(observations: Sequence[Observation]) -> tuple[str, list[float | None]]:
    """The measure that the observations give, and each one's value."""
    delays = []
    factors = []
    hours = []
    for row in observations:
        delays.append(_first(row.delay, _between(row.planned_arrival, row.actual_arrival)))
        travelled = _first(row.hours, _between(row.actual_departure, row.actual_arrival))
        usable = travelled if travelled and travelled > 0 else None
        hours.append(usable)
        factors.append(usable / row.planned_hours if usable and row.planned_hours else None)
    measures = {"delay": delays, "factor": factors, "travel_time": hours}
    counts = {name: len(values) - values.count(None) for name, values in measures.items()}
    most = max(counts.values())
    if most < _LEAST:
        raise InputError(
            f"a fit needs at least {_LEAST} observations, and {most} can be used; each needs planned_arrival and "
            "actual_arrival, or delay, or hours, or actual_departure and actual_arrival"
        )
    # The first measure that at least half as many observations give as give the most common one.
    needed = max(most / 2, _LEAST)
    name = next(name for name, count in counts.items() if count >= needed)
    return name, [None if value is None else round(value, 6) for value in measures[name]]


def _first(given: float | None, derived: float | None) -> float | None:
    return derived if given is None else given


def _between(start: float | None, end: float | None) -> float | None:
    return None if start is None or end is None else end - start


def _target(observation: Observation, default_mode: str | None) -> _Target:
    mode = observation.mode or default_mode
    if observation.leg:
        return _Target(mode, observation.leg)
    if observation.origin and observation.destination:
        return _Target(mode, origin=observation.origin, destination=observation.destination)
    return _Target(mode)


def _fit_mode(mode: str | None, samples: dict[_Target, _Sample], measure: str, settings: Fit) -> list[Group]:
    """The mode as a whole, then its legs. Travel times are pooled as multiples of each leg's median."""
    relative = measure == "travel_time"
    units = dict.fromkeys(samples, 1.0)
    pooled = list(samples)
    if relative:
        units = {target: float(np.median(sample.values)) for target, sample in samples.items()}
        # One or two values all but equal their own median, which would make the mode look punctual.
        large_enough = [target for target in samples if samples[target].values.size >= _LEAST]
        pooled = large_enough or pooled
    pool = _Sample(
        [number for target in pooled for number in samples[target].numbers],
        np.concatenate([samples[target].values / units[target] for target in pooled]),
    )
    whole = _fit_group(_Target(mode), pool, "factor" if relative else measure, settings)
    legs = [target for target in samples if target != _Target(mode)]
    groups = [whole] if mode or not legs else []  # legs of no known mode say nothing about other legs
    for target in legs:
        sample = samples[target]
        thin = sample.values.size < min(ENOUGH, whole.values.size)
        pooled_values = whole.values * units[target] if thin else None
        groups.append(_fit_group(target, sample, measure, settings, pooled_values))
    return groups


def _fit_group(target: _Target, sample: _Sample, measure: str, settings: Fit, pool: Floats | None = None) -> Group:
    """A thin sample is shrunk towards the `pool` of its mode, as if filled up from it to `ENOUGH` observations."""
    is_outlier = _outlying(sample.values, sample.values if pool is None else pool)
    values = sample.values
    if settings.drop_outliers and not is_outlier.all():
        values = values[~is_outlier]
    median = float(np.median(values))
    thresholds = _thresholds(measure, median)

    if values.size >= ENOUGH:
        trials, row = families.compare(values, thresholds)
    else:
        trials = ()
        row = families.empirical(values)
    borrowed = 0.0
    mixture = values
    if pool is not None:
        filled_size = min(ENOUGH, max(pool.size, values.size))
        borrowed = 1 - values.size / filled_size
        own_weights = np.full(values.size, (1 - borrowed) / values.size)
        pool_weights = np.full(pool.size, borrowed / pool.size)
        weights = np.concatenate([own_weights, pool_weights])
        row = families.empirical(np.concatenate([values, pool]), weights)
        mixture = families.quantiles(row, (np.arange(_MIXTURE_POINTS) + 0.5) / _MIXTURE_POINTS)
    if settings.distribution not in (None, row.distribution):
        fit = families.FAMILIES.get(settings.distribution or "", families.uniform)
        row = fit(mixture)
    row = replace(row, measure=measure, **target._asdict())

    numbers = np.array(sample.numbers)[is_outlier].tolist()
    outliers = zip(numbers, sample.values[is_outlier].tolist(), strict=True)
    return Group(
        name=str(target),
        values=values,
        row=row,
        thresholds=thresholds,
        tail_probabilities=families.tail_probabilities(row, thresholds),
        trials=trials,
        outliers=tuple(Outlier(number, value) for number, value in sorted(outliers)),
        borrowed=borrowed,
    )


def _thresholds(measure: str, median: float) -> tuple[float, ...]:
    if measure in _THRESHOLDS:
        return _THRESHOLDS[measure]
    return tuple(round(factor * median, 2) for factor in _THRESHOLDS["factor"])


def _outlying(values: Floats, reference: Floats) -> Flags:
    """Delays are skewed, so each side has its own fence. A side with no spread borrows the whole range's."""
    lowest, low, middle, high, highest = np.quantile(reference, [0.01, 0.1, 0.5, 0.9, 0.99])
    whole_range = (highest - lowest) or 1.0
    upper_fence = high + _FENCE * (high - middle or whole_range)
    lower_fence = low - _FENCE * (middle - low or whole_range)
    return np.asarray((values > upper_fence) | (values < lower_fence))


def _remarks(groups: Sequence[Group], measure: str, settings: Fit) -> list[str]:
    notes = []
    if thin := [group.name for group in groups if group.borrowed]:
        notes.append(f"Thin data (under {ENOUGH} observations) borrows from the mode: {some(thin, 8)}.")
    if alone := [group.name for group in groups if not group.trials and not group.borrowed]:
        notes.append(
            f"Thin data with nothing to borrow from is used as it is, and may lack its tail: {some(alone, 8)}."
        )
    if outliers := {outlier.observation for group in groups for outlier in group.outliers}:
        fate = "left out, as asked" if settings.drop_outliers else "kept; --set fit.drop_outliers=true leaves them out"
        notes.append(f"Outliers: {len(outliers):,}, {fate}.")
    if any(not any(group.row.target) for group in groups):
        notes.append(
            "Observations that name no mode give a row for every leg without one; --set fit.mode=rail narrows it."
            if len(groups) > 1
            else "The observations name no mode, so the result applies to every leg; --set fit.mode=rail narrows it."
        )
    if measure == "travel_time" and any(group.row.measure == "factor" for group in groups):
        notes.append("Without planned times, a mode's distribution takes each leg's median for its planned hours.")
    return notes
