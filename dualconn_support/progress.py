"""Show the progress of long work on standard error: a bar on a terminal, lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 15.0


@contextmanager
def progress_bar(title: str, total: float, show: bool = True) -> Iterator[Callable[..., None]]:
    """Yield `advance(amount=1, note=None)`, which counts work done towards `total`."""
    if not show:
        yield lambda amount=1, note=None: None
    elif sys.stderr.isatty():
        with _bar(title, total) as advance:
            yield advance
    else:
        yield _lines(title, total)


@contextmanager
def _bar(title: str, total: float) -> Iterator[Callable[..., None]]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task(title, total=total, note="")

        def advance(amount: float = 1, note: str | None = None) -> None:
            bar.advance(task, amount)
            if note is not None:
                bar.update(task, note=note)

        yield advance


def _lines(title: str, total: float) -> Callable[..., None]:
    done, last_note, due = 0.0, "", time.monotonic() + 2.0

    def advance(amount: float = 1, note: str | None = None) -> None:
        nonlocal done, last_note, due
        done, last_note = done + amount, note or last_note
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            line = f"{title}: {min(done / max(total, 1), 1):.0%} {last_note}"
            print(line.rstrip(), file=sys.stderr, flush=True)

    return advance
