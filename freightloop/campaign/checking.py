"""Finding the faults of a campaign's choices before any run starts.

Making the case of each of 100,000 runs would take an hour, so a large grid is checked in two passes:

1. Every value, against the limits of its setting. This needs no table.
2. The tables, with each numeric key at its lowest and highest value only (boundary value analysis). The rules on
   tables are inequalities, so what holds at both ends holds between them. From an end that fails, the check moves
   inwards.
"""

import math
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

from freightloop.campaign.cases import METHOD, CaseMaker, changes_reading
from freightloop.campaign.spec import CampaignSpec, Choices
from freightloop.campaign.variations import is_variation, read_value
from freightloop.model.columns import tables_of
from freightloop.model.control import Control
from freightloop.model.errors import FreightloopError, InputError, Problem
from freightloop.opt.solver import require_solver

# How many cases the second pass makes: a few seconds' worth.
_ROWS_CHECKED = 400_000
_ROWS_PER_SETTINGS = 100  # validating the settings costs as much as this many rows
_FEWEST_CASES = 32
_MOST_FAILURES = 2000  # of one pass; each takes time to explain

Check = Callable[[Choices], None]  # raises FreightloopError
Combination = Sequence[Any]  # a scenario's name, then a value of each grid key


class ChoiceChecker:
    """Checks the choices of one campaign file against its case.

    Args:
        spec: The campaign file.
        cases: Makes the case of each combination.
        control: Takes the progress, and can interrupt the check.
    """

    def __init__(self, spec: CampaignSpec, cases: CaseMaker, control: Control) -> None:
        self._spec = spec
        self._cases = cases
        self._control = control
        self._require_solver = cache(require_solver)
        tables = [getattr(cases.base, table.name) for table in tables_of(type(cases.base))]
        rows = sum(map(len, tables))
        self._most_cases = max(_FEWEST_CASES, _ROWS_CHECKED // (rows + _ROWS_PER_SETTINGS))
        self._alone: dict[tuple[Check, str, str], list[str]] = {}
        self._bad: set[tuple[str, str]] = set()  # keys with the repr of a value
        self.faults: list[str] = []
        self.remarks: list[str] = []

    def run(self) -> None:
        """Fill `faults`, and `remarks` on what was left unchecked."""
        scenarios = list(self._spec.scenarios)
        grid = self._spec.grid
        axes = [scenarios, *grid.values()]
        if _size(axes) <= self._most_cases:
            self._try_all(self._check_case, list(product(*axes)), "combination")
            return
        self._try_all(self._check_values, _each_value_once(axes), "value")
        valid = {key: self._valid_values(key, values) for key, values in grid.items()}
        boundaries = [_boundary(key, values) for key, values in valid.items()]
        self._try_all(self._check_case, self._affordable([scenarios, *boundaries]), "combination")
        for key, values in valid.items():
            numbers = sorted(value for value in values if _is_ordered(key, value))
            self._move_inwards(key, numbers)
            self._move_inwards(key, numbers[::-1])

    def _check_values(self, choices: Choices) -> None:
        self._require_solver(self._cases.settings(choices).solver.name)
        self._cases.method(choices)
        for key in filter(is_variation, choices):
            read_value(key, choices[key])

    def _check_case(self, choices: Choices) -> None:
        self._require_solver(self._cases.case(choices).settings.solver.name)
        self._cases.method(choices)

    def _valid_values(self, key: str, values: list[Any]) -> list[Any]:
        """The values that have not failed, or the first if all have."""
        valid = [value for value in values if not self._has_failed(key, value)]
        return valid or values[:1]

    def _has_failed(self, key: str, value: Any) -> bool:
        return (key, repr(value)) in self._bad

    def _affordable(self, axes: Sequence[Sequence[Any]]) -> list[Combination]:
        """All combinations; or if they are too many, each value once and then a sample."""
        if _size(axes) <= self._most_cases:
            return list(product(*axes))
        generator = random.Random(0)
        chosen = _each_value_once(axes)
        while len(chosen) < self._most_cases:
            chosen.append([generator.choice(values) for values in axes])
        if sum(len(values) > 1 for values in axes) > 1:
            self.remarks.append(
                "every value was checked, but there are too many combinations to check each now;"
                " a run whose values do not go together will be reported as failed"
            )
        return chosen

    def _try_all(self, check: Check, combinations: Sequence[Combination], what: str) -> None:
        failures = 0
        total = len(combinations)
        for number, (scenario, *values) in enumerate(combinations, start=1):
            self._report(f"Checking {what} {number:,} of {total:,}")
            choices = self._spec.choices(scenario, values)
            if messages := _messages(check, choices):
                blamed = self._blame(check, scenario, choices)
                self.faults += blamed or _at(f"[scenarios.{scenario}]", messages)
                failures += 1
            if failures == _MOST_FAILURES and number < total:
                self.faults.append(f"the check stopped after {failures:,} faulty runs; correct these and check again")
                return

    def _blame(self, check: Check, scenario: str, choices: Choices) -> list[str]:
        """The faults of the choices taken one by one, each with the place where it stands."""
        faults = []
        for key, value in choices.items():
            if key in self._spec.scenarios[scenario]:
                place = f"[scenarios.{scenario}]"
            elif key in self._spec.grid:
                place = "[grid]"
            else:
                place = "[settings]"
            faults += _at(place, self._faults_alone(check, key, value))
        return faults

    def _faults_alone(self, check: Check, key: str, value: Any) -> list[str]:
        known = (check, key, repr(value))
        if known not in self._alone:
            self._alone[known] = _messages(check, {key: value})
        if self._alone[known]:
            self._bad.add((key, repr(value)))
        return self._alone[known]

    def _move_inwards(self, key: str, numbers: Sequence[float]) -> None:
        """If the first number has failed, list those after it that fail too."""
        if not numbers or not self._has_failed(key, numbers[0]):
            return
        previous: list[str] = []
        for count, value in enumerate(numbers):
            self._report(f"Checking {key} = {value}")
            messages = self._faults_alone(self._check_case, key, value)
            if not messages or messages == previous:  # the same words for two values: the key is at fault
                return
            self.faults += _at("[grid]", messages)
            if count == self._most_cases:
                self.faults.append(f"[grid] {key}: more values may fail; correct these and check again")
                return
            previous = messages

    def _report(self, message: str) -> None:
        if self._control.interrupted:
            raise KeyboardInterrupt
        self._control.progress(message)


def _size(axes: Iterable[Sequence[Any]]) -> int:
    return math.prod(map(len, axes))


def _each_value_once(axes: Sequence[Sequence[Any]]) -> list[Combination]:
    """The fewest combinations that hold every value of every axis."""
    longest = max(map(len, axes))
    combinations: list[Combination] = []
    for place in range(longest):
        combinations.append([values[place % len(values)] for values in axes])
    return combinations


def _boundary(key: str, values: list[Any]) -> list[Any]:
    """The values at which the tables must be checked."""
    if key == METHOD:
        return values[:1]
    numbers = [value for value in values if _is_ordered(key, value)]
    ends = sorted({min(numbers), max(numbers)}) if numbers else []
    return ends + [value for value in values if not _is_ordered(key, value)]


def _is_ordered(key: str, value: Any) -> bool:
    """Whether it is a quantity. The numbers of `drop` are ids, and a change of reading can change anything."""
    if key.startswith("drop.") or changes_reading(key):
        return False
    return type(value) in (int, float)


def _messages(check: Check, choices: Choices) -> list[str]:
    try:
        check(choices)
    except InputError as error:
        return [str(_without_option(problem)) for problem in error.problems]
    except FreightloopError as error:
        return [str(error)]
    return []


def _without_option(problem: Problem) -> Problem:
    """The problem without its source: the choice stands in the campaign's file, not where settings usually do."""
    return replace(problem, file=None) if problem.file in ("--set", "settings") else problem


def _at(place: str, messages: Iterable[str]) -> list[str]:
    return [f"{place} {message}" for message in messages]
