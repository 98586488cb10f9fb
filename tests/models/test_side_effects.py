"""The solvers beside the user's own use of HiGHS and Numba."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from rfvlc_opt import solve
from rfvlc_opt.networks.samples import tiny_problem


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("strategy", "certify"), [("joint", True), ("scg+milp+epa", False)])
def test_the_users_own_highs_model_still_chooses_its_threads(strategy, certify, threads):
    def session():
        solve(tiny_problem("two-picos", 1).instance, strategy, certify=certify)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.minimize(highs.addVariable(0, 1))
        return highs.getModelStatus()

    with ThreadPoolExecutor(1) as fresh:  # HiGHS keeps its workers for each calling thread
        assert fresh.submit(session).result() == highspy.HighsModelStatus.kOptimal


@pytest.mark.slow
def test_plain_python_proves_what_the_compiled_kernels_prove():
    code = (
        "from rfvlc_opt import solve; from rfvlc_opt.networks.samples import tiny_problem; "
        "r = solve(tiny_problem('two-picos', 1).instance, 'global'); "
        "print([r.objective_value, r.objective_bound])"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    compiled = solve(tiny_problem("two-picos", 1).instance, "global")
    assert json.loads(printed) == pytest.approx(
        [compiled.objective_value, compiled.objective_bound], rel=1e-6
    )
