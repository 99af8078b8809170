import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from oracle.runtime.interpreting import interpreted
from tests.oracle.runtime import playing

PAIR = np.dtype([("low", float), ("high", float)])


def test_an_interpreted_kernel_has_the_arithmetic_and_records_of_a_compiled_one():
    @interpreted
    def fill(given, one, zero):
        own = np.zeros(1, PAIR)
        own[0].high = one / zero
        given[0].low, given[0].high = math.log(zero), own[0].high

    pairs = np.zeros(1, PAIR)
    fill(pairs, 1.0, zero=0.0)
    assert pairs.tolist() == [(-math.inf, math.inf)]


@pytest.mark.slow
def test_solvers_and_environments_give_the_compiled_results_without_the_compiler():
    root = Path(__file__).parents[3]
    command = [sys.executable, "-W", "error::RuntimeWarning", "-m", playing.__name__]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=root, env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    found, compiled = json.loads(done.stdout), playing.results()
    assert found.keys() == compiled.keys()
    for name, values in compiled.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-12, err_msg=name)
