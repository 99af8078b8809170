import errno
import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import oracle
from oracle.runtime.kernel_cache import cache_in
from oracle.runtime.pipeline import EntryCompiler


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


def triple(value):
    return 3 * value


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    dispatcher = numba.njit(pipeline_class=EntryCompiler)(triple)
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            dispatcher(None)
        assert (dispatcher(2), gc.isenabled()) == (6, collecting)
    finally:
        gc.enable()


@pytest.mark.parametrize("counted", [True, False])
def test_a_kernel_keeps_no_reference_to_its_arguments(counted):
    dispatcher = numba.njit(pipeline_class=EntryCompiler, _nrt=counted)(lambda rows: rows[0][1])
    rows = np.ones((2, 2))
    dispatcher(rows)
    before = sys.getrefcount(rows)
    assert dispatcher(rows) == 1
    assert sys.getrefcount(rows) == before


@pytest.fixture
def compiled(tmp_path):
    """Call a new dispatcher, as a new process would; return its result, and whether it compiled."""

    def call(value):
        dispatcher = numba.njit(triple)
        cache_in(tmp_path, dispatcher)
        return dispatcher(value), bool(dispatcher.stats.cache_misses)

    return call


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:500] + bytes(500) + content[1000:],
    ],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_file_is_compiled_again_and_replaced(compiled, tmp_path, damage):
    assert compiled(2) == (6, True)
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [compiled(2), compiled(2)] == [(6, True), (6, False)]


def test_the_code_of_one_signature_never_serves_another(compiled, tmp_path):
    assert [compiled(2), compiled(0.5), compiled(2)] == [(6, True), (1.5, True), (6, False)]
    one, other = tmp_path.iterdir()
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1])
    other.write_bytes(contents[0])
    assert [compiled(2), compiled(0.5)] == [(6, True), (1.5, True)]


def test_a_full_disk_leaves_the_kernel_uncached(compiled, tmp_path, monkeypatch):
    def fill_disk(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_disk)
    assert compiled(2) == (6, True)
    assert not list(tmp_path.iterdir())


def test_a_cache_folder_that_is_removed_during_a_run_is_done_without(compiled, tmp_path):
    tmp_path.rmdir()
    assert compiled(2) == (6, True)
