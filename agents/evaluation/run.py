"""`evaluate` and `compare`, in one environment or in several."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from agents.baselines import BASELINES
from agents.evaluation.adapters.policies import Adapter, WrappedPolicy, Wrappers
from agents.evaluation.adapters.resolve import adapter_of, environment_of
from agents.evaluation.evaluator import Evaluator, IncompatiblePolicy
from agents.evaluation.result import Evaluation
from agents.stored.method import method_of
from agents.stored.sources import runs_of_sweep
from dualconn_env.core.keywords import refuse_unknown
from dualconn_env.registry import all_keywords
from dualconn_env.shifts import SHIFTS

Policies = Sequence[Any] | Mapping[str, Any]


class Seeds(NamedTuple):
    """The policies that one method gave from several seeds."""

    policies: Sequence[Any]
    name: str | None


def evaluate(
    policy: Any,
    env_id: str | None = None,
    *,
    wrappers: Wrappers | None = None,
    multi_agent: bool = False,
    **options: Any,
) -> Evaluation:
    """Play a suite's episodes with one policy, and measure it. The options are those of `compare`.

    Args:
        policy: A baseline's or pretrained policy's name; a run folder or policy file; a
            stable-baselines3 model, which is played through its own wrappers; an object with such
            a `predict`; a torch module; or a function from one observation to one action.
        env_id: By default the one that the policy was trained on, or else `DualConn-8-v0`.
        wrappers: A function from our environment to the one that the policy expects, or a list of
            such functions to apply in turn.
        multi_agent: The policy is one user's, for the PettingZoo environment. A mapping from each
            agent's name to a policy of its own implies this.
    """
    if wrappers is not None or multi_agent:
        seeds = isinstance(policy, list | tuple)
        each = [WrappedPolicy(p, wrappers, multi_agent) for p in (policy if seeds else [policy])]
        policy = each if seeds else each[0]
    return compare([policy], env_id, **options)[0]


def compare(
    policies: Policies,
    env_id: str | None = None,
    *,
    repair: bool = False,
    reference: str = "exact",
    slots: int | None = None,
    split: str = "test",
    allow_pickle: bool = False,
    progress: bool = False,
    workers: int | None = None,
    **keywords: Any,
) -> list[Evaluation]:
    """Measure several policies on the same suite.

    Args:
        policies: What `evaluate` takes, in a list or by name. A `WrappedPolicy` brings its own
            wrappers. A list of policies, or a sweep's folder, is several seeds of one method, and
            gives one result.
        env_id: By default the one that the policies were trained on, or else `DualConn-8-v0`.
        repair: Repair infeasible actions. Each result's `raw` holds the figures without repair.
        reference: The method whose cost the gap is measured from: `"exact"`, `"cen"` or `"dis"`.
        slots: Use only the first so many of the suite.
        split: `"test"`, or `"validation"` for anything that you tune.
        allow_pickle: Allow a stable-baselines3 `.zip`, which can run any code when loaded.
        progress: Show progress on standard error.
        workers: How many processes solve a reference that is neither shipped nor cached. With more
            than one, a script needs `if __name__ == "__main__":`.
        keywords: Any of `gymnasium.make`. A model, stored policy or baseline keeps its action
            mode and its history.
    """
    options: dict[str, Any] = {"repair": repair, "reference": reference, "slots": slots}
    options |= {"split": split, "workers": workers}
    entries = _entries(policies, allow_pickle, keywords)
    env_id, keywords = environment_of([p for _, seeds in entries for p in seeds], env_id, keywords)
    evaluator = Evaluator(env_id, keywords, progress=progress, **options)
    checked = [(method, [(p, evaluator.admit(p)) for p in seeds]) for method, seeds in entries]
    return [evaluator.measure(method, seeds) for method, seeds in checked]


def evaluate_shifts(
    policies: Policies, *, allow_pickle: bool = False, **options: Any
) -> list[Evaluation]:
    """`compare` the policies on each of the published shifts, which is named in a result's `shift`.

    A shift that a policy cannot play, such as another number of users, is left out with a warning.
    """
    if changes := options.keys() & all_keywords() - {"split", "action_mode", "history"}:
        raise ValueError(f"the shifts are fixed environments: leave out {min(changes)}")
    keywords = {key: options.pop(key) for key in options.keys() & {"action_mode", "history"}}
    results = []
    for name, shift in SHIFTS.items():
        evaluator = Evaluator(shift.env_id, shift.keywords | keywords, **options)
        for method, seeds in _entries(policies, allow_pickle, options):
            try:
                result = evaluator.measure(
                    method, [(seed, evaluator.admit(seed)) for seed in seeds]
                )
            except IncompatiblePolicy as error:
                warnings.warn(f"the shift {name} is left out: {error}", stacklevel=2)
            else:
                results.append(_on_shift(result, name if shift.inside else f"{name} (outside)"))
    if not results:
        raise ValueError("none of these policies can play any of the shifts")
    return results


def _on_shift(result: Evaluation, name: str) -> Evaluation:
    return dataclasses.replace(result, shift=name, raw=result.raw and _on_shift(result.raw, name))


def sweep_keyword(
    keyword: str,
    values: Iterable[Any],
    policies: Policies,
    env_id: str | None = None,
    **options: Any,
) -> list[Evaluation]:
    """`compare` the policies at each value of one keyword of the environment.

    The results come value by value; each has its value in `keywords`.
    """
    values = list(values)
    if not values:
        raise ValueError(f"give at least one value of {keyword}")
    if keyword in options:
        raise ValueError(f"{keyword} is swept, so it cannot also be set")
    refuse_unknown({keyword: None}, sorted(all_keywords() - {"split"}))
    return [r for value in values for r in compare(policies, env_id, **options, **{keyword: value})]


def _entries(
    policies: Policies, allow_pickle: bool, keywords: dict[str, Any]
) -> list[tuple[str | None, list[Adapter]]]:
    if isinstance(policies, str) or not policies:
        raise ValueError("policies must be a list or a mapping of at least one policy")
    if given := keywords.keys() & {"wrappers", "multi_agent"}:
        raise ValueError(f"give {min(given)} for each policy that needs it, in a WrappedPolicy")
    named = policies.items() if isinstance(policies, Mapping) else [(None, p) for p in policies]
    return [_entry(name, policy, allow_pickle) for name, policy in named]


def _entry(name: str | None, policy: Any, allow_pickle: bool) -> tuple[str | None, list[Adapter]]:
    """The adapters behind one row, and the name of their method if they are its seeds."""
    is_path = isinstance(policy, str | os.PathLike) and policy not in BASELINES
    if runs := runs_of_sweep(policy) if is_path else []:
        policy = Seeds(runs, os.fspath(policy))
    if not isinstance(policy, list | tuple):
        return None, [adapter_of(policy, allow_pickle, name)]
    method = policy if isinstance(policy, Seeds) else Seeds(policy, None)
    if not method.policies:
        raise ValueError("a list of seeds must hold at least one policy")
    seeds = [adapter_of(seed, allow_pickle) for seed in method.policies]
    if fault := _not_seeds([seed.training for seed in seeds]):
        if runs:
            raise ValueError(
                f"the runs in {method.name} are not seeds of one method, as {fault}: name them one "
                "by one, or group them yourself (NAME=RUN,RUN; in Python, a list)"
            )
        seeds[0].notes.append(f"these are not just seeds of one method, as {fault}")
    return name or method.name or seeds[0].name, seeds


def _not_seeds(records: list[dict[str, Any]]) -> str | None:
    """Why runs with these records of their training are not one method's seeds, if they are not."""
    methods = [method_of(record) for record in records]
    for key in dict.fromkeys(key for method in methods for key in method):
        if any(method.get(key) != methods[0].get(key) for method in methods):
            return f"they differ in {key}"
    seeds = [record["seed"] for record in records if "seed" in record]
    return "two have the same seed" if len(set(seeds)) < len(seeds) else None
