"""Stable-baselines3's PPO with its MLP and every default, on data plans: where most users start.

`python -m benchmarks.plain_ppo` trains it again.
"""

from pathlib import Path

from safetensors.torch import load_file, save
from stable_baselines3 import PPO

from agents.networks.threads import torch_threads
from dualconn_support.storage import atomic

STEPS = 300_000
WEIGHTS = Path(__file__).with_name("policies") / "plain" / "sb3-ppo-plans.safetensors"


def new_model() -> PPO:
    """The model before training."""
    return PPO("MlpPolicy", "dualconn_env:DualConn-Plans-v0", seed=0, device="cpu")


def trained_model() -> PPO:
    """The model with its stored weights."""
    model = new_model()
    model.policy.load_state_dict(load_file(WEIGHTS))
    return model


if __name__ == "__main__":
    with torch_threads(1), atomic(WEIGHTS) as partial:
        model = new_model()
        model.verbose = 1
        partial.write_bytes(save(model.learn(STEPS, log_interval=10).policy.state_dict()))
