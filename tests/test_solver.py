"""Each trap of Pyomo and HiGHS that the solver module guards against."""

import math
import threading

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from freightloop import InputError, SolverError
from freightloop.model.control import Control
from freightloop.opt.solver import Highs, require_solver, solve_model


def small_model(coefficient=2.0, cost=3.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.y = pyo.Var(bounds=(0.2, 1))
    model.room = pyo.Constraint(expr=coefficient * model.x + model.y <= 7.5)
    model.value = pyo.Objective(expr=cost * model.x + model.y + 5, sense=pyo.maximize)
    return model


def market_split(**options):
    """Easy to satisfy, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    highs = Highs(**options)
    highs.add_columns(np.r_[np.zeros(50), np.ones(12)], 0, np.r_[np.ones(50), np.full(12, np.inf)])
    halves = weights.sum(axis=1) // 2
    highs.add_rows(halves, halves, sparse.csr_array(np.c_[weights, np.eye(6), -np.eye(6)]))
    highs.set_integer(range(50))
    return highs, np.r_[np.zeros(50), halves, np.zeros(6)]


def test_a_model_is_solved_and_loaded(capfd):
    model = small_model()
    solution = solve_model(model, Control())
    assert (solution.status, solution.objective, solution.bound, model.x.value) == ("optimal", 15, 15, 3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("numbers", [{"coefficient": 1e15}, {"coefficient": math.inf}, {"cost": math.nan}])
def test_numbers_that_the_solver_would_misread_are_refused(numbers):
    with pytest.raises(SolverError):
        solve_model(small_model(**numbers), Control())


def test_an_infeasible_model_keeps_no_old_values():
    model = small_model()
    solve_model(model, Control())
    model.too_many = pyo.Constraint(expr=model.x >= 9)
    assert (solve_model(model, Control()).status, model.x.value) == ("infeasible", None)


def test_a_misspelt_option_or_solver_is_refused():
    with pytest.raises(SolverError, match="mip_rel_gapp"):
        Highs(mip_rel_gapp=0.1)
    with pytest.raises(InputError, match="none-such"):
        require_solver("none-such")


def test_a_solver_that_pyomo_drives_gives_the_same_answer():
    model = small_model()
    assert (solve_model(model, Control(), "appsi_highs").objective, model.x.value) == (15, 3)


def test_a_time_limit_keeps_the_start_and_claims_no_proof():
    highs, start = market_split()
    solution = highs.solve(Control().within(0.05), start=start)
    assert solution.status == "feasible"
    assert solution.objective <= start[50:].sum()


def test_an_interrupt_keeps_the_incumbent():
    highs, start = market_split()
    control = Control()
    threading.Timer(0.2, control.stop.set).start()
    assert highs.solve(control, start=start).status == "feasible"


def test_each_solve_of_a_linear_program_has_its_own_time(capfd):
    random, highs = np.random.default_rng(0), Highs()
    highs.add_columns(-random.random(200))
    highs.add_rows(-np.inf, np.ones(200), sparse.csr_array(random.random((200, 200))))
    highs._highs.getRunTime = lambda: 1000.0
    highs.set_costs(range(200), -random.random(200))
    assert highs.solve(Control().within(60)).status == "optimal"
    assert highs._highs.getOptionValue("time_limit")[1] > 1000
    assert capfd.readouterr() == ("", "")


def test_solving_goes_on_after_another_user_of_highs_chose_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.maximize(other.addIntegral(ub=3))
    assert solve_model(small_model(), Control()).objective == 15


def test_a_partial_start_is_completed_within_the_time_limit(monkeypatch):
    highs, start = market_split(mip_max_nodes=0)
    offered = []
    monkeypatch.setattr(highs._highs, "setSolution", lambda count, columns, values: offered.append(values))
    highs.solve(Control().within(60), start=np.r_[start[:50], np.full(12, np.nan)])
    assert offered == [pytest.approx(start)]
