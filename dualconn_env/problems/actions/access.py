"""How users reach an AP: all share one, or each picks one of several (the *association*).

Each AP has a channel of its own, so an association turns a slot into a *view* for each AP: a slot
with one AP. Actions here are `(n, users, values)`.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from dualconn_env.core.layout import Field
from dualconn_env.core.task import SCORE
from dualconn_env.problems.actions.powers import ActionMode
from dualconn_env.problems.actions.repair import mend
from dualconn_env.problems.outcome import gather
from dualconn_env.slots.allocation import TRANSMISSION
from dualconn_env.slots.packing import pack
from dualconn_env.slots.records import from_views, instance_of, plain, to_views, views_of
from dualconn_env.slots.servable import servable
from oracle import solve

ALLOCATION = ("power_ap", "power_bs", "rate_ap", "rate_bs", "admitted")
"""The fields of a solution that say what is sent to one AP."""


class OneAp:
    """Slots with one AP, played in an action mode."""

    def __init__(self, mode: ActionMode) -> None:
        self.mode, self.cell, self.rules, self.fields = mode, mode.cell, mode.rules, mode.fields

    def play(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Play float64 values: a `SCORE` a slot, and a `TRANSMISSION` a user."""
        return self.mode.play(plain(slots), values)

    def send(self, slots: np.ndarray, allocation: Any) -> tuple[np.ndarray, np.ndarray]:
        """`play`, given each user's `power_ap`, `admitted` and any `ap` themselves."""
        return self.mode.send(plain(slots), allocation)

    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        """The float32 values that produce an allocation."""
        return self.mode.encode(plain(slots), allocation)

    def repair(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows whose values are infeasible and need not be, and feasible values for them."""
        slots = plain(slots)
        played = self.mode.play(slots, values)
        rows, allocation = mend(slots, *played, self.cell, self.rules.admission)
        return rows, self.mode.encode(slots[rows], allocation)

    def servable(self, slots: np.ndarray) -> np.ndarray:
        """`(n,)`: whether every user can be served."""
        return servable(plain(slots), np.arange(len(slots)), self.cell)

    def solve(self, slots: np.ndarray, prices: Any = None, **options: Any) -> Any:
        """`oracle.solve` of the true channels, with any admission, at `(n, users)` BS `prices`."""
        instance = instance_of(slots, self.cell)
        if self.rules.admission:
            options.setdefault("outage_price", self.rules.outage_price)
        return solve(instance if prices is None else instance.replace(price_bs=prices), **options)

    def serve(self, slots: np.ndarray, prices: Any = None, **options: Any) -> Any:
        """`solve`; but a slot that cannot be served serves whom it can, and still costs `inf`."""
        best = self.solve(slots, prices, **options)
        if len(rows := np.flatnonzero(np.isinf(best.cost))):
            options["outage_price"] = 2 * self.rules.shortfall_price or 1.0
            own = None if prices is None else prices[rows]
            most = self.solve(slots[rows], own, **options)
            for name in vars(best).keys() & {*ALLOCATION, "ap"}:
                getattr(best, name)[rows] = getattr(most, name)
        return best


class SeveralAps(OneAp):
    """A user's values begin with a score for each AP. It sends to the first with the highest."""

    def __init__(self, mode: ActionMode, aps: int) -> None:
        super().__init__(mode)
        self.aps, self.fields = aps, (Field("ap", (aps,)), *mode.fields)

    def play(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        views = views_of(slots, ap := self._chosen(values))
        return self._gathered(views, super().play(views, self._at_each(values)), ap)

    def send(self, slots: np.ndarray, allocation: Any) -> tuple[np.ndarray, np.ndarray]:
        views = views_of(slots, ap := np.maximum(allocation.ap, 0))
        parts = {
            name: to_views(getattr(allocation, name), ap, self.aps)
            for name in ("power_ap", "admitted")
        }
        return self._gathered(views, super().send(views, SimpleNamespace(**parts)), ap)

    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        ap = allocation.ap
        parts = {name: to_views(getattr(allocation, name), ap, self.aps) for name in ALLOCATION}
        values = super().encode(views_of(slots, ap), SimpleNamespace(**parts))
        scores = self._scores(np.where(allocation.admitted, ap, -1))
        return np.concatenate([scores, from_views(values, ap, self.aps)], axis=2)

    def repair(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move users to other APs only if the chosen ones cannot serve them; then mend each AP."""
        rows = np.flatnonzero(~self.play(slots, values)[0]["feasible"])
        slots, values = slots[rows], values[rows]
        ap = asked = self._chosen(values)
        possible = np.ones(len(rows), np.bool_)
        if not self.rules.admission:
            ap, possible = self.serving(slots, asked)
        values[ap != asked, : self.aps] = self._scores(ap[ap != asked])
        short, mended = super().repair(views_of(slots, ap), at_each := self._at_each(values))
        at_each[short] = mended
        values[..., self.aps :] = from_views(at_each, ap, self.aps)
        return rows[possible], values[possible]

    def servable(self, slots: np.ndarray) -> np.ndarray:
        return self.serving(slots)[1]

    def at(
        self, slots: np.ndarray, ap: np.ndarray, prices: Any, overload: bool, **options: Any
    ) -> Any:
        """The best allocation with this association. With `overload`, APs do as in `serve`."""
        views, each = (
            views_of(slots, ap),
            None if prices is None else prices.repeat(self.aps, axis=0),
        )
        best = (self.serve if overload else self.solve)(views, each, **options)
        parts = {name: from_views(getattr(best, name), ap, self.aps) for name in ALLOCATION}
        return SimpleNamespace(ap=ap, cost=best.cost.reshape(-1, self.aps).sum(axis=1), **parts)

    def serving(
        self, slots: np.ndarray, asked: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`packing.pack`, with the oracle deciding the slots that it cannot pack."""
        ap, served = pack(slots, self.cell, asked)
        if len(rows := np.flatnonzero(~served)):
            found = solve(instance_of(slots[rows], self.cell), tolerance=1e6, threads=1)
            ap[rows], served[rows] = found.ap, np.isfinite(found.cost)
        return ap, served

    def _gathered(
        self, views: np.ndarray, played: Any, ap: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, sent = np.empty(len(ap), SCORE), np.empty(ap.shape, TRANSMISSION)
        gather(plain(views), played, ap, self.mode.terms[1], scores, sent)
        return scores, sent

    def _chosen(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(values[..., : self.aps], -1.0), 1.0).argmax(axis=2)

    def _at_each(self, values: np.ndarray) -> np.ndarray:
        return values[..., self.aps :].repeat(self.aps, axis=0)

    def _scores(self, ap: np.ndarray) -> np.ndarray:
        return np.where(ap[..., None] == np.arange(self.aps), np.float32(1), np.float32(-1))
