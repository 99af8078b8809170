import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_trains_and_evaluates_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert python("-c", "import agents; print(agents.__file__)").startswith(str(tmp_path))
    replay = ("--env", "DualConn-Replay-v0")
    python("-m", "dualconn_cli", "train", *replay, "--steps", "4096", "--out", "run")
    results = json.loads(python("-m", "dualconn_cli", "evaluate", "run", "direct-replay", "--json"))
    assert results[0]["regret"] > results[1]["regret"] > 0
