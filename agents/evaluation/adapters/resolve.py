"""Find the adapter for whatever `evaluate` is given."""

import dataclasses
import inspect
import os
from typing import Any

from agents.baselines import BASELINES
from agents.evaluation.adapters.layers import is_instance
from agents.evaluation.adapters.policies import (
    Adapter,
    BaselineAdapter,
    ObjectAdapter,
    StoredAdapter,
    WrappedPolicy,
)
from agents.evaluation.adapters.sb3_model import SB3Adapter, own_env
from agents.stored.sources import means_training_env, policy_file
from dualconn_env.registry import DEFAULT_ID
from dualconn_support.user_code import load_object, names_code


def adapter_of(policy: Any, allow_pickle: bool = False, name: str | None = None) -> Adapter:
    """Resolve whatever `evaluate` accepts as a policy."""
    given = policy if isinstance(policy, WrappedPolicy) else WrappedPolicy(policy)
    policy, changed = given.policy, given.wrappers is not None or given.multi_agent
    if isinstance(policy, str) and policy in BASELINES:
        if changed:
            raise ValueError(f"the baseline {policy} reads slots, and takes no wrappers or agents")
        return BaselineAdapter(name or policy, policy)
    if isinstance(policy, str | os.PathLike):
        name, policy = name or os.fspath(policy), _loaded(policy, allow_pickle)
        if not changed and isinstance(policy, WrappedPolicy):
            deterministic = given.deterministic or policy.deterministic
            given, policy = dataclasses.replace(policy, deterministic=deterministic), policy.policy
        return adapter_of(dataclasses.replace(given, policy=policy), allow_pickle, name)
    if isinstance(policy, WrappedPolicy):
        raise ValueError("this policy has its wrappers already: give them in one place")
    name = name or getattr(policy, "__name__", type(policy).__name__)
    if is_instance(policy, "agents.policy", "Policy"):
        return StoredAdapter(name, given)
    if (env := own_env(policy)) is not None:
        return SB3Adapter(name, given, env)
    return ObjectAdapter(name, given)


def environment_of(
    adapters: list[Adapter], env_id: str | None, keywords: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The id and keywords that were asked for, or else those that the policies were trained on."""
    homes = [adapter.home for adapter in adapters if adapter.home]
    homes = [home for home in homes if means_training_env(*home, env_id, keywords)]
    if not homes:
        return env_id or DEFAULT_ID, keywords
    merged = [(home_id, own | keywords) for home_id, own in homes]
    if any(home != merged[0] or not home[0] for home in merged):
        raise ValueError(
            "these policies were trained on different environments: choose one with --env "
            "(in Python, env_id), or take them one by one"
        )
    return merged[0]


def _loaded(source: str | os.PathLike[str], allow_pickle: bool) -> Any:
    if names_code(source):
        found = load_object(str(source))
        return found() if inspect.isclass(found) else found
    try:
        path = policy_file(source)
    except FileNotFoundError as error:
        raise FileNotFoundError(f"{error}; the baselines are {', '.join(BASELINES)}") from None
    from agents.policy import load

    return load(path, allow_pickle=allow_pickle)
