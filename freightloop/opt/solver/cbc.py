"""COIN-OR CBC, run as a program."""

import math
import re

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.solver.milp import PROOF_GAP, Claim, Milp, SearchOptions
from freightloop.opt.solver.mps import column_name, has_empty_range, mps_lines
from freightloop.opt.solver.process import scratch_folder

COMMAND = "cbc"
_GRACE_SECONDS = 3.0  # from Ctrl-C until it has written its solution
_CUTOFF_INCREMENT = 1e-7  # by default CBC passes over solutions that are better by less than 1e-5
_HEADER_BYTES = 16  # of the binary solution: the numbers of rows and columns, and the objective
_LOWER_BOUND = re.compile(r"^Lower bound:\s+(-?\d+\.\d+)$", re.MULTILINE)
_LAST_DIGIT_OF_BOUND = 1e-3
# A search that restarts and then stops at the gap can still end as "Optimal". Only this line tells.
_GAP_LEFT = re.compile(r"Exiting as integer gap of (\S+) less than")
_LAST_DIGIT_OF_GAP = 1e-7  # relative
_RELAXATION_SOLVED = "Continuous objective value is"
_NO_BOUND = 1e30


def solve(milp: Milp, search: SearchOptions, control: Control) -> Claim:
    """Run CBC on the MILP, and return what it says, unchecked."""
    if has_empty_range(milp):
        return Claim("infeasible")
    with scratch_folder("cbc") as files:
        files.write("model.mps", mps_lines(milp))
        command = [COMMAND, "model.mps", *_limits(search, control)]
        start = [] if search.start is None else _start_lines(milp, search.start)
        if start:
            files.write("start.txt", start)
            command += ["-mipStart", "start.txt"]
        # The text has the status, but only eight digits of each value.
        command += ["-solve", "-solution", "status.txt", "-saveSolution", "values.bin"]
        stopped = files.run(command, control.should_stop, _GRACE_SECONDS) or control.should_stop()
        status = files.read("status.txt").decode(errors="replace").partition(" - ")[0]
        if not status and not stopped:
            raise files.failure("cbc")
        values = _values(milp, files.read("values.bin"))
        return _claim(milp, status, values, files.log(), stopped)


def _limits(search: SearchOptions, control: Control) -> list[str]:
    options = ["-increment", str(_CUTOFF_INCREMENT)]
    if search.gap > PROOF_GAP:
        options += ["-ratioGap", str(search.gap)]
    if search.nodes is not None:
        options += ["-maxNodes", str(search.nodes)]
    if search.solutions is not None:
        options += ["-maxSolutions", str(search.solutions)]
    if math.isfinite(control.deadline):
        options += ["-timeMode", "elapsed", "-seconds", str(control.seconds_left())]
    return options


def _start_lines(milp: Milp, start: Floats) -> list[str]:
    """The file of a start, with the integer variables only. CBC works out the continuous ones itself."""
    known = np.flatnonzero(milp.integer & ~np.isnan(start)).tolist()
    return [f"{column} {column_name(column)} {round(start[column])}" for column in known]


def _values(milp: Milp, saved: bytes) -> Floats | None:
    """The columns' values from the binary solution, where they follow the header and the rows' values and duals."""
    first = _HEADER_BYTES + 2 * milp.row_lower.nbytes
    values = saved[first : first + milp.cost.nbytes]
    return np.frombuffer(values, dtype=float) if len(values) == milp.cost.nbytes else None


def _claim(milp: Milp, status: str, values: Floats | None, log: str, stopped: bool) -> Claim:
    if status in ("Infeasible", "Integer infeasible"):
        # CBC also says this when its preprocessing is cut short.
        return Claim("stopped" if stopped else "infeasible")
    if status == "Unbounded":
        return Claim("unbounded")
    if values is None:
        return Claim("stopped")
    if status == "Optimal" and not stopped and not _GAP_LEFT.search(log):
        return Claim("optimal", (values,), milp.objective(values))
    return Claim("stopped", (values,), _bound(log, milp.objective(values)))


def _bound(log: str, objective: float) -> float | None:
    if _RELAXATION_SOLVED not in log:
        return None
    if gaps := _GAP_LEFT.findall(log):
        return objective - max(map(float, gaps)) * (1 + _LAST_DIGIT_OF_GAP)
    printed = _LOWER_BOUND.search(log)
    bound = float(printed[1]) - _LAST_DIGIT_OF_BOUND / 2 if printed else math.inf
    return bound if abs(bound) < _NO_BOUND else None
