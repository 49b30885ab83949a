"""A good regulation by trial alone: to start the MILP from, and to rid its answer of needless reductions."""

import math
from collections.abc import Iterator
from itertools import takewhile

from freightloop.model.control import Control
from freightloop.model.regulation.case import RegulationCase
from freightloop.opt.regulation.response import Carriers, Response

_SHARES_LEFT = (0, 0.5, 0.8)  # of a link's present traffic
_LINKS_TRIED, _MOST_STEPS = 12, 30


def as_clean(pollution: float, target: float) -> bool:
    return pollution <= target + 1e-7 * abs(target) + 1e-6


def tightened(case: RegulationCase, carriers: Carriers, response: Response, units: int, control: Control) -> Response:
    """Keep taking the step that saves most pollution per unit removed, while the budget lasts."""
    for _ in range(_MOST_STEPS):
        if control.should_stop():
            break
        steps = takewhile(lambda _: not control.should_stop(), _steps(case, response, units - response.removed))
        trials = map(carriers.respond, steps)
        gains = [
            ((response.pollution - trial.pollution) / (trial.removed - response.removed), trial.removed, trial)
            for trial in trials
            if trial and not as_clean(response.pollution, trial.pollution)
        ]
        if not gains:
            break
        response = max(gains, key=lambda gain: (round(gain[0], 9), gain[1]))[2]
    return response


def trimmed(carriers: Carriers, response: Response, control: Control) -> Response:
    """Lower the reductions until none can be dropped, or lowered by one, without more pollution, or until a stop."""
    target, removed = response.pollution, math.inf
    while response.removed < removed:
        removed = response.removed
        for link in list(response.reductions):
            step = response.reductions[link]
            while step and (units := response.reductions.get(link, 0)):
                if control.should_stop():
                    return response
                trial = carriers.respond({**response.reductions, link: max(0, units - step)})
                if trial and as_clean(trial.pollution, target):
                    response = trial
                else:
                    step //= 2
    return response


def _steps(case: RegulationCase, response: Response, left: int) -> Iterator[dict[str, int]]:
    """Further reductions that bite, on the busy links where biting takes the fewest units."""
    trucks, reductions = response.trucks(), response.reductions
    busy = [link for link in case.links if link.id in trucks]
    busy.sort(key=lambda link: (link.capacity - reductions.get(link.id, 0)) / trucks[link.id])
    for link in busy[:_LINKS_TRIED]:
        now = reductions.get(link.id, 0)
        wanted = (math.floor(link.capacity - share * trucks[link.id]) for share in _SHARES_LEFT)
        for units in sorted({min(units, now + left) for units in wanted}):
            if units > now and link.capacity - units < trucks[link.id]:
                yield {**reductions, link.id: units}
