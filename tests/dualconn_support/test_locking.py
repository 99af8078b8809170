import subprocess
import sys

import filelock
import pytest

from dualconn_support.locking import claimed, claimed_new

HOLD = """
import pathlib, sys
from dualconn_support.locking import claimed
root = pathlib.Path(sys.argv[1])
with claimed(root), claimed(root / "seed-0"):
    print("held", flush=True)
    input()
"""


@pytest.mark.slow
def test_a_folder_is_refused_while_its_writer_lives_and_free_once_it_is_killed(tmp_path):
    command, pipe = [sys.executable, "-c", HOLD, tmp_path], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as holder:
        assert holder.stdout.readline() == "held\n"
        with pytest.raises(FileExistsError, match="is in use"), claimed(tmp_path):
            pass
        holder.kill()
    with claimed(tmp_path) as folder:
        assert folder == tmp_path


def test_a_writer_that_writes_nothing_leaves_nothing(tmp_path):
    with pytest.raises(KeyError), claimed(tmp_path / "runs" / "one"):
        raise KeyError
    assert not list(tmp_path.iterdir())


def test_writers_that_name_no_folder_each_get_their_own(tmp_path):
    with claimed_new(tmp_path / "run") as one, claimed_new(tmp_path / "run") as other:
        assert (one.name, other.name) == ("run", "run-2")


def test_a_file_system_without_locks_is_used_with_a_warning(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise NotImplementedError("no flock")

    monkeypatch.setattr(filelock.FileLock, "acquire", unsupported)
    with pytest.warns(UserWarning, match="cannot be locked"), claimed(tmp_path / "run") as folder:
        assert folder.is_dir()
