"""The head for discrete actions: users choose in turn, and each sees what the earlier ones chose.

Choices that are drawn independently cannot share out a load: two like users would pick the same AP.
"""

import math

import torch
from torch import Tensor, nn

from dualconn_env.core.layout import Layout

_LEARNED_LOADS = 8
_SIZES = ("full_share", "least_share")
_SHARPNESS = 4.0


class Chooser(nn.Module):
    """Scores each of a user's *options*, the combinations of its fields' choices.

    Its input is `(batch, users[, aps], values)`: each observed entry, and `width` learned values.
    An option has a *load*, the sum and the maximum of some of these over the users who took it.
    The largest user goes first, if shares are observed; or else the first field decides.
    """

    def __init__(self, observed: Layout, acted: Layout, width: int) -> None:
        super().__init__()
        self._choices, self._loads = acted.choices, observed.width + min(_LEARNED_LOADS, width)
        self._sizes = [observed.columns(name).start for name in _SIZES if name in observed] or [0]
        # If the first field picks an AP, its options are told apart by the entries alone.
        self._by_ap = acted.choices[:1] == observed.axes[1:] and acted.fields[0].kind == "choice"
        others = math.prod(acted.choices[self._by_ap :])
        self.options = nn.Parameter(torch.randn(others, width) / 2 * (others > 1))
        self.own = nn.Linear(observed.width + width, width)
        self.later = nn.Linear(self._loads, width, bias=False)
        self.load = nn.Linear(2 * self._loads, width, bias=False)
        self.here, self.around = nn.Linear(width, width), nn.Linear(width, width, bias=False)
        self.last = nn.Linear(width, 1, bias=False)
        nn.init.zeros_(self.last.weight)

    def choose(self, entries: Tensor, sample: bool = False) -> Tensor:
        """`(batch, size)` actions: the likeliest choice of each user in turn, or a `sample`."""
        order, own, loads = self._in_order(entries)
        total = most = torch.zeros_like(loads[0])
        picks = torch.empty_like(order)
        for turn, load in enumerate(loads):
            logits = self._logits(own[turn], total, most)
            picks[turn] = logits.softmax(-1).multinomial(1)[:, 0] if sample else logits.argmax(-1)
            taken = load * nn.functional.one_hot(picks[turn], load.shape[1])[..., None]
            total, most = total + taken, torch.maximum(most, taken)
        options = torch.empty_like(picks).scatter_(0, order, picks).T
        return torch.stack(torch.unravel_index(options, self._choices), dim=-1).flatten(1)

    def log_probability(self, entries: Tensor, actions: Tensor) -> Tensor:
        """`(batch,)`: that of `(batch, size)` actions."""
        order, own, loads = self._in_order(entries)
        options = torch.zeros_like(order.T)
        for values, count in zip(
            actions.reshape(*options.shape, -1).unbind(-1), self._choices, strict=True
        ):
            options = options * count + values.long()
        picks = nn.functional.one_hot(options.T.gather(0, order), loads.shape[2])
        taken = nn.functional.pad((loads * picks[..., None])[:-1], (0, 0, 0, 0, 0, 0, 1, 0))
        logits = self._logits(own, taken.cumsum(0), taken.cummax(0).values)
        return (logits.log_softmax(-1) * picks).sum((0, 2))

    def _in_order(self, entries: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The users `(turns, batch)`; and `(turns, batch, options, ...)` their terms and loads."""
        entries = (entries if entries.ndim == 4 else entries[:, :, None]).transpose(0, 1)
        entries = entries if self._by_ap else entries.mean(2, keepdim=True)
        order = entries[..., self._sizes].sum((2, 3)).argsort(dim=0, descending=True, stable=True)
        entries = entries[order, torch.arange(order.shape[1])]
        loads = entries[..., : self._loads]
        own = self.own(entries) + self.later((loads.sum(0) - loads.cumsum(0)) / loads.shape[2])
        options = (own[..., None, :] + self.options).flatten(2, 3)
        return order, options, loads.repeat_interleave(len(self.options), dim=2)

    def _logits(self, own: Tensor, total: Tensor, most: Tensor) -> Tensor:
        hidden = nn.functional.silu(own + self.load(torch.cat([total, most], dim=-1)))
        hidden = nn.functional.silu(self.here(hidden) + self.around(hidden.mean(-2, keepdim=True)))
        return _SHARPNESS * self.last(hidden)[..., 0]
