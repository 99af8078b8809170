"""A different cell in every episode: its size, distances and load."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualconn_env.scenarios.block_fading import BlockFading, points_in_disc
from dualconn_env.scenarios.streams import uniforms
from oracle.physics import noise_ap, noise_bs
from oracle.runtime.checks import check_array, check_scalar

_RANGES = ("load", "demand_spread", "ap_distance", "bs_distance", "radius")
_PATH_LOSS_EXPONENT = 3.0


@dataclass(frozen=True)
class Mixed(BlockFading):
    """The paper's channels. Each range is `[least, most]`, or one number, and is drawn uniformly.

    A share `smaller_cells` of the episodes has from one to all of the users; the others are idle
    throughout. The mean demand is `load` times the `fair_rate` of the episode's cell.
    """

    users: int = 16
    load: float | Sequence[float] = (0.1, 1.0)
    demand_spread: float | Sequence[float] = (0.2, 1.0)
    ap_distance: float | Sequence[float] = (10.0, 80.0)
    bs_distance: float | Sequence[float] = (150.0, 500.0)
    radius: float | Sequence[float] = (5.0, 40.0)
    smaller_cells: float = 0.5

    def __post_init__(self) -> None:
        if check_scalar("smaller_cells", self.smaller_cells) > 1:
            raise ValueError(f"smaller_cells must be from 0 to 1, not {self.smaller_cells}")
        if self.ranges["demand_spread"][1] > 1:
            raise ValueError(f"demand_spread must be from 0 to 1, not {self.demand_spread}")
        super().__post_init__()

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each range's least and most, validated."""
        return {name: _range(name, getattr(self, name)) for name in _RANGES}

    def place(self, drafts: np.ndarray, streams: np.ndarray) -> None:
        draws = zip(self.ranges.values(), uniforms(streams, len(_RANGES), 1), strict=True)
        load, spread, ap, bs, radius = (low + (high - low) * draw for (low, high), draw in draws)
        places = radius * points_in_disc(streams, self.users)
        drafts["mean_gain_ap"], drafts["mean_gain_bs"] = _gain(places - ap), _gain(places + bs)
        drafts["k_factor_ap"] = drafts["k_factor_bs"] = 0.0
        drafts["x"] = drafts["y"] = np.nan
        present = self._present(streams)
        busy = present.sum(axis=1, keepdims=True) * (1.0 - self.idle_probability)
        # A typical user is about this far from an AP that may stand within the disc.
        mean = load * self.fair_rate(busy, np.hypot(ap, radius / 2.0), bs) * present
        drafts["demand_min"], drafts["demand_max"] = mean * (1.0 - spread), mean * (1.0 + spread)

    def fair_rate(self, busy: np.ndarray, ap: np.ndarray, bs: np.ndarray) -> np.ndarray:
        """About the most that each of `busy` users can demand, this far from the two stations.

        Without fading it is an equal part of the AP plus the user's own BS link. With fading, a
        small part of the AP covers only the users in a fade, which gives the geometric mean.
        """
        cell, (cap_ap, cap_bs, cap) = self.cell, self.caps.mean(axis=0)
        snr_ap = min(cap_ap, cap) * _gain(ap) / noise_ap(cell)
        snr_bs = min(cap_bs, cap) * _gain(bs) / noise_bs(cell)
        others = np.maximum(busy - 1.0, 1.0)
        shared = cell.bandwidth_ap * np.log2(1.0 + snr_ap / (1.0 + others * snr_ap))
        own = cell.bandwidth_bs * np.log2(1.0 + snr_bs)
        return np.where(shared > own, shared + own, 2.0 * np.sqrt(shared * own))

    def _present(self, streams: np.ndarray) -> np.ndarray:
        """`(n, users)`: who takes part in the episode."""
        smaller, size = uniforms(streams, 2, 1)
        count = np.where(smaller < self.smaller_cells, np.ceil(size * self.users), self.users)
        return uniforms(streams, 1, self.users)[0].argsort(axis=1, kind="stable") < count


def _gain(offset: np.ndarray) -> np.ndarray:
    return np.maximum(abs(offset), 1.0) ** -_PATH_LOSS_EXPONENT


def _range(name: str, value: float | Sequence[float]) -> tuple[float, float]:
    ends = check_array(name, value)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise ValueError(f"{name} must be a number or [least, most], not {value!r}")
    return float(ends.flat[0]), float(ends.flat[-1])
