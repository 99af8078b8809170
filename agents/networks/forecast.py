"""A linear forecast of stale channels, as the first stage of a network."""

import torch
from torch import Tensor, nn

from agents.networks.capped import Links
from dualconn_env.core.layout import Layout
from dualconn_env.problems.observations import SNRS

_LEAST_GAIN = 0.02


class Forecast(nn.Module):
    """Predicts each gain one slot on from its known values, by least squares.

    Early in an episode fewer of those values are real, so there is a row of weights for each count.

    Attributes:
        size: How many inputs it adds for each user.
    """

    weights: Tensor
    band_ratio: Tensor

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self._layout, history = layout, layout.count("past_snr")
        self.history, self._shown = history, min(history, 8)
        self.size = 2 * (3 + self._shown) + 2
        weights = torch.zeros(history + 1, history + 1, dtype=torch.float64)
        weights[:, 0] = 1.0
        self.register_buffer("weights", weights)
        self.register_buffer("band_ratio", torch.ones((), dtype=torch.float64))

    def fit(self, users: Tensor, links: Links) -> None:
        """Fit to a sample of observations: the newest value of each, from those before it."""
        # The observation gives the BS's band only where the BS cannot carry the whole demand.
        short = links.carried < links.demand
        if short.any():
            self.band_ratio.copy_((links.carried / torch.log1p(links.snr_bs))[short].median())
        gains, known = self._gains(users)
        gains = gains[known == self.history].flatten(0, -2)
        gains = gains / gains[:, 1:].mean(1, keepdim=True) if self.history else gains
        for count in range(1, self.history + 1 if len(gains) > 100 else 0):
            fitted = torch.linalg.lstsq(gains[:, 1 : count + 1], gains[:, :1], driver="gelsd")
            self.weights[count - 1 :, :count] = fitted.solution[:, 0]

    def expected(self, users: Tensor, links: Links) -> Links:
        """The links that the forecast gives."""
        ratio = self._ratios(*self._gains(users))
        snr_ap, snr_bs = links.snr_ap * ratio[..., 0], links.snr_bs * ratio[..., 1]
        carried = self.band_ratio * torch.log1p(snr_bs)
        return links._replace(snr_ap=snr_ap, snr_bs=snr_bs, carried=carried)

    def forward(self, users: Tensor, links: Links) -> Tensor:
        """How each link is moving, and how much of the history is real."""
        gains, known = self._gains(users)
        ratio = self._ratios(gains, known)
        steps = torch.log(gains[..., 1 : self._shown + 1] / gains[..., : self._shown])
        depth = torch.log(ratio / gains.mean(-1))
        # How far the last forecast was out says how noisy the values are.
        earlier = (gains[..., 1:] * self.weights[(known - 1).clamp(min=0), :-1][..., None, :]).sum(
            -1
        )
        miss = torch.log((earlier - 1).abs() + 1e-4) / 3 + 1.5
        links_part = torch.cat(
            [torch.stack([torch.log(ratio), depth, miss], dim=-1), steps], dim=-1
        )
        counts = torch.stack([2.0 * (known == 0), 2 / (1.0 + known)], dim=-1)
        return torch.cat([links_part.clamp(-4, 4).flatten(-2), counts], dim=-1)

    def _gains(self, users: Tensor) -> tuple[Tensor, Tensor]:
        """`(batch, users, 2, 1 + history)` relative gains, and how many past ones are real."""
        past = [self._layout.read(users, "past_snr")] if self.history else []
        decades = torch.cat([users[..., None, SNRS], *past], dim=-2).detach().double().mT
        known = (decades[..., 1:] != decades[..., :-1]).any(-2).sum(-1)
        return 10 ** (decades - decades[..., :1]), known

    def _ratios(self, gains: Tensor, known: Tensor) -> Tensor:
        """Each link's forecast over its newest known gain."""
        return (gains * self.weights[known][..., None, :]).sum(-1).clamp(min=_LEAST_GAIN)
