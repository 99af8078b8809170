"""The environment's physics in torch, to take gradients through. Tests hold the two equal."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dualconn_env.core.layout import Layout
from dualconn_env.problems.actions.powers import LEVEL_EXPONENT, MIDDLE_SNR
from dualconn_env.problems.task import Task
from dualconn_env.slots.records import PRICE_ENERGY
from oracle.instance import USER_FIELDS
from oracle.physics import GIGABIT

_TINY = 1e-30
_FIELDS = (*USER_FIELDS, "known_gain_ap", "known_gain_bs")


class Played(NamedTuple):
    """What actions achieve."""

    relative_cost: Tensor  # (n,) the cost over the all-BS bill
    headroom: Tensor  # (n, users) what the links could carry beyond the demand, as a part of it
    rate_bs: Tensor  # (n, users) bit/s
    penalty: Tensor  # (n,) what the reward loses if the slot is infeasible

    @property
    def shortfall(self) -> Tensor:
        """The sum over users of the part of the demand that is not served, `(n,)`."""
        return torch.relu(-self.headroom).sum(1)


def play(task: Task, slots: np.ndarray, actions: Tensor, free: Tensor | None = None) -> Played:
    """The twin of `Task.play`, for actions strictly inside (-1, 1), in float64.

    The slots have one AP. `free` is the rate to the BS, `(n, users)`, that data plans leave
    unbilled.
    """
    cell, rules = task.cell, task.rules
    user = {name: torch.tensor(slots[name]) for name in _FIELDS}
    layout = Layout((task.users,), task.access.mode.fields)
    values = layout.split(actions.double().clamp(-1 + 1e-9, 1 - 1e-9))
    admitted = values.get("admit", torch.ones(slots.shape)) > 0
    demand = user["demand"] * admitted
    noise_ap = cell.bandwidth_ap * cell.noise_density
    noise_bs = cell.bandwidth_bs * cell.noise_density

    cap_ap = torch.minimum(user["max_power_ap"], user["max_power"]) * admitted
    known_ap = user["known_gain_ap"] / noise_ap
    if "level_ap" in values:
        snr = snr_of_level(values["level_ap"])
    else:
        snr = _snr_of_split(task, values[layout.names[0]], demand, cap_ap * known_ap)
    power_ap = _power(snr, known_ap, cap_ap)
    power_bs = torch.minimum(user["max_power_bs"], user["max_power"] - power_ap)
    if "level_bs" in values:
        power_bs = _power(
            snr_of_level(values["level_bs"]), user["known_gain_bs"] / noise_bs, power_bs
        )

    received = power_ap * user["gain_ap"] / noise_ap
    sinr = received / (1 + received.sum(1, keepdim=True) - received)
    carries_ap = cell.bandwidth_ap / math.log(2) * torch.log1p(sinr)
    carries_bs = (
        cell.bandwidth_bs / math.log(2) * torch.log1p(power_bs * user["gain_bs"] / noise_bs)
    )
    if "level_bs" in values:
        offloaded = demand * (1 + values["fraction"]) / 2
        carries_ap = torch.minimum(carries_ap, offloaded)
        carries_bs = torch.minimum(carries_bs, demand - offloaded)
    rate_ap = torch.minimum(carries_ap, demand)
    rate_bs = torch.minimum(carries_bs, demand - rate_ap)

    bill = (
        cell.price_ap * rate_ap
        + cell.price_bs * (rate_bs if free is None else torch.relu(rate_bs - free))
        + rules.shortfall_price * (demand - rate_ap - rate_bs)
        + rules.outage_price * (user["demand"] - demand)
    )
    reference = (rules.reference_price * user["demand"].sum(1)).clamp(min=_TINY)
    penalty = torch.full_like(reference, rules.infeasible_penalty)
    if task.energy:
        if "level_bs" not in values:
            needed = torch.expm1(rate_bs * (math.log(2) / cell.bandwidth_bs))
            least = _power(needed, user["gain_bs"] / noise_bs, power_bs)
            power_bs = torch.where(rate_bs < demand - rate_ap, power_bs, least)
        bill = bill + GIGABIT * torch.tensor(slots[PRICE_ENERGY]) * (power_ap + power_bs * admitted)
        penalty += GIGABIT * torch.from_numpy(task.power_penalties(slots).sum(axis=1)) / reference
    headroom = torch.where(demand > 0, (carries_ap + carries_bs) / demand.clamp(min=_TINY) - 1, 1.0)
    return Played(bill.sum(1) / reference, headroom, rate_bs, penalty)


def snr_of_level(level: Tensor) -> Tensor:
    """The received SNR that a level asks for."""
    return MIDDLE_SNR * ((1 + level) / (1 - level)) ** LEVEL_EXPONENT


def _power(snr: Tensor, snr_per_watt: Tensor, cap: Tensor) -> Tensor:
    return torch.minimum(snr / snr_per_watt.clamp(min=_TINY), cap) * (snr_per_watt > 0)


def _snr_of_split(task: Task, value: Tensor, demand: Tensor, best_snr: Tensor) -> Tensor:
    fraction = (1 + value) / (1 - value if task.rules.stale else 2)
    shares = -torch.expm1(-fraction * demand * math.log(2) / task.cell.bandwidth_ap)
    shares = shares * (best_snr > 0)
    least_noise_share = (shares / best_snr.clamp(min=_TINY)).amax(1)
    return shares / torch.maximum(1 - shares.sum(1), least_noise_share)[:, None]
