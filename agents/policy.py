"""A trained policy, and its file."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from agents.networks.architecture import Architecture
from agents.networks.several_aps import AnyActor, build_actor
from agents.stored.leakage import refuse_seen
from agents.stored.moved import with_moved_trace
from agents.stored.sources import policy_file
from agents.stored.tensor_files import read_tensors, write_tensors
from dualconn_env.core.task import BaseTask
from dualconn_env.slot.observations import FEATURES
from dualconn_support.storage import refuse_existing

FORMAT_VERSION = 2
# Version 2 added these, and the network `capped-set`. A policy that needs none is written as 1.
_SINCE_2 = ("history", "plans", "aps", "guesses_caps")
# Users in one pass through the network: larger blocks fall out of the processor's cache.
_BLOCK_USERS = 4096


class Policy:
    """A deterministic policy with stable-baselines3's `predict`.

    Attributes:
        actor: The network.
        env_id, keywords: The environment that it was trained on.
        action_mode: What its actions mean.
        training: How it was trained: its settings and the versions of the libraries.
        decentralised: Whether it is one user's policy, for the multi-agent environment.
    """

    def __init__(
        self, actor: AnyActor, env_id: str, keywords: dict[str, Any], training: dict[str, Any]
    ) -> None:
        self.actor = actor
        self.env_id, self.keywords, self.training = env_id, keywords, training
        self.action_mode = actor.shape.action_mode
        self.decentralised = bool(training.get("multi_agent"))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return `(action, None)` for one observation or a batch. It never explores."""
        observations = np.array(observation, np.float32)
        users = self._users_in(observations)
        blocks = torch.from_numpy(np.atleast_2d(observations)).split(max(_BLOCK_USERS // users, 1))
        with torch.inference_mode():
            actions = torch.cat([self.actor(block) for block in blocks]).tanh().numpy()
        return (actions[0] if observations.ndim == 1 else actions), None

    def check_fits(self, task: BaseTask) -> None:
        """Raise an error if `task` would misread its actions, or test it on rows it has seen."""
        self.actor.shape.check_fits(task, f"trained on {self.env_id}, it", self.decentralised)
        refuse_seen(self.training.get("seen", {}), task, "it")

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write one safetensors file, with the rest as JSON in its header."""
        refuse_existing(Path(path), overwrite)
        shape = dataclasses.asdict(self.actor.shape)
        shape = {name: value for name, value in shape.items() if value or name not in _SINCE_2}
        newer = shape["network"] == "capped-set" or shape.keys() & set(_SINCE_2)
        header = {
            "format_version": FORMAT_VERSION if newer else 1,
            "kind": "policy",
            "architecture": shape,
            "env_id": self.env_id,
            "keywords": self.keywords,
            "training": self.training,
        }
        write_tensors(Path(path), self.actor.state_dict(), header)

    def _users_in(self, observations: np.ndarray) -> int:
        shape = self.actor.shape
        size = observations.shape[-1] if observations.ndim in (1, 2) else 0
        features = len(FEATURES) if shape.aps and shape.layered else shape.features
        users, extra = divmod(size, features)
        if extra or not users or (shape.network == "mlp" and users != shape.users):
            expected = shape.users if shape.network == "mlp" else "any number of"
            raise ValueError(
                f"the observation has shape {observations.shape}; this {shape.network} policy "
                f"takes {features} values for each of {expected} user(s)"
            )
        if not np.isfinite(observations).all():
            raise ValueError("the observation holds NaN or infinity")
        return users


def load(source: str | os.PathLike[str], *, allow_pickle: bool = False) -> Any:
    """Load a pretrained policy by name, a run folder's policy, or a policy file.

    A stable-baselines3 `.zip` is a pickle, which can run any code: it needs `allow_pickle=True`,
    and comes back as the SB3 model.
    """
    path = policy_file(source)
    if path.suffix == ".zip":
        from agents.stored.pickled import load_pickled

        return load_pickled(path, allow_pickle)
    weights, header = read_tensors(path, "policy", FORMAT_VERSION)
    try:
        # Built without memory or random numbers, so a false header costs nothing.
        with torch.device("meta"):
            actor = build_actor(Architecture(**header["architecture"]))
        actor.load_state_dict(weights, assign=True)
        digest = header["training"].get("checksums", {}).get("channel file")
        keywords = with_moved_trace(header["env_id"], header["keywords"], digest, path.parent)
        return Policy(actor, header["env_id"], keywords, header["training"])
    except (AttributeError, KeyError, TypeError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged: its header does not fit its weights") from error
