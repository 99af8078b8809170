"""Everything that decides a dataset's rows and their division into shards."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from oracle.runtime.checks import check_integer, check_scalar

MAX_SHARDS = 20_000
MAX_SHARD_USERS = 2**21
"""The most rows times users in one shard: about 300 MB of columns."""

# The default rows times users in a shard: little memory, and little work for a kill to lose.
_SHARD_USERS: dict[str | None, int] = {"exact": 2**16, "dis": 2**16, "cen": 2**14, None: 2**16}


@dataclass(frozen=True)
class Recipe:
    """JSON values, stored in the manifest and sent to workers. See `make_dataset`."""

    env_id: str
    keywords: dict[str, Any]
    rows: int
    seed: int
    expert: str | None
    expert_options: dict[str, Any]
    noise: float
    noisy_fraction: float
    shard_rows: int
    users: int
    cell: dict[str, float]
    channels_digest: str | None
    policies: list[dict[str, Any]] = field(default_factory=list)
    """What plays, as in `Behaviour.records`; if nothing, the expert."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON values. Without policies they are those of format 1."""
        return {name: value for name, value in asdict(self).items() if value != []}

    @property
    def shards(self) -> int:
        """The number of shards."""
        return -(-self.rows // self.shard_rows)

    def rows_of(self, shard: int) -> range:
        """The rows of one shard."""
        return range(shard * self.shard_rows, min((shard + 1) * self.shard_rows, self.rows))

    def task(self) -> BaseTask:
        """Make the task again, and refuse if a replayed file or a user's scenario has changed."""
        task = make_task(self.env_id, **self.keywords)
        changed = task.digest() != self.channels_digest
        if task.trace and (changed or task.constants != self.cell):
            raise ValueError(
                f"{task.trace.path} has changed since the dataset was made from it: restore "
                "the file, or make the dataset anew"
            )
        if changed:
            raise ValueError(
                f"the scenario {self.env_id} has changed since the dataset was made from it: "
                "restore its code and keywords, or make the dataset anew"
            )
        return task

    def differences(self, other: "Recipe") -> list[str]:
        """Say how `other` differs, a phrase for each field. Policies are known by their play."""
        own, theirs = (
            asdict(each) | {"policies": [round(p["weight"], 12) for p in each.policies]}
            for each in (self, other)
        )
        return [
            f"{'mixture' if name == 'policies' else name} is {mine!r}, not {theirs[name]!r}"
            for name, mine in own.items()
            if mine != theirs[name]
        ]


def make_recipe(
    task: BaseTask,
    rows: int,
    seed: int,
    expert: str | None,
    expert_options: dict[str, Any] | None,
    noise: float,
    noisy_fraction: float,
    shard_rows: int | None,
    policies: list[dict[str, Any]],
) -> Recipe:
    """Validate the arguments of `make_dataset`, and fill in their defaults."""
    if expert not in _SHARD_USERS:
        raise ValueError(f"expert must be one of exact, dis, cen, or None, not {expert!r}")
    if expert is None and (expert_options or not policies):
        raise ValueError("without labels, give a policy to log, and no options of the expert")
    if check_scalar("noisy_fraction", noisy_fraction) > 1:
        raise ValueError(f"noisy_fraction must be from 0 to 1, not {noisy_fraction}")
    if noisy_fraction != 1 and check_scalar("noise", noise) == 0:
        raise ValueError("noisy_fraction does nothing without noise: give the noise too")
    users = int(task.users)
    if shard_rows is None:
        shard_rows = max(_SHARD_USERS[expert] // users, 1)
        if task.costly_reference:
            shard_rows = min(shard_rows, task.validation_size)
    # Episodes that are solved as a whole are never cut, nor are those that a policy plays.
    whole = task.episode_length if policies else task.span
    shard_rows = _whole(
        check_integer("shard_rows", shard_rows, most=MAX_SHARD_USERS // users), whole
    )
    if min(whole, check_integer("rows", rows)) * users > MAX_SHARD_USERS:
        raise ValueError(
            f"a shard holds whole episodes, and at most {MAX_SHARD_USERS // users:,} rows: lower "
            "episode_length"
        )
    recipe = Recipe(
        env_id=str(task.env_id),
        keywords=task.keywords,
        rows=_whole(int(rows), task.span),
        seed=check_integer("seed", seed, least=0, most=2**128),
        expert=expert,
        expert_options=_plain_options(expert_options or {}),
        noise=check_scalar("noise", noise),
        noisy_fraction=float(noisy_fraction),
        shard_rows=shard_rows,
        users=users,
        cell=task.constants,
        channels_digest=task.digest(),
        policies=policies,
    )
    if recipe.shards > MAX_SHARDS:
        raise ValueError(
            f"{rows:,} rows make {recipe.shards:,} shards of {shard_rows:,}, and the limit is "
            f"{MAX_SHARDS:,}: raise shard_rows (to at most {MAX_SHARD_USERS // users:,}), "
            "or make several datasets with different seeds"
        )
    return recipe


def _whole(rows: int, length: int) -> int:
    return -(-rows // length) * length


def _plain_options(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("time_limit") is not None:
        raise ValueError("a time_limit would make the rows depend on the machine: limit the nodes")
    if taken := options.keys() & {"self", "slots", "instance", "method"}:
        raise ValueError(f"the expert has no option {min(taken)!r}")
    if "outage_price" in options:
        raise ValueError("outage_price is a keyword of the environment, not of the expert")
    try:
        return json.loads(json.dumps(dict(options), allow_nan=False, default=lambda v: v.item()))
    except (AttributeError, TypeError, ValueError):
        raise ValueError(f"expert_options must be finite, plain values, not {options!r}") from None
