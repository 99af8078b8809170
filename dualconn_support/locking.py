"""Let one writer at a time have a folder. The system frees the lock of a process that is killed."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dualconn_support.storage import LOCK_FILE, refuse_existing, unused


@contextmanager
def claimed(folder: Path, check: Callable[[Path], object] = refuse_existing) -> Iterator[Path]:
    """Make `folder`, and hold it for the block; raise `FileExistsError` if another writer has it.

    `check` raises if the folder is not the caller's to write in: by default, unless it is new or
    empty. A block that writes nothing into such a folder leaves nothing behind.
    """
    lock_file = folder.absolute() / LOCK_FILE
    if not lock_file.exists():  # Somebody else's folder gets no lock file.
        check(folder)
    made = list(itertools.takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
    lock = _acquire(lock_file)
    try:
        check(folder)
        yield folder
    finally:
        # Where there is something to protect, the file stays: removing a lock file is a race.
        with suppress(OSError):
            if list(lock_file.parent.iterdir()) == [lock_file]:
                lock_file.unlink()
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()


@contextmanager
def claimed_new(folder: Path) -> Iterator[Path]:
    """Claim `folder` or, if it exists, the first like it with a number that no other writer has."""
    with ExitStack() as stack:
        while True:
            chosen = unused(folder)
            try:
                stack.enter_context(claimed(chosen))
                break
            except FileExistsError:
                if not chosen.exists():
                    raise
        yield chosen


def _acquire(path: Path) -> FileLock:
    lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise FileExistsError(
            f"{path.parent} is in use: another run is writing there. Wait for it, or choose "
            "another folder"
        ) from None
    except (OSError, NotImplementedError) as error:
        if not path.parent.is_dir():
            raise
        if os.access(path.parent, os.W_OK):
            warnings.warn(
                f"{path.parent} cannot be locked ({error}): start no other run there", stacklevel=2
            )
        return lock
    if not path.exists():  # Its last holder removed it as we opened it.
        lock.release()
        return _acquire(path)
    return lock
