"""A suite with its reference costs, which scores actions slot by slot."""

import numpy as np

from dualconn_env import Task
from dualconn_env.outcome import gap_of, reward_of_cost
from oracle import Status
from oracle.runtime.progress import progress_bar


class Judge:
    """Solves the slots once, with the `reference` method."""

    def __init__(self, task: Task, slots: np.ndarray, reference: str, progress: bool) -> None:
        self.slots, self.reference = slots, reference
        self.servable = task.servable(slots)
        costs = []
        with progress_bar(f"reference ({reference})", len(slots), progress) as advance:
            for chunk in np.array_split(slots, -(-len(slots) // 250)):
                solution = task.solve(chunk, reference)
                proved = np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE])
                if reference == "exact" and not proved.all():
                    raise ValueError(
                        "the exact solver reached its node limit on a slot of this suite, so a gap "
                        "would not be certified: use fewer users"
                    )
                costs.append(solution.cost)
                advance(len(chunk))
        self.costs = np.concatenate(costs)
        self.referenced = self.servable & np.isfinite(self.costs)

    def score(self, task: Task, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each slot's feasibility, gap and regret, with NaN where the slot does not count."""
        outcome = task.play(self.slots, actions)
        regrets = reward_of_cost(self.costs, self.slots, task.rules) - outcome.reward
        return (
            np.where(self.servable, outcome.feasible, np.nan),
            np.where(self.referenced & outcome.feasible, gap_of(outcome.cost, self.costs), np.nan),
            np.where(self.referenced, regrets, np.nan),
        )
