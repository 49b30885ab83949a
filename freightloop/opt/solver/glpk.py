"""GLPK, run as the program glpsol.

It has no limit on nodes, and writes nothing on Ctrl-C. So it saves each incumbent as it finds it,
and we follow its log and end it ourselves.
"""

import re

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.solver.milp import PROOF_GAP, Claim, Milp, SearchOptions
from freightloop.opt.solver.mps import has_empty_range, mps_lines
from freightloop.opt.solver.process import ScratchFolder, scratch_folder

COMMAND = "glpsol"
_INCUMBENTS_READ = 3
# Such as "+  512: mip =  1.200000000e+02 >=  1.000000000e+02  16.7% (12; 5)", with open and closed nodes last.
_PROGRESS = re.compile(r"^\+ *\d+: .* >= +(?P<bound>\S.*?) .*\((?P<open>\d+); (?P<closed>\d+)\)$", re.MULTILINE)
_BOUND = re.compile(r"-?\d\.\d+e[+-]\d+")
_LAST_DIGIT = 1e-9  # of a bound in the log, relative
_SAVING = re.compile(r"^Writing MIP solution to '(incumbent\d+)'", re.MULTILINE)
_INFEASIBLE = re.compile(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION")
_UNBOUNDED = re.compile(r"HAS UNBOUNDED (PRIMAL )?SOLUTION|HAS NO DUAL FEASIBLE SOLUTION")
_OPTIMAL = re.compile(r"^s (mip \d+ \d+ o|bas \d+ \d+ f f) ", re.MULTILINE)


def solve(milp: Milp, search: SearchOptions, control: Control) -> Claim:
    """Run glpsol on the MILP, and return what it says, unchecked."""
    if has_empty_range(milp):
        return Claim("infeasible")
    with scratch_folder("glpk") as files:
        files.write("model.mps", mps_lines(milp))
        command = [COMMAND, "--freemps", "model.mps", "--write", "final", "--save", "incumbent*"]
        if search.gap > PROOF_GAP:
            command += ["--mipgap", str(search.gap)]

        def should_stop() -> bool:
            return control.should_stop() or _has_done_enough(files.log(), search)

        stopped = files.run(command, should_stop)
        log = files.log()
        final = files.read("final").decode(errors="replace")
        values = _values(final)
        if values is None:
            if not stopped:
                raise files.failure("glpk")
            return Claim("stopped", _incumbents(files), _bound(log))
        if _OPTIMAL.search(final):
            return Claim("optimal", (values,), milp.objective(values))
        if _INFEASIBLE.search(log):
            return Claim("infeasible")
        if _UNBOUNDED.search(log):
            return Claim("unbounded")
        return Claim("stopped", _incumbents(files), _bound(log))


def _has_done_enough(log: str, search: SearchOptions) -> bool:
    saved = log.count("lines were written")
    if search.solutions is not None and saved >= search.solutions:
        return True
    node_counts = [int(line["open"]) + int(line["closed"]) for line in _PROGRESS.finditer(log)]
    nodes = max(node_counts, default=0)
    is_saving = saved < log.count(">>>>>")  # that marks a new incumbent, which must not be lost
    return search.nodes is not None and nodes > search.nodes and not is_saving


def _bound(log: str) -> float | None:
    """The last bound that the log shows as a number, less what printing may have rounded up."""
    printed = [line["bound"] for line in _PROGRESS.finditer(log)]
    numbers = [text for text in printed if _BOUND.fullmatch(text)]
    if not numbers:
        return None
    bound = float(numbers[-1])
    return bound - _LAST_DIGIT * abs(bound)


def _incumbents(files: ScratchFolder) -> tuple[Floats, ...]:
    """The last few incumbents, newest first. The very last may be half written or fail the check."""
    names = _SAVING.findall(files.log())[::-1][:_INCUMBENTS_READ]
    points = (_values(files.read(name).decode(errors="replace")) for name in names)
    return tuple(point for point in points if point is not None)


def _values(solution: str) -> Floats | None:
    """The columns of a solution file, less that of the constant. None unless the file is whole."""
    if "\ne o f" not in solution:
        return None
    value_field = 2 if "\ns mip " in solution else 3  # an LP's line also says whether the column is basic
    columns = [line.split()[value_field] for line in solution.splitlines() if line.startswith("j ")]
    return np.array(columns[:-1], dtype=float)
