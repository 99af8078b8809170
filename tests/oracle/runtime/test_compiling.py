import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import oracle


@pytest.mark.slow
def test_a_kernel_is_compiled_once_and_again_when_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "oracle"
    shutil.copytree(Path(oracle.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    header = "from oracle.runtime.compiling import kernel\n"
    caller = "from oracle.callee import value\n@kernel\ndef twice():\n    return 2 * value()\n"
    (package / "caller.py").write_text(header + caller)

    def run(value):
        (package / "callee.py").write_text(f"{header}@kernel\ndef value():\n    return {value}\n")
        command = [sys.executable, "-B", "-c", "from oracle.caller import twice; print(twice())"]
        variables = os.environ | {"NUMBA_CACHE_DIR": ""}
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        return done.stdout.strip(), done.stderr.count("compiling")

    assert [run(1), run(1), run(2)] == [("2", 1), ("2", 0), ("4", 1)]
