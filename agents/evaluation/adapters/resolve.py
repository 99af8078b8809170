"""Find the adapter for whatever `evaluate` is given."""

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
from agents.stored.sources import policy_file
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
        inner = WrappedPolicy(policy, given.wrappers, given.multi_agent)
        return adapter_of(inner if changed else policy, allow_pickle, name)
    if isinstance(policy, WrappedPolicy):
        raise ValueError("this policy has its wrappers already: give them in one place")
    name = name or getattr(policy, "__name__", type(policy).__name__)
    if is_instance(policy, "agents.policy", "Policy"):
        return StoredAdapter(name, given)
    if (env := own_env(policy)) is not None:
        return SB3Adapter(name, given, env)
    return ObjectAdapter(name, given)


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
