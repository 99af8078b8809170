"""Guess from a cell's channels whether its users have a phone's power caps."""

import torch
from torch import Tensor, nn

from agents.networks.capped import PHONE_PROPORTION, Links
from dualconn_env.problems.observations import SNRS

_WIDTH = 32


class CapsGuess(nn.Module):
    """A small classifier on the mean, spread and top of each link's SNR over the cell.

    Nothing observed shows the caps themselves: it learns which channels came with them in training.
    """

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(6, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, 1))

    def forward(self, users: Tensor) -> Tensor:
        """`(batch, 1)` logits, from `(batch, users, features)` observations."""
        decades = users[..., SNRS].detach().clamp(-4, 4)
        spread, mean = torch.std_mean(decades, 1, correction=0)
        return self.layers(torch.cat([2 * mean, 4 * spread - 3, 2 * decades.amax(1) - 2], dim=-1))

    def apply_to(self, users: Tensor, links: Links) -> Links:
        """The links under the caps that it guesses."""
        phone = self(users) > 0
        pairs = zip(PHONE_PROPORTION, (links.cap_bs, links.cap_sum), strict=True)
        cap_bs, cap_sum = (torch.where(phone, tight, usual) for tight, usual in pairs)
        # Under a phone's, it matters how much power the BS's link can spare. Others show its band.
        per_band = torch.log1p(links.snr_bs)
        band = ((links.carried - 1e-6 * links.demand) / per_band).amax(1, keepdim=True)
        at_least = links.carried.maximum(band * per_band)
        carried = torch.where(links.carried < links.demand, links.carried, at_least)
        return links._replace(carried=carried, cap_bs=cap_bs, cap_sum=cap_sum)
