"""Stable-baselines3's PPO with its MLP and every default: where most users start.

`python -m benchmarks.plain_ppo NAME` trains one of `ENVIRONMENTS` again.
"""

import argparse
from pathlib import Path

from safetensors.torch import load_file, save
from stable_baselines3 import PPO

from agents.networks.threads import torch_threads
from dualconn_support.storage import atomic

STEPS = 300_000
ENVIRONMENTS = {"sb3-ppo-plans": "DualConn-Plans-v0", "sb3-ppo-energy": "DualConn-Energy-v0"}
FOLDER = Path(__file__).with_name("policies") / "plain"


def new_model(name: str) -> PPO:
    """The model before training."""
    return PPO("MlpPolicy", f"dualconn_env:{ENVIRONMENTS[name]}", seed=0, device="cpu")


def trained_model(name: str) -> PPO:
    """The model with its stored weights."""
    model = new_model(name)
    model.policy.load_state_dict(load_file(FOLDER / f"{name}.safetensors"))
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plain_ppo", description=__doc__)
    parser.add_argument("name", choices=ENVIRONMENTS)
    name = parser.parse_args().name
    with torch_threads(1), atomic(FOLDER / f"{name}.safetensors") as partial:
        model = new_model(name)
        model.verbose = 1
        partial.write_bytes(save(model.learn(STEPS, log_interval=10).policy.state_dict()))
