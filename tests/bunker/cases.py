"""Small bunker cases."""

import numpy as np

import freightloop
from freightloop.runner.loading import example_path

EXAMPLE = example_path("bunker")
QUICK = {"simulation.runs": 20, "prices.test_scenarios": 20, "prices.scenarios": 20}


def fuel(burnt, spot, swing=0, **others):
    return {"burnt": burnt, "spot": spot, "increment": [-swing, 0, swing], "co2_per_tonne": 3, **others}


def one_leg(settings=(), hours=100, **leg):
    """Straight through the ECA, or 200 miles longer and mostly around it. 0.1 t a mile at 10 knots, 0.2 t at 20."""
    fuels = {"clean": fuel("eca", 600), "dirty": fuel("open", 300)}
    return freightloop.load(
        settings={"kind": "bunker", "fuel": fuels, **QUICK, **dict(settings)},
        legs=[{"id": "a", "origin": "A", "destination": "B", "hours": hours, **leg}],
        options=[
            {"leg": "a", "option": "through", "eca_nm": 800, "open_nm": 0},
            {"leg": "a", "option": "around", "eca_nm": 200, "open_nm": 800},
        ],
        speeds=[{"knots": 10, "tonnes_per_nm": 0.1}, {"knots": 20, "tonnes_per_nm": 0.2}],
    )


def random_case(seed, fuels=2):
    """Tight schedules, a carbon price, and prices that can fall below the buyback price."""
    random = np.random.default_rng(seed)
    grades = [("clean", "eca", 500), ("dirty", "open", 250), ("gas", "both", 430)][:fuels]
    settings = {
        name: fuel(burnt, spot, spot * 0.4, forward_premium=0.02, unused_penalty=random.uniform(0.03, 0.4))
        | {"relative_burn": random.uniform(0.8, 1.1)}
        for name, burnt, spot in grades
    }
    options = [
        {"leg": leg, "option": route + 1, "eca_nm": 900 - 300 * route, "open_nm": route * random.integers(400, 650)}
        for leg in "ab"
        for route in range(3)
    ]
    return freightloop.load(
        settings={"kind": "bunker", "fuel": settings, "objective.co2_price": 40, **QUICK}
        | {"prices.scenarios": 5, "prices.correlation": 0.3, "risk.confidence": 0.7, "simulation.seed": seed},
        legs=[
            {"id": leg, "origin": "A", "destination": "B", "hours": random.uniform(60, 110)}
            | {"carbon_share": random.random()}
            for leg in "ab"
        ],
        options=options,
        speeds=[{"knots": knots, "tonnes_per_nm": 0.06 + knots**2 / 4000} for knots in (10, 13, 16, 20)],
    )
