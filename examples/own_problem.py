"""A problem of your own: users share a band, and the sum of their delays should be least."""

import numpy as np

from dualconn_env import SCORE, Allocation, BaseTask, Field, Layout, check_task, register_problem

Array = np.ndarray


class SharedBand(BaseTask):
    slot_type = np.dtype([("size", "f8")])
    sent_fields = ("share",)

    def __init__(self, users: int = 4, largest: float = 10.0) -> None:
        self.largest = largest
        self.observation_layout = Layout((users,), (Field("size", low=0.0),))
        self.action_layout = Layout((users,), (Field("weight"),))

    def draw(self, episodes: Array, steps: Array) -> Array:
        (chances,) = self.uniforms(episodes, steps, 1)
        return np.rec.fromarrays([1 + (self.largest - 1) * chances], self.slot_type)

    def observe(self, slots: Array) -> Array:
        return self.observation_layout.join(size=slots["size"] / self.largest)

    def play_records(self, slots: Array, actions: Array) -> tuple[Array, Array]:
        weights = self.largest**actions
        shares = weights / weights.sum(axis=1, keepdims=True)
        cost = (slots["size"] / shares).sum(axis=1)
        reward, shortfall = self.reward_of_cost(cost, slots), np.zeros(len(slots))
        scores = np.rec.fromarrays([reward, cost, shortfall, shortfall == 0], SCORE)
        return scores, np.rec.fromarrays([shares], names="share")

    def solve(self, slots: Array, method: str = "exact", **options: object) -> Allocation:
        roots = np.sqrt(slots["size"])
        return Allocation(roots.sum(axis=1) ** 2, share=roots / roots.sum(axis=1, keepdims=True))

    def encode(self, slots: Array, allocation: Allocation) -> Array:
        weights = allocation.share / allocation.share.max(axis=1, keepdims=True)
        return (np.log(weights) / np.log(self.largest)).astype(np.float32)

    def reward_of_cost(self, cost: Array, slots: Array) -> Array:
        return -cost / (self.users * slots["size"].sum(axis=1))


register_problem("SharedBand-v0", SharedBand)

if __name__ == "__main__":
    check_task("SharedBand-v0")
    print("SharedBand-v0 keeps the contract")
