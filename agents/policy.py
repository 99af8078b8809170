"""A trained policy, and its file."""

import copy
import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from agents.networks.actor import BaseActor
from agents.networks.building import build_actor
from agents.networks.sizes import guess_aps
from agents.stored.leakage import refuse_seen
from agents.stored.migrations import architecture_of
from agents.stored.moved import with_moved_trace
from agents.stored.sources import policy_file
from agents.stored.tensor_files import read_tensors, write_tensors
from dualconn_env.core.task import BaseTask
from dualconn_support.storage import refuse_existing

FORMAT_VERSION = 3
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
        self, actor: BaseActor, env_id: str, keywords: dict[str, Any], training: dict[str, Any]
    ) -> None:
        self.actor = actor
        self.env_id, self.keywords, self.training = env_id, keywords, training
        self.action_mode = actor.architecture.action_mode
        self.decentralised = actor.architecture.per_user
        self._knows_aps = False

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Return `(action, None)` for one observation or a batch. It never explores."""
        observations = np.array(observation, np.float32)
        actor, users = self._actor_for(observations)
        blocks = torch.from_numpy(np.atleast_2d(observations)).split(max(_BLOCK_USERS // users, 1))
        with torch.inference_mode():
            raw = torch.cat([actor(block) for block in blocks])
        layout = actor.architecture.acted
        actions: np.ndarray = (
            (raw if layout.discrete else raw.tanh()).numpy().astype(layout.dtype, copy=False)
        )
        return (actions[0] if observations.ndim == 1 else actions), None

    def check_fits(self, task: BaseTask) -> None:
        """Raise an error if `task` would misread its actions, or test it on rows it has seen."""
        self.actor.architecture.check_fits(task, f"trained on {self.env_id}, it")
        refuse_seen(self.training.get("seen", {}), task, "it")

    def for_task(self, task: BaseTask) -> "Policy":
        """The same weights, told the number of APs of `task`, such as `env.unwrapped.task`."""
        self.check_fits(task)
        sized = copy.copy(self)
        sized.actor, sized._knows_aps = self._resized(*task.observation_layout.axes[1:]), True  # noqa: SLF001
        return sized

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write one safetensors file, with the rest as JSON in its header."""
        refuse_existing(Path(path), overwrite)
        header = {
            "format_version": FORMAT_VERSION,
            "kind": "policy",
            "architecture": dataclasses.asdict(self.actor.architecture),
            "env_id": self.env_id,
            "keywords": self.keywords,
            "training": self.training,
        }
        write_tensors(Path(path), self.actor.state_dict(), header)

    def _actor_for(self, observations: np.ndarray) -> tuple[BaseActor, int]:
        """The network that reads these observations, and the users in each."""
        actor, own = self.actor, self.actor.architecture
        size = observations.shape[-1] if observations.ndim in (1, 2) else 0
        if not np.isfinite(observations).all():
            raise ValueError("the observation holds NaN or infinity")
        if (
            own.aps
            and own.layered
            and not self._knows_aps
            and size
            and not size % own.observed.width
        ):
            actor = self._resized(guess_aps(np.atleast_2d(observations), own.observed))
        users, extra = divmod(size, features := actor.architecture.features)
        if extra or not users or (own.network == "mlp" and users != own.users):
            expected = own.users if own.network == "mlp" else "any number of"
            raise ValueError(
                f"the observation has shape {observations.shape}; this {own.network} policy "
                f"takes {features} values for each of {expected} user(s)"
            )
        return actor, users

    def _resized(self, aps: int = 0) -> BaseActor:
        if aps == (own := self.actor.architecture).aps:
            return self.actor
        actor = copy.copy(self.actor)
        actor.architecture = own.resized(own.users, aps)
        return actor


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
            actor = build_actor(architecture_of(header))
        actor.load_state_dict(weights, assign=True)
        digest = header["training"].get("checksums", {}).get("channel file")
        keywords = with_moved_trace(header["env_id"], header["keywords"], digest, path.parent)
        return Policy(actor, header["env_id"], keywords, header["training"])
    except (AttributeError, KeyError, TypeError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged: its header does not fit its weights") from error
