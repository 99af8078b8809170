"""Load a model that stable-baselines3 saved, if the user trusts it."""

import json
import zipfile
from pathlib import Path

import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm

# The file does not name its algorithm, but each stores a setting that the others lack.
_TELLTALES: dict[str, type[BaseAlgorithm]] = {
    "clip_range": sb3.PPO,
    "target_entropy": sb3.SAC,
    "policy_delay": sb3.TD3,
    "gae_lambda": sb3.A2C,
}


def load_pickled(path: Path, allow_pickle: bool) -> BaseAlgorithm:
    """Return the PPO, A2C, SAC, TD3 or DDPG model in a `.zip`."""
    if not allow_pickle:
        raise ValueError(
            f"{path} is a pickled stable-baselines3 model, and loading it can run any code. If "
            "you trust it, pass --allow-pickle (in Python, allow_pickle=True)"
        )
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is damaged, or is not a stable-baselines3 model") from None
    for telltale, algorithm in _TELLTALES.items():
        if telltale in settings:
            return algorithm.load(path, device="cpu")
    raise ValueError(f"{path} is not PPO, A2C, SAC, TD3 or DDPG: load it yourself and pass it in")
