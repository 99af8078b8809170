"""The modes in which the agent takes some decisions, and the solver fills in the rest.

The solver sees only what the agent knows. Modes combine, as in `"association+margin"`: beside a
real value, a choice is made as in the other modes, by scores or by a sign.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from dualconn_env.core.layout import Field, Layout
from dualconn_env.problems.actions.repair import drop_neediest
from dualconn_env.problems.plans import DataPlans
from dualconn_env.slots.records import as_known, from_views, links_of, plain, views_of
from dualconn_env.slots.servable import servable

TOLERANCE = 1e-3
MOST_MARGIN = 2.0
"""A margin of +1 trusts a link to carry only `1 / (1 + MOST_MARGIN)` of its known rate."""
MARGIN_STEPS = (1.0, 0.75, 0.5, 0.25, 0.0)
_EXPERT_ROUNDS, _MARGIN_STEP, _PRICE_STEP = 8, 1.03, 0.5


def solve_warily(
    count: int, solve: Callable[[np.ndarray, float, bool], Any], parts: Sequence[float]
) -> Any:
    """Where a margin is infeasible it shrinks, to the next of the `parts` of itself.

    `solve` takes rows, the part, and whether that is the last. Its answers are merged.
    """
    best = solve(rows := np.arange(count), parts[0], len(parts) == 1)
    for part in parts[1:]:
        if len(rows := rows[np.isinf(best.cost[rows])]):
            again = solve(rows, part, part == parts[-1])
            for name in vars(best).keys() - {"stats"}:
                getattr(best, name)[rows] = getattr(again, name)
    return best


class Solved:
    """Plays `(n, users, values)` as `OneAp` does, through the `access` of the `ap_power` mode."""

    def __init__(self, access: Any, decisions: Collection[str], plans: DataPlans | None) -> None:
        self._access, self._plans, self._aps = access, plans, getattr(access, "aps", 0)
        reals = [Field(name) for name in ("price", "margin") if name in decisions]
        choices = {
            "association": Field("ap", (self._aps,)) if reals else Field.choice("ap", self._aps),
            "admission": Field("admit") if reals else Field.flag("admit"),
        }
        self.fields = (*(field for name, field in choices.items() if name in decisions), *reals)
        self._layout = Layout((), self.fields)

    def play(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve the known slots as the values say, and send that on the true channels."""
        return self._access.send(slots, self.allocate(slots, values))

    def allocate(self, slots: np.ndarray, values: np.ndarray) -> Any:
        """The solver's answer. Of those who are admitted, the neediest go until the rest fit."""
        known, (ap, admitted, prices, margins) = as_known(slots), self._read(slots, values)
        options: dict[str, Any] = {"tolerance": TOLERANCE, "threads": 1}
        if admitted is not None:
            known["demand"] *= admitted
            admitted, options["outage_price"] = admitted & ~self._dropped(known, ap), None
            known["demand"] *= admitted

        def solve(rows: np.ndarray, part: float, last: bool) -> Any:
            wary, own = known, prices
            if margins is not None:
                wary, own = known[rows], None if prices is None else prices[rows]
                wary["demand"] *= 1.0 + part * margins[rows]
            if ap is not None:
                return self._access.at(wary, ap[rows], own, last, **options)
            return (self._access.serve if last else self._access.solve)(wary, own, **options)

        best = solve_warily(len(slots), solve, (0.0,) if margins is None else MARGIN_STEPS)
        if admitted is None:
            admitted = best.admitted | (not self._access.rules.admission)
        return SimpleNamespace(power_ap=best.power_ap, admitted=admitted, ap=getattr(best, "ap", 0))

    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        """The allocation's choices. Prices and margins are searched for, on the true channels."""
        layout, full = self._layout, self._access.cell.price_bs
        values = np.full((*slots.shape, layout.width), -1.0, np.float32)
        self._write(values, getattr(allocation, "ap", None), allocation.admitted)
        if "price" in layout:
            prices = getattr(allocation, "stats", {}).get("price", full)
            layout.read(values, "price")[...] = 2 * prices / (full or 1.0) - 1
            values = self._searched(slots, values, "price", partial(_towards, allocation.rate_bs))
        if "margin" in layout:
            values = self._searched(slots, values, "margin", _wider)
        return values.astype(layout.dtype)

    def repair(self, slots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Only an association can be infeasible on the known channels, and need not be."""
        rows = np.flatnonzero(~self.play(slots, values)[0]["feasible"] & ("ap" in self._layout))
        if not len(rows):
            return rows, values[rows]
        ap, possible = self._access.serving(slots[rows], self._read(slots[rows], values[rows])[0])
        self._write(mended := values[rows], ap, None)
        return rows[possible], mended[possible]

    def masks(self, slots: np.ndarray) -> np.ndarray:
        """`(n, users, choices)`: false for a choice that could not serve a user even alone."""
        links = links_of(as_known(slots))
        alone = servable(links.reshape(-1, 1), np.arange(links.size), self._access.cell)
        somewhere = (alone := alone.reshape(links.shape)).any(axis=2, keepdims=True)
        masks = {"ap": [alone | ~somewhere], "admit": [np.ones_like(somewhere), somewhere]}
        return np.concatenate([part for field in self.fields for part in masks[field.name]], axis=2)

    def _read(self, slots: np.ndarray, values: np.ndarray) -> tuple[Any, Any, Any, Any]:
        """Each user's AP, admission, BS price and margin; `None` for what is not decided."""
        own = {field.name: self._layout.read(values, field.name) for field in self.fields}
        ap, admit, price, margin = map(own.get, ("ap", "admit", "price", "margin"))
        if ap is not None:
            ap = ap.astype(np.int64) if self._layout.discrete else ap.argmax(axis=2)
        if price is not None and self._plans:
            price = self._plans.paid(slots, self._access.cell.price_bs * (1 + price) / 2)
        margin = None if margin is None else MOST_MARGIN * (1 + margin) / 2
        return ap, None if admit is None else admit > 0, price, margin

    def _write(self, values: np.ndarray, ap: Any, admitted: Any) -> None:
        layout = self._layout
        if "ap" in layout:
            ap = np.maximum(ap, 0)
            scores = 2.0 * (ap[..., None] == np.arange(self._aps)) - 1
            layout.read(values, "ap")[...] = ap if layout.discrete else scores
        if "admit" in layout and admitted is not None:
            layout.read(values, "admit")[...] = admitted if layout.discrete else 2.0 * admitted - 1

    def _dropped(self, known: np.ndarray, ap: np.ndarray | None) -> np.ndarray:
        if not self._aps:
            return drop_neediest(plain(known), self._access.cell)
        ap = self._access.serving(known)[0] if ap is None else ap
        return from_views(
            drop_neediest(plain(views_of(known, ap)), self._access.cell), ap, self._aps
        )

    def _searched(self, slots: np.ndarray, values: np.ndarray, name: str, move: Any) -> np.ndarray:
        """The best of a few tries. `move` returns a try's loss, and the field's next values."""
        best, least = values.copy(), np.full(len(slots), np.inf)
        own, demand = self._layout.read(values, name), np.maximum(slots["demand"], 1.0)
        for _ in range(_EXPERT_ROUNDS):
            loss, following = move(own, demand, *self.play(slots, values.astype(float)))
            better = loss < least
            best[better], least[better] = values[better], loss[better]
            own[...] = np.clip(following, -1, 1)
        return best


def _towards(
    planned: np.ndarray, prices: np.ndarray, demand: np.ndarray, _: Any, sent: np.ndarray
) -> Any:
    """A slot has several optima at a plan's shadow prices, so steer it to the planned BS rates."""
    excess = (sent["rate_bs"] - planned) / demand
    return abs(excess).sum(axis=1), prices + _PRICE_STEP * excess


def _wider(values: np.ndarray, demand: np.ndarray, scores: np.ndarray, sent: np.ndarray) -> Any:
    """Widen the margins of those who fell short."""
    lacking, factors = sent["unserved"] / demand, 1 + MOST_MARGIN * (1 + values) / 2
    wider = 2 * (factors * _MARGIN_STEP / (1 - np.minimum(lacking, 0.5)) - 1) / MOST_MARGIN - 1
    return -scores["reward"], np.where(lacking > 1e-6, wider, values)
