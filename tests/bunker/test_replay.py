import math

import pytest

import freightloop
from tests.bunker.cases import one_leg

THROUGH = {"fuel.dirty.spot": 900, "simulation.runs": 3000, "delay.grace_hours": 2}


def replayed(settings, hours=80, **leg):
    return freightloop.plan(one_leg(THROUGH | settings, hours, **leg)).to_dict()["simulation"]


def holds(simulation, measure, value):
    low, high = simulation[f"{measure}_interval"]
    return abs(simulation[measure] - value) <= 0.75 * (high - low) + 1e-6  # three standard errors


def test_without_delays_the_replay_is_the_plan():
    simulation = replayed({"simulation.runs": 5})
    assert (simulation["cost"], simulation["on_time"]) == (pytest.approx(48_000), 1)


def test_a_ship_that_does_not_hurry_is_as_late_as_the_port_makes_it():
    simulation = replayed({"delay.recover": False}, port_delay=4)
    assert holds(simulation, "on_time", 1 - math.exp(-2 / 4))
    assert simulation["cost"] == pytest.approx(48_000)


def test_recovering_costs_fuel_and_ends_at_top_speed():
    """Each of the 40 hours that can be won takes 2 t."""
    simulation = replayed({"delay.port_hours": 20})
    assert holds(simulation, "on_time", 1 - math.exp(-42 / 20))
    assert holds(simulation, "cost", 48_000 + 2 * 600 * 20 * (1 - math.exp(-40 / 20)))


def test_time_is_won_where_fuel_is_cheap():
    simulation = replayed({"fuel.dirty.spot": 300, "delay.port_hours": 2}, hours=100)
    assert holds(simulation, "cost", 36_000 + 2 * 300 * 2)


def test_weather_lengthens_the_passage_and_its_fuel_alike():
    simulation = replayed({"delay.weather_loss": 0.02, "delay.recover": False})
    stretch = sum(math.factorial(power) * 0.02**power for power in range(6))  # the mean of 1 / (1 - loss)
    assert holds(simulation, "cost", 48_000 * stretch)
    assert simulation["calls"][0]["mean_late_hours"] == pytest.approx(80 * (simulation["cost"] / 48_000 - 1))
