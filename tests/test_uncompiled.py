"""Kernels give the same plan as plain Python. That checks the compiling, and that no index is out of bounds."""

import json
import os
import subprocess
import sys

import pytest

import freightloop
from tests.intermodal.cargo_cases import cargo_case
from tests.support import ROOT

QUICK = {"simulation.runs": 20, "recourse.policy": "rebook"}


def figures():
    results = [freightloop.plan(cargo_case(seed, delays=True, settings=QUICK), "loop") for seed in range(4)]
    return [figure for result in results for figure in (result.objective, result.expected_cost, len(result.legs))]


def test_compiled_and_uncompiled_code_agree():
    code = "import json, tests.test_uncompiled as test; print(json.dumps(test.figures()))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert plain.returncode == 0, plain.stderr
    assert json.loads(plain.stdout) == pytest.approx(figures())
