"""What a release does, seen through its public names alone.

`python -m tests.released.behaviour N` records release N in `tests/data`, once it has a line here.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import sys
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np
import typer

import agents
from dualconn_cli.app import build_app
from dualconn_env.multiagent import parallel_env
from dualconn_env.sb3 import DualConnVecEnv

MODES = ("ap_power", "split", "joint")
_IDS = [f"DualConn-{name}-v0" for name in (4, 8, 12, 32, "Narrow", "Overload", "Mobile", "Replay")]
_PRETRAINED = [
    *("bc-8", "ppo-8", "team-8"),
    *(f"direct-{name}" for name in (4, 8, 12, 32, "narrow", "overload", "mobile", "replay")),
]
_ANYWHERE = ("oracle", "random", "zero", "fixed", "equal-power", "greedy")
_EVALUATED = {
    "DualConn-8-v0": (*_ANYWHERE, "dis", "direct-8", "bc-8", "ppo-8", "team-8"),
    "DualConn-Overload-v0": (*_ANYWHERE, "admission-heuristic", "direct-overload"),
    "DualConn-Mobile-v0": ("random", "stale-oracle", "stale-margin", "direct-mobile", "team-8"),
    "DualConn-Replay-v0": ("random", "cen", "direct-replay", "team-8"),
}
FIGURES = ("feasible_rate", "mean_gap", "median_gap", "p95_gap", "regret", "unservable_slots")
_RUNS = {
    "ppo": {"algorithm": "ppo", "steps": 4096},
    "sac": {"algorithm": "sac", "steps": 2048},
    "td3": {"algorithm": "td3", "steps": 2048, "network": "mlp"},
    "bc": {"algorithm": "bc", "steps": 512, "network": "plain-set"},
    "direct": {"algorithm": "direct", "steps": 512, "action_mode": "joint"},
    "team": {"algorithm": "ppo", "steps": 4096, "multi_agent": "team"},
}
PUBLIC = {
    "oracle": None,
    "oracle.files": None,
    "oracle.paper": None,
    "oracle.diagnosis": ["binding_constraints", "feasible_fraction", "feasible_fraction_alone"],
    "dualconn_env": None,
    "dualconn_env.multiagent": None,
    "dualconn_env.sb3": None,
    "dualconn_env.suites": ["make_suite"],
    "dualconn_paper": None,
    "dualconn_env.shifts": ["SHIFTS", "TRAINING_MIX", "Shift"],
    "agents": None,
    "agents.sb3": None,
    "agents.cluster": None,
    "agents.datasets": None,
    "dualconn_cli": None,
}


class Release(NamedTuple):
    """What a release added."""

    ids: list
    pretrained: list
    evaluated: dict
    runs: dict
    datasets: tuple = ()


_PLANS, _APS = "DualConn-Plans-v0", "DualConn-12x3-v0"
_CAMPUS, _ENERGY = "DualConn-Campus-v0", "DualConn-Energy-v0"
RELEASES = {
    1: Release(_IDS, _PRETRAINED, _EVALUATED, _RUNS),
    2: Release(
        [f"DualConn-{name}-v0" for name in ("Noisy", "Urban", "Mixed", "Plans", "12x3", "24x4")],
        [
            *(f"direct-{name}" for name in ("any", "plans", "aps", "team")),
            *("memory-mobile", "memory-noisy", "ranked-overload"),
        ],
        {
            "DualConn-Urban-v0": ("fine-greedy", "local-rule", "direct-any"),
            "DualConn-Overload-v0": ("drop-neediest", "ranked-overload"),
            "DualConn-Noisy-v0": ("predictor", "noisy-predictor", "memory-noisy"),
            _PLANS: ("myopic", "plan-blind", "pacing", "dual-descent", "mpc", "direct-plans"),
            _APS: ("strongest-ap", "load-balancing", "local-search", "direct-aps"),
        },
        {
            "plans": {"algorithm": "direct", "env_id": _PLANS, "steps": 512, "episode_length": 2},
            "aps": {"algorithm": "direct", "env_id": _APS, "steps": 128, "aps": 2},
        },
        (_PLANS, _APS),
    ),
    3: Release(
        [_CAMPUS, _ENERGY],
        ["dagger-8", "dagger-plans", "dagger-aps", "direct-energy"],
        {
            "DualConn-8-v0": ("random", "dagger-8"),
            _PLANS: ("mpc", "dagger-plans"),
            _APS: ("oracle", "dagger-aps"),
            _CAMPUS: ("planner",),
            _ENERGY: ("oracle", "energy-blind", "share-price", "direct-energy"),
        },
        {
            "dagger": {"algorithm": "dagger", "action_mode": "priority", "steps": 512, "rows": 100},
            "energy": {"algorithm": "direct", "env_id": _ENERGY, "steps": 512},
        },
        (_CAMPUS, _ENERGY),
    ),
}


def folder_of(number):
    return Path(__file__).parents[1] / "data" / f"release-{number}"


def trajectory(env_id, mode):
    """Every number that each face returns over a few steps of fixed actions, across a reset."""
    keywords = {"action_mode": mode} | ({"episode_length": 2} if mode != "ap_power" else {})
    rng, seen = np.random.default_rng(0), []

    def actions(*shape):
        return rng.uniform(-0.6, 0.6, shape).astype(np.float32)

    env = gymnasium.make(env_id, **keywords)
    size = env.action_space.shape[0]
    seen.append(env.reset(seed=7)[0])
    for _ in range(3):
        action = actions(size)
        observation, reward, *ends, info = env.step(action)
        seen += [observation, reward, ends, *(info[key] for key in _INFO)]
        if any(ends):
            seen.append(env.reset()[0])
    envs = gymnasium.make_vec(env_id, 2, **keywords)
    envs.reset(seed=7)
    seen += [np.sum(part, axis=-1) for _ in range(3) for part in envs.step(actions(2, size))[:4]]
    envs = DualConnVecEnv(env_id, 2, **keywords)
    envs.seed(7)
    envs.reset()
    seen += [np.sum(part, axis=-1) for _ in range(3) for part in envs.step(actions(2, size))[:3]]
    env = parallel_env(env_id, reward="individual", **keywords)
    env.reset(seed=7)
    for _ in range(2):
        chosen = dict(zip(env.agents, actions(size).reshape(len(env.agents), -1), strict=True))
        observations, rewards, *_ = env.step(chosen)
        seen += [observations["user_1"], list(rewards.values())]
    return np.concatenate([np.ravel(part) for part in seen], dtype=np.float32)


_INFO = (
    *("cost", "shortfall", "feasible", "servable", "admitted"),
    *("power_ap", "power_bs", "rate_ap", "rate_bs"),
)


def actions_of(source):
    """A stored policy's actions in the first slots of its own environment."""
    policy = agents.load(source)
    if policy.decentralised:
        observations = parallel_env(policy.env_id, **policy.keywords).reset(seed=1)[0].values()
        return policy.predict(np.array(list(observations)))[0]
    envs = gymnasium.make_vec(policy.env_id, 8, **policy.keywords)
    return policy.predict(envs.reset(seed=1)[0])[0]


def figures(env_id, policies):
    """Each policy's results, raw and repaired."""
    slots = {"Replay": 1000, "Plans": 96, "Campus": 96, "12x3": 200}.get(env_id.split("-")[1], 1250)
    results = agents.compare(policies, env_id, repair=True, slots=slots)
    rows = [[getattr(r, name) for r in (each.raw, each) for name in FIGURES] for each in results]
    return np.array(rows, float)


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def surface():
    """Each public name and member: its parameters, or `None` if it is not a function."""
    found = {}
    for module_name, names in PUBLIC.items():
        module = importlib.import_module(module_name)
        for name in names or module.__all__:
            value, path = getattr(module, name), f"{module_name}:{name}"
            plain = not callable(value) or isinstance(value, enum.EnumType)
            found[path] = None if plain else parameters(value)
            if inspect.isclass(value):
                found |= {f"{path}.{key}": member for key, member in _members(value).items()}
    return found


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] in PUBLIC]
    names = [name for base in ours for name in vars(base) if not name.startswith("_")]
    members = {name: getattr(kind, name) for name in names}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: None for field in fields} | {
        name: parameters(member) if inspect.isfunction(member) else None
        for name, member in members.items()
    }


def flags():
    """For each subcommand's flag, whether it is a switch, and its default."""
    return {
        f"{name} {flag}": [getattr(option, "is_flag", False), repr(option.default)]
        for name, command in typer.main.get_command(build_app()).commands.items()
        for option in command.params
        for flag in option.opts
        if flag.startswith("-")
    }


def record(number):
    folder, release = folder_of(number), RELEASES[number]
    folder.mkdir()
    arrays = {
        f"{env_id} {mode}": trajectory(env_id, mode) for env_id in release.ids for mode in MODES
    }
    arrays |= {name: actions_of(name) for name in release.pretrained}
    arrays |= {
        f"figures {env_id}": figures(env_id, each) for env_id, each in release.evaluated.items()
    }
    for name, options in release.runs.items():
        run = agents.train(out=folder / name, users=2, width=4, depth=2, **options)
        arrays[f"run {name}"] = actions_of(run.folder)
    for env_id in release.datasets:
        dataset = agents.make_dataset(folder / env_id, env_id, 3, users=2, episode_length=3)
        arrays[f"dataset {env_id}"] = dataset.arrays(["reward"])["reward"]
    for needless in (*folder.rglob("*.png"), *folder.rglob("*.lock")):
        needless.unlink()
    np.savez_compressed(folder / "numbers.npz", **arrays)
    lines = [f" {json.dumps(key)}: {json.dumps(v)}" for key, v in (surface() | flags()).items()]
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(int(sys.argv[1]))
