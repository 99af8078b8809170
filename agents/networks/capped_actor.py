"""The network that ends in the capped layer, and the inputs that it derives from an observation."""

import math

import torch
from torch import Tensor, nn

from agents.networks.architecture import Architecture
from agents.networks.capped import PAPER_PROPORTION, Links, fill
from agents.networks.caps_guess import CapsGuess
from agents.networks.forecast import Forecast
from dualconn_env.problems.actions.powers import LEVEL_EXPONENT, MIDDLE_SNR
from dualconn_env.problems.observations import AP_DECADES, LINK, SHARE_SCALE
from dualconn_env.slots.records import PRICE_ENERGY

PLAN_INPUTS, _ENERGY_INPUTS = 8, 8
_SCORE_SCALE, _MOST_SCORE = 8.0, 200.0
_SILENT_SNR = 1e-9


def links_of(users: Tensor) -> Links:
    """Read `(batch, users, features)` observations as float64."""
    decades_ap, decades_bs, full, least = users[..., : LINK.width].detach().double().unbind(-1)
    demand, rest = (-torch.log1p(-(s / SHARE_SCALE).clamp(max=1 - 1e-9)) for s in (full, least))
    caps = (torch.full((), cap, dtype=demand.dtype).expand_as(demand) for cap in PAPER_PROPORTION)
    return Links(10 ** (decades_ap + AP_DECADES), 10**decades_bs, demand, demand - rest, *caps)


class CappedInputs(nn.Module):
    """Values that mean the same in a cell of any size, and so need no standardising."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.features, layout = architecture.features, architecture.observed
        self._plans = layout.columns("allowance", "clock") if "allowance" in layout else None
        self.caps = CapsGuess() if architecture.guesses_caps else None
        self.forecast = Forecast(layout) if architecture.stale else None
        self._architecture = architecture
        self.size = (
            16
            + _ENERGY_INPUTS * architecture.energy
            + PLAN_INPUTS * bool(self._plans)
            + architecture.guesses_caps
            + (self.forecast.size if self.forecast else 0)
        )

    def fit(self, observations: Tensor) -> None:
        """Fit the forecast, if channels are stale, on a sample of training observations."""
        if self.forecast:
            users = observations.unflatten(1, (-1, self.features))
            self.forecast.fit(users, links_of(users))

    def links(self, users: Tensor) -> Links:
        """The links as they are expected to be in the present slot."""
        return self.forecast.expected(users, links_of(users)) if self.forecast else links_of(users)

    def of_plans(self, users: Tensor) -> list[Tensor]:
        """The `PLAN_INPUTS`, if there are data plans."""
        return [_of_plans(users[..., self._plans])] if self._plans else []

    def forward(self, observations: Tensor) -> Tensor:
        users = observations.unflatten(1, (-1, self.features))
        links = self.links(users)
        parts = [_of_links(Links(*(values.float() for values in links)))]
        if self.forecast:
            parts.append(self.forecast(users, links))
        if self.caps:
            parts.append((self.caps(users) > 0)[..., None].expand(-1, users.shape[1], 1))
        if self._architecture.energy:
            parts.append(_of_energy(links, _prices(self._architecture, users)))
        parts += self.of_plans(users)
        return torch.cat([part.to(observations.dtype) for part in parts], dim=-1)


def _of_links(links: Links) -> Tensor:
    """The first value says whether a user has any demand."""
    active = (links.demand > 0).float()
    full, least = links.share_for(links.demand), links.share_for(links.demand - links.carried)
    room, count = full - least, active.sum(1, keepdim=True).clamp(min=1)
    spare, mean = 1 - least.sum(1, keepdim=True), full.sum(1, keepdim=True) / count + 1e-9
    # How much is left for a user, if those with larger shares have theirs first.
    order = torch.argsort(full + least, dim=1, descending=True, stable=True)
    ranked = room.gather(1, order)
    left = spare - torch.empty_like(room).scatter_(1, order, ranked.cumsum(1) - ranked)
    loudness = torch.log10(full / links.snr_ap + 1e-6)
    values = (
        active,
        torch.log10(links.snr_ap * spare.clamp(min=0.01)).clamp(-3, 5) / 2 - 1,
        torch.log10(links.snr_bs).clamp(-3, 4),
        3 * full,
        3 * least,
        (full / mean - 1).clamp(max=4),
        (room / mean).clamp(max=4),
        least / (full + 1e-9),
        loudness + 3,
        loudness - loudness.amax(1, keepdim=True),
        torch.log10(least / links.snr_ap + 1e-6) / 2 + 2,
        (left / (room + 1e-9)).clamp(-1, 2),
        3 * (left - room / 2).clamp(-1, 1),
        2 * spare.clamp(min=-1),
        torch.log(mean * count + 0.05),
        2 / count.sqrt(),
    )
    return torch.stack(torch.broadcast_tensors(*values), dim=-1)


def _prices(architecture: Architecture, users: Tensor) -> Tensor:
    """`(batch, users)` prices of energy over a typical one; all 1 if they are not observed."""
    if PRICE_ENERGY not in architecture.observed:
        return torch.ones(users.shape[:2], dtype=torch.float64)
    return 10 ** architecture.observed.read(users, PRICE_ENERGY).detach().double()


def _quiet(links: Links, prices: Tensor) -> Tensor:
    """`(batch, 1)`: the scale of the best noise share, which is the root of the AP's energy."""
    drain = prices * links.share_for(links.demand) / links.snr_ap
    return (0.05 * drain.sum(1, keepdim=True) + 1e-12).sqrt().clamp(max=0.5)


def _of_energy(links: Links, prices: Tensor) -> Tensor:
    """What a unit of share costs in the AP's energy, and saves in the BS's at two powers."""
    quiet = _quiet(links, prices)
    on_ap, on_bs = prices / (links.snr_ap * quiet), prices / links.snr_bs
    values = (
        2 * torch.log10(prices).clamp(-3, 3),
        prices.clamp(max=5),
        torch.log10(on_ap).clamp(-4, 3) + 1,
        on_ap.clamp(max=5),
        torch.log10(on_bs).clamp(-3, 3),
        2 * torch.log1p(on_bs),
        2 * torch.log1p(on_bs + prices),
        2 * torch.log10(quiet) + 3,
    )
    return torch.stack(torch.broadcast_tensors(*values), dim=-1)


def _of_plans(observed: Tensor) -> Tensor:
    left, time, sine, cosine = observed.unbind(-1)
    time = time.clamp(min=1e-3)
    pace = left / time
    paces = (3 * pace.clamp(max=1.2) - 1, torch.log(pace.clamp(max=4) + 0.03) + 1)
    ending = torch.exp(-100 * left), torch.exp(-20 * time)
    return torch.stack([*paces, *ending, 2 * time - 1, torch.log(time) + 1, sine, cosine], dim=-1)


def levels(
    architecture: Architecture,
    inputs: CappedInputs,
    users: Tensor,
    outputs: Tensor,
    guarded: bool = False,
) -> Tensor:
    """Return each user's AP level, before its `tanh`, from the body's outputs.

    If the users were chosen because their lightest shares fit, `guarded` falls back on those.
    """
    named = dict(zip(architecture.outputs, outputs.double().unbind(-1), strict=True))
    links = inputs.links(users)
    known_snr = links_of(users).snr_ap if architecture.stale else links.snr_ap
    if inputs.caps:
        links = inputs.caps.apply_to(users, links)
    full = links.share_for(links.demand)
    if architecture.stale:
        links, full = _with_margins(links, named)
    least = links.share_for(links.demand - links.carried)
    lift = torch.sigmoid(4 * named["lift"] - 2) * (least > 0)
    floor = least + lift * (links.knee() - least)
    if guarded:
        fits = floor.sum(1) + links.noise_needed(floor).amax(1) < 1
        floor = torch.where(fits[:, None], floor, links.lightest()[0])
    # The noise share at which to stop is learned, from the active users' mean output.
    active = (links.demand > 0).double()
    part = (named["noise"] * active).sum(1, keepdim=True) / active.sum(1, keepdim=True).clamp(min=1)
    scores = (_SCORE_SCALE * named["score"]).clamp(-_MOST_SCORE, _MOST_SCORE)
    most_shift = 0.0 if "allowance" in architecture.observed else math.inf
    least_noise = None
    if architecture.energy:
        quiet = _quiet(links, _prices(architecture, users))
        least_noise = noise_share = (quiet * torch.exp(2 * part.clamp(-5, 5))).clamp(max=1.0)
    elif architecture.guesses_caps:
        # Over many kinds of cell, a limit that is set too high has no gradient to bring it back.
        # So it stays near the noise share that these scores would need with no limit.
        unlimited = fill(links, scores, floor, full, most_shift)[1]
        noise_share = unlimited * torch.exp(0.3 * torch.tanh(4 * part) - 0.1)
    else:
        loudest = (full / links.snr_ap).amax(1, keepdim=True).clamp(max=1.0)
        noise_share = loudest * torch.exp((2 * part - 0.5).clamp(max=1.0))
    ceiling = torch.maximum(torch.minimum(full, noise_share * links.snr_ap), floor)
    shares, noise_share = fill(links, scores, floor, ceiling, most_shift, least_noise)
    # A level asks for an SNR on the known channel.
    snr = shares / noise_share * (known_snr / links.snr_ap) + _SILENT_SNR
    return torch.log(snr / MIDDLE_SNR) / (2 * LEVEL_EXPONENT)


def _with_margins(links: Links, named: dict[str, Tensor]) -> tuple[Links, Tensor]:
    """The links to plan for on stale channels, and the largest share that is worth having."""
    low, high, bs = (
        torch.exp((2 * named[f"margin_{name}"] - 3).clamp(max=1.0))
        for name in ("low", "high", "bs")
    )
    carried = links.carried * torch.exp(-bs)
    rest = (links.demand - carried).clamp(min=0.0) * (1 + low)
    demand = torch.maximum(links.demand * (1 + high - 0.05), rest)
    carried = torch.where(rest > 0, demand - rest, carried + demand - links.demand)
    snr_ap = links.snr_ap * torch.exp(0.2 * named["forecast"].clamp(-10, 10))
    return links._replace(snr_ap=snr_ap, demand=demand, carried=carried), links.share_for(demand)


def fitting(links: Links, logits: Tensor, wanted: Tensor) -> Tensor:
    """Admit the `wanted` users, the most wanted first, as far as their least shares fit."""
    shares, needs = links.lightest()
    admitted, rows = torch.zeros_like(wanted), torch.arange(len(wanted))
    total, needed = torch.zeros_like(shares[:, 0]), torch.zeros_like(shares[:, 0])
    for user in torch.argsort(logits.detach(), dim=1, descending=True, stable=True).T:
        more, louder = total + shares[rows, user], torch.maximum(needed, needs[rows, user])
        admitted[rows, user] = fits = wanted[rows, user] & (more + louder < 1)
        total, needed = torch.where(fits, more, total), torch.where(fits, louder, needed)
    return admitted
