"""Results from every family of kernels. As a script, it prints them as JSON."""

import json

import gymnasium
import numpy as np

import oracle
from dualconn_env import make_task
from dualconn_env.registry import IDS


def results():
    found = {}
    for env_id, keywords in IDS.items():
        if keywords.get("users", 8) not in (8, 12):
            continue
        env = gymnasium.make(env_id).unwrapped
        first, _ = env.reset(seed=0)
        action = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
        repaired = env.repair_action(action)
        following, reward, _, _, info = env.step(action)
        found[env_id] = [*first, *repaired, *following, reward, info["cost"], info["shortfall"]]
    for name, task in {
        "one AP": make_task("DualConn-8-v0"),
        "admission": make_task("DualConn-Overload-v0"),
        "several APs": make_task("DualConn-12x3-v0", users=5, aps=2),
    }.items():
        slots = task.sample(3, seed=0)
        solution = task.solve(slots)
        found[name] = [*solution.cost, *solution.lower_bound, *task.encode(slots, solution).flat]
    task = make_task("DualConn-4-v0")
    plan = oracle.solve_plan(task.instance(task.sample(3, seed=0)), allowance=2e6)
    found["plan"] = [plan.cost, plan.lower_bound]
    return {name: [float(value) for value in values] for name, values in found.items()}


if __name__ == "__main__":
    print(json.dumps(results()))
