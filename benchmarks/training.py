"""The environment's share of the time of default PPO training."""

import time
from typing import Any

from agents.networks.threads import torch_threads
from agents.training.learner import Setup
from agents.training.preparation import make_actor, make_settings
from agents.training.reinforcement import Reinforcement
from benchmarks.report import Row
from dualconn_env import make_task

TARGET = 0.1


def run(quick: bool) -> list[Row]:
    """Time every step of the environment, with its resets and infos, inside the learner."""
    settings, steps, inside = make_settings(), 8_000 if quick else 300_000, 0.0
    with torch_threads(1):
        task = make_task()
        learner = Reinforcement(Setup(make_actor(settings, task, fresh=True), settings, task))
        first = step = learner.advance(0)
        env = learner.model.env.unwrapped
        step_wait = env.step_wait

        def timed() -> Any:
            nonlocal inside
            start = time.perf_counter()
            result = step_wait()
            inside += time.perf_counter() - start
            return result

        env.step_wait = timed
        began = time.perf_counter()
        while step < steps:
            step += learner.advance(step)
        total = time.perf_counter() - began
    result = f"{inside / total:.1%}, at {(step - first) / total:,.0f} steps a second"
    measure = "the environment's share of default PPO training"
    return [Row(measure, result, f"under {TARGET:.0%}", inside / total < TARGET)]
