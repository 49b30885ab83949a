"""The annealing search alone, against optima that the MILP proves."""

import pytest

from freightloop.model.control import Control
from freightloop.model.inventory.instance import build_instance
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.inventory.search.annealing import Cooling, search
from freightloop.scenarios.inventory import sample_scenarios
from tests.inventory.tiny import random_case


@pytest.mark.parametrize("seed", range(20, 24))
def test_the_search_comes_within_one_percent_of_the_optimum(seed):
    case = random_case(seed, 4, 2, settings={"uncertainty.demand_spread": 0.5})
    instance = build_instance(case)
    scenarios = sample_scenarios(case, instance, "few", 2)
    optimum = solve_extensive(instance, scenarios, Control(), "highs", 0)[1].objective
    plan = search(instance, scenarios, Cooling(3000), seed, Control())
    assert optimum - 1e-6 <= best_deliveries(instance, plan, scenarios).cost <= 1.01 * optimum
