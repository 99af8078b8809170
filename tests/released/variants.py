"""What a release does under keywords that no id has: its slots, expert, repair and rewards.

`python -m tests.released.variants N` records them in the folder of release N.
"""

import sys
from pathlib import Path

import gymnasium
import numpy as np

from dualconn_env import make_task, register_scenario
from dualconn_env.suites import make_suite


def drawn(rng, users=3, delay=2):
    return rng.exponential(1e-5, users), rng.exponential(3e-8, users), rng.uniform(1e6, 2e6 * delay)


class Drifting:
    def __init__(self, rng, users=3):
        self.gain = rng.exponential(1e-5, users)

    def __call__(self, rng):
        known, self.gain = self.gain, self.gain * rng.lognormal(0, 0.1, len(self.gain))
        return {
            "gain_ap": self.gain,
            "known_gain_ap": known,
            "gain_bs": 3e-3 * known,
            "demand": 6e6,
        }


OWN = {"Drawn-v0": drawn, "Drifting-v0": Drifting}
_LONG = {"episode_length": 3}
_PLAN = {"allowance": 4e6, **_LONG}
VARIANTS = {
    2: {
        "no fading": ("8", {"fading": False, "path_loss_exponent": 2.9, **_LONG}),
        "idle": ("8", {"idle_probability": 0.3, "history": 2, **_LONG}),
        "every draw": ("8", {"feasible_only": False, "demand_max": 14e6}),
        "busy hour": ("8", {"scenario": "busy-hour", "day_length": 5, **_LONG}),
        "one of one": ("8", {"aps": 1, "users": 4}),
        "placed": ("8", {"ap_positions": [[330, 9], [300, -20]], "fading": False, **_LONG}),
        "aps admission": ("Overload", {"aps": 2, "demand_max": 30e6, "action_mode": "joint"}),
        "aps every draw": ("12x3", {"users": 6, "feasible_only": False, "demand_max": 40e6}),
        "walks": ("Noisy", {"delay": 3, "history": 2, "idle_probability": 0.2, **_LONG}),
        "standing": ("Mobile", {"radius": 0, "delay": 0, "outage_price": 30.0, **_LONG}),
        "office": ("Urban", {"channel_ap": "tgax-office", "walls_ap": 1, "history": 1, **_LONG}),
        "urban still": ("Urban", {"fading": False, "shadowing": False, "idle_probability": 0.2}),
        "mixed": ("Mixed", {"users": 5, "idle_probability": 0.1, **_LONG}),
        "replay": ("Replay", {"history": 2, "episode_length": 7}),
        "plans drops": ("8", {"history": 1, "slot_duration": 0.5, **_PLAN}),
        "plans walks": ("Mobile", {"allowance": 2e4, "action_mode": "split", **_LONG}),
        "plans urban": ("Urban", _PLAN),
        "plans mixed": ("Mixed", {"users": 4, "allowance_rate_max": 1e6, **_LONG}),
        "plans replay": ("Replay", {"allowance_rate_max": 1e6, **_LONG}),
        "function": ("Drawn-v0", {"delay": 9, "feasible_only": True, "history": 1, **_LONG}),
        "class": ("Drifting-v0", {"idle_probability": 0.2, "history": 2, **_LONG}),
        "plans function": ("Drawn-v0", _PLAN),
    },
    3: {
        "priority": ("8", {"action_mode": "priority", **_LONG}),
        "priority drops": ("Overload", {"action_mode": "priority", "aps": 2, **_LONG}),
        "portion": ("Energy", {"action_mode": "portion", **_LONG}),
        "price": ("8", {"action_mode": "price", **_PLAN}),
        "association": ("12x3", {"action_mode": "association", **_LONG}),
        "admission": ("Overload", {"action_mode": "admission", **_LONG}),
        "margin": ("Mobile", {"action_mode": "margin", **_LONG}),
        "aps walks": ("Mobile", {"aps": 2, "users": 5, **_LONG}),
        "aps urban": ("Urban", {"aps": 2, "history": 1, **_LONG}),
        "plans aps": ("12x3", {"users": 5, "outage_price": 20.0, **_PLAN}),
        "plans energy": ("Energy", _PLAN),
    },
}


def _any_action(space, rng):
    if isinstance(space, gymnasium.spaces.Box):
        return rng.uniform(-0.6, 0.6, space.shape).astype(np.float32)
    return rng.integers(getattr(space, "nvec", 2), size=space.shape).astype(space.dtype)


def behaviour_of(name, keywords):
    """A suite's fingerprint, and all that an environment returns over two episodes."""
    if name in OWN:
        register_scenario(name, OWN[name])
    env_id = name if name in OWN else f"DualConn-{name}-v0"
    task = make_task(env_id, **keywords)
    suite, rng = make_suite(task, size=30), np.random.default_rng(0)
    seen = [task.observe(suite.slots[:30]), [suite.block]]
    env = gymnasium.make(env_id, **keywords).unwrapped
    for seed in (3, None):
        seen.append(env.reset(seed=seed)[0])
        for step in range(task.episode_length):
            action = _any_action(env.action_space, rng)
            observation, reward, *ends, info = env.step(
                env.repair_action(action) if step else action
            )
            seen += [observation, [reward, *ends, info["cost"], info["servable"]], info["power_ap"]]
    if task.span == 1:
        optimum = task.solve(suite.slots[:30])
        seen.append(task.play(suite.slots[:30], task.encode(suite.slots[:30], optimum)).reward)
    return suite.fingerprint, np.concatenate([np.ravel(part) for part in seen], dtype=np.float32)


def file_of(number):
    return Path(__file__).parents[1] / "data" / f"release-{number}" / "variants.npz"


if __name__ == "__main__":
    arrays = {}
    for title, variant in VARIANTS[int(sys.argv[1])].items():
        arrays[f"{title} fingerprint"], arrays[title] = behaviour_of(*variant)
    with file_of(sys.argv[1]).open("xb") as file:
        np.savez_compressed(file, **arrays)
