"""A whole run: plan or score, then store."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.result import Result
from freightloop.network_db.database import Database
from freightloop.runner.loading import with_settings
from freightloop.runner.planning import plan_case, score_plan
from freightloop.runner.storage import save


def run_plan(case: Case, method: str | None, database: Database | None, control: Control) -> Result:
    result = plan_case(case, method, control)
    return save(database, result) if database else result


def run_simulation(case: Case, plan: Mapping[str, Any], database: Database | None, control: Control) -> Result:
    result = score_plan(case, plan, control)
    return save(database, result) if database else result


def run_again(earlier: Result, overrides: Mapping[str, Any], database: Database | None, control: Control) -> Result:
    """Replay an earlier run's plan on its own inputs, as a new run that links to it."""
    result = score_plan(with_settings(earlier.case, overrides), earlier.to_dict(), control)
    result = replace(result, parent=earlier.run)
    return save(database, result) if database else result
