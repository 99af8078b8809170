import os
import subprocess
import sys
from pathlib import Path

import pytest

from dualconn_env.name_clashes import refuse_shared

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "arguments"),
    [
        ("oracle.py", ["-c", "import dualconn_env"]),
        ("oracle.py", ["-c", "from agents import evaluate"]),
        ("oracle/__init__.py", ["-m", "dualconn_cli", "solve", "users.csv"]),
        ("agents/__init__.py", ["-m", "dualconn_cli", "train"]),
    ],
)
def test_a_file_that_hides_a_package_is_named(file, arguments, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    culprit = tmp_path / file.removesuffix("/__init__.py")
    assert f"{culprit} hides dualconn's package" in done.stderr.splitlines()[-1]
    assert "rename it" in done.stderr


def test_a_library_that_installs_the_same_package_is_named(tmp_path, monkeypatch):
    refuse_shared("agents")
    (record := tmp_path / "other_agents-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: other-agents\nVersion: 1.0\n")
    (record / "top_level.txt").write_text("agents\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="other-agents also installs a package named 'agents'"):
        refuse_shared("agents")
