"""Greedy heuristics on the carriers' LP: to start the MILP from, and to remove needless reductions from its answer."""

import math
from collections.abc import Iterator

from freightloop.model.control import Control
from freightloop.model.regulation.case import RegulationCase, RoadLink
from freightloop.opt.regulation.response import CarrierProblem, Response

_SHARES_LEFT = (0, 0.5, 0.8)  # of a link's present traffic
_LINKS_TRIED = 12
_MOST_STEPS = 30


def at_most_as_polluting(pollution: float, target: float) -> bool:
    """`pollution <= target`, within the solver's tolerance."""
    return pollution <= target + 1e-7 * abs(target) + 1e-6


def add_reductions(
    case: RegulationCase, carriers: CarrierProblem, response: Response, units: int, control: Control
) -> Response:
    """Keep taking the step that saves most pollution per unit removed, up to a budget of `units`.

    Args:
        carriers: Answers each regulation that is tried.
        response: The regulation to start from.
        units: The budget in units of capacity, with those that `response` has removed already.
    """
    for _ in range(_MOST_STEPS):
        if control.should_stop():
            break
        improving = []
        for reductions in _steps(case, response, units - response.removed):
            if control.should_stop():
                break
            trial = carriers.respond(reductions)
            if trial and not at_most_as_polluting(response.pollution, trial.pollution):
                improving.append(trial)
        if not improving:
            break
        response = _best_step(response, improving)
    return response


def _best_step(current: Response, trials: list[Response]) -> Response:
    def merit(trial: Response) -> tuple[float, int]:
        saving_per_unit = (current.pollution - trial.pollution) / (trial.removed - current.removed)
        return round(saving_per_unit, 9), trial.removed

    return max(trials, key=merit)


def drop_reductions(carriers: CarrierProblem, response: Response, control: Control) -> Response:
    """Lower the reductions until none can be dropped, or lowered by one, without more pollution, or until a stop."""
    target = response.pollution
    removed = math.inf
    while response.removed < removed:
        removed = response.removed
        for link in list(response.reductions):
            step = response.reductions[link]
            while step and response.reductions.get(link):
                if control.should_stop():
                    return response
                lowered = max(0, response.reductions[link] - step)
                trial = carriers.respond({**response.reductions, link: lowered})
                if trial and at_most_as_polluting(trial.pollution, target):
                    response = trial
                else:
                    step //= 2
    return response


def _steps(case: RegulationCase, response: Response, units_left: int) -> Iterator[dict[str, int]]:
    """Regulations with one further reduction that binds, on the links that are nearest to full."""
    trucks = response.trucks()
    reductions = response.reductions

    def capacity_per_truck(link: RoadLink) -> float:
        return (link.capacity - reductions.get(link.id, 0)) / trucks[link.id]

    busy = [link for link in case.links if link.id in trucks]
    busy.sort(key=capacity_per_truck)
    for link in busy[:_LINKS_TRIED]:
        now = reductions.get(link.id, 0)
        traffic = trucks[link.id]
        wanted = (math.floor(link.capacity - share * traffic) for share in _SHARES_LEFT)
        for units in sorted({min(units, now + units_left) for units in wanted}):
            if units > now and link.capacity - units < traffic:
                yield {**reductions, link.id: units}
