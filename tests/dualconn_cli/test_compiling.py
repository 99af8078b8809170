import os
import subprocess
import sys

import pytest

from dualconn_cli import compiling, main
from oracle import Instance, solve
from oracle.exact.search import advance
from oracle.runtime import kernel_cache

pytestmark = pytest.mark.slow


def test_after_compile_a_new_process_compiles_nothing(tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["compile", "--env", "DualConn-4-v0"])
    assert stopped.value.code == 0
    assert str(kernel_cache.folder_of(advance).parent) in capsys.readouterr().out
    command = [sys.executable, "-m", "dualconn_cli", "evaluate", "greedy", "--env", "DualConn-4-v0"]
    command += ["--slots", "5", "--repair", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ)
    assert "compiling" not in done.stderr


def test_without_a_cache_compile_says_so(monkeypatch, capsys):
    monkeypatch.setattr(kernel_cache, "folder_of", lambda kernel: None)
    with pytest.raises(SystemExit):
        main(["compile", "--env", "DualConn-4-v0"])
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_helper_starts_only_for_an_empty_cache_and_ends_with_the_command(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[0]
    )
    monkeypatch.setattr("oracle.runtime.threads.thread_count", lambda threads: 2)
    solve(Instance([1e-5], [1e-7], 1e6))
    with compiling.compiling_meanwhile():
        assert not started
    monkeypatch.setattr(kernel_cache, "is_empty", lambda kernel: True)
    with compiling.compiling_meanwhile():
        assert started[0].wait() == 0
    started.clear()
    with pytest.raises(KeyboardInterrupt), compiling.compiling_meanwhile():
        raise KeyboardInterrupt
    assert started[0].returncode != 0
