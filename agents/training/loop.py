"""The loop that every algorithm shares: progress, the curve, checkpoints and Ctrl-C."""

import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import torch

from agents.policy import Policy
from agents.stored.sources import POLICY_FILE
from agents.training import folder as files
from agents.training.checkpoint import write_checkpoint
from agents.training.curve import Point, Watcher, note, plot_curve, write_table
from agents.training.learner import Learner
from agents.training.settings import Settings
from dualconn_support.progress import progress_bar
from dualconn_support.storage import write_or_beside

_CURVE_POINTS = 40
_SECONDS_BETWEEN_CHECKPOINTS = 60.0


class Interrupted(KeyboardInterrupt):
    """Training was stopped by a signal, and its folder can be resumed."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"stopped; nothing is lost. To go on: dualconn train --resume {folder}")


def run_loop(
    folder: Path,
    settings: Settings,
    learner: Learner,
    policy: Policy,
    watcher: Watcher,
    curve: list[Point],
    progress: bool,
) -> None:
    """Train from the last point of `curve` to `settings.steps`."""
    step, seconds = (curve[-1]["step"], curve[-1]["seconds"]) if curve else (0, 0.0)
    began = saved = time.monotonic()
    title = f"{settings.algorithm} on {settings.env_id}"

    def record() -> None:
        curve.append(watcher.point(step, seconds + time.monotonic() - began))
        given = {name: value for name, value in policy.training.items() if name != "steps_done"}
        policy.training["steps_done"] = step
        policy.save(folder / POLICY_FILE, overwrite=True)
        write_or_beside(partial(write_table, curve), folder / files.METRICS)
        # The checkpoint comes last: whatever a kill leaves ahead of it is written again on resume.
        state = {"learner": learner.state(), "curve": curve, "random": torch.get_rng_state()}
        write_checkpoint(folder / files.CHECKPOINT, state | {"record": given})
        for name, value in curve[-1].items():
            if board is not None and name != "step" and value is not None:
                board.add_scalar(f"validation/{name}", value, step)

    with (
        _stop_requests() as stop,
        _tensorboard(folder, settings.tensorboard) as board,
        progress_bar(title, settings.steps, progress) as advance,
    ):
        if not curve:
            record()
        advance(step, note(curve[-1]))
        while step < settings.steps and not stop.is_set():
            taken = _advance(learner, step)
            step += taken
            due = step - curve[-1]["step"] >= settings.steps / _CURVE_POINTS
            if due or time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS:
                record()
                saved = time.monotonic()
            advance(taken, note(curve[-1]))
        if step > curve[-1]["step"]:
            record()
        write_or_beside(partial(plot_curve, curve, title), folder / files.CURVE)
    if stop.is_set():
        raise Interrupted(folder)


def _advance(learner: Learner, step: int) -> int:
    """Advance, and say so if the weights or the actions are no longer numbers."""
    diverged = ValueError(f"training diverged after step {step:,}: lower the learning rate")
    try:
        taken = learner.advance(step)
    except ValueError as error:
        if not re.search(r"\bnan\b|invalid values", str(error), re.IGNORECASE):
            raise
        raise diverged from error
    if not all(weights.isfinite().all() for weights in learner.actor.parameters()):
        raise diverged
    return taken


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C, and a scheduler's SIGTERM, into a flag; a second Ctrl-C stops at once."""
    stop, previous = threading.Event(), {}

    def request(number: int, frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    if threading.current_thread() is threading.main_thread():
        previous = {n: signal.signal(n, request) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _tensorboard(folder: Path, wanted: bool) -> Iterator[Any]:
    if not wanted:
        yield None
        return
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(folder / "tensorboard", flush_secs=10) as writer:
        yield writer
