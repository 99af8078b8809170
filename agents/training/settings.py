"""What a training run is asked to do, with each algorithm's defaults."""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.networks.architecture import NETWORKS
from agents.problems import problem_of
from agents.training.algorithms import ALGORITHMS
from dualconn_env.core.task import BaseTask
from dualconn_env.per_user import check_reward
from dualconn_env.problems.features import refuse
from oracle.runtime.checks import check_integer, check_scalar

PPO_ROLLOUT_SLOTS, MAX_BATCH = 4096, 65_536
# At the set network's rate, reinforcement learning drives the wide MLP into saturation.
_WIDE_MLP_RATE = 7e-4
_MUON_RATE = 6e-3
# The bill is not discounted, and the time left is observed, so the discount is kept slight.
_DISCOUNT, _EPISODES_A_BATCH = 0.999, 32
MAX_LABELLED_USERS = 2**24
"""The most rows times users that DAgger holds: about 2 GB with one AP."""
# By default it labels a row for so many steps, but no more than so many validation suites.
_PASSES, _VALIDATIONS = 8, 20
_WARM_UP, _FINE_TUNING_RATE = 0.01, 0.1

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """A run's settings, complete and valid. `docs/training.md` describes each."""

    algorithm: str
    env_id: str
    seed: int
    steps: int
    batch_size: int
    learning_rate: float
    network: str
    width: int
    depth: int
    keywords: dict[str, Any] = field(default_factory=dict)
    dataset: str | None = None
    init: str | None = None
    multi_agent: str | None = None
    tensorboard: bool = False
    gamma: float = 0.0
    rows: int | None = None

    def __post_init__(self) -> None:
        most = PPO_ROLLOUT_SLOTS if self.algorithm == "ppo" else MAX_BATCH
        checked = {
            "seed": check_integer("seed", self.seed, least=0, most=2**32 - 1),
            "steps": check_integer("steps", self.steps),
            "batch_size": check_integer("batch_size", self.batch_size, least=2, most=most),
            "width": check_integer("width", self.width, most=2048),
            "depth": check_integer("depth", self.depth, least=2, most=32),
            "learning_rate": check_scalar("learning_rate", self.learning_rate, positive=True),
            "gamma": check_scalar("gamma", self.gamma),
            "rows": None if self.rows is None else check_integer("rows", self.rows),
            "tensorboard": bool(self.tensorboard),
        }
        vars(self).update(checked)  # NumPy's numbers become Python's, which JSON can hold.
        if self.gamma > 1:
            raise ValueError(f"gamma is the discount, from 0 to 1, not {self.gamma}")
        if self.gamma and not ALGORITHMS[self.algorithm].explores:
            raise ValueError(f"gamma is for ppo, sac and td3: {self.algorithm!r} discounts nothing")
        for name in ("dataset", "rows"):
            if getattr(self, name) and not ALGORITHMS[self.algorithm].imitates:
                raise ValueError(f"{name} is for 'bc' and 'dagger', not for {self.algorithm!r}")
        if self.dataset and self.rows and self.algorithm == "bc":
            raise ValueError("rows sizes the dataset that 'bc' writes: give it or a dataset")
        if self.keywords.get("split", "train") != "train":
            raise ValueError(f"training uses the train split, not {self.keywords['split']!r}")
        if self.multi_agent is not None:
            check_reward(self.multi_agent)
            by_descent = (self.algorithm, self.multi_agent) == ("direct", "team")
            if not (self.algorithm == "ppo" or by_descent) or self.network != "mlp":
                raise ValueError(
                    "a multi-agent policy is one user's 'mlp', trained by 'ppo', or by 'direct' "
                    "on the team's reward"
                )

    def reading(self, dataset: PathLike | None, path: PathLike | None) -> "Settings":
        """These settings, with a new place for the dataset or the replayed file."""
        changes: dict[str, Any] = {}
        if dataset is not None:
            if self.dataset is None:
                raise ValueError("this run was given no dataset, so it can take no new one")
            changes["dataset"] = str(Path(dataset).resolve())
        if path is not None:
            if not self.keywords.get("path"):
                raise ValueError("this run replays no file of yours, so it can take no new one")
            changes["keywords"] = self.keywords | {"path": os.path.abspath(path)}  # noqa: PTH100
        return dataclasses.replace(self, **changes)

    def learning_rate_at(self, step: int) -> float:
        """A short warm-up, and then a straight line down to zero."""
        done = min(step / self.steps, 1.0)
        return self.learning_rate * min(0.1 + done / _WARM_UP, 1.0) * (1.0 - done)

    def to_dict(self) -> dict[str, Any]:
        """JSON values that rebuild these settings."""
        return dataclasses.asdict(self)


def complete(algorithm: str, task: BaseTask, **given: Any) -> Settings:
    """Fill in whatever is `None` with the defaults of the algorithm, the network and the task."""
    given = {name: value for name, value in given.items() if value is not None}
    problem, alone = problem_of(task), "multi_agent" in given
    given = ({"network": "mlp"} if alone else problem.defaults(task, algorithm)) | given
    network = given["network"]
    for name, value, choices in (
        ("algorithm", algorithm, ALGORITHMS),
        ("network", network, NETWORKS),
    ):
        if value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    traits = {
        "multi-agent": alone,
        "assisted actions": task.assisted,
        "discrete actions": task.action_layout.discrete,
    }
    refuse(algorithm, network, task.action_mode, *task.features, *filter(traits.get, traits))
    if not problem.physics and (algorithm == "direct" or NETWORKS[network].layered):
        raise ValueError(
            f"'direct', 'set' and 'capped-set' rest on the offloading problem's physics: train "
            f"{task.env_id} by another algorithm, with a network such as 'set-policy'"
        )
    width, depth = (64, 3) if alone else NETWORKS[network][:2]
    if "dataset" in given:
        given["dataset"] = str(Path(given["dataset"]).resolve())
    usual = ALGORITHMS[algorithm]
    defaults: dict[str, Any] = {"width": width, "depth": depth}
    defaults |= {name: getattr(usual, name) for name in ("steps", "batch_size", "learning_rate")}
    if network == "mlp" and usual.explores and not alone:
        defaults["learning_rate"] = _WIDE_MLP_RATE
    if network == "capped-set" and not usual.explores:
        defaults["learning_rate"] = _MUON_RATE
    if task.sequential and usual.explores:
        defaults["gamma"] = _DISCOUNT
    if task.sequential and algorithm == "direct":
        defaults["batch_size"] = min(_EPISODES_A_BATCH * task.span, MAX_BATCH)
    if algorithm == "dagger":
        steps, most = given.get("steps", usual.steps), MAX_LABELLED_USERS // task.users
        affordable = _VALIDATIONS * task.validation_size if task.costly_reference else most // 8
        defaults["rows"] = min(-(-check_integer("steps", steps) // _PASSES), affordable, most)
        check_integer("rows", given.get("rows", 1), most=most)
    if "init" in given:
        defaults["learning_rate"] *= _FINE_TUNING_RATE
    return Settings(algorithm, str(task.env_id), keywords=task.keywords, **defaults | given)
