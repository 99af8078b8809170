"""The placement layer: users choose their APs one after another, the largest first.

It has no weights. Each user scores every AP by the network's own preference for it, less a sum of
terms that say how full the AP would become. The network sets how large each user counts as, and
what each term weighs for that user. An AP whose users' least shares would not fit comes last.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from agents.networks.capped import Links

_SHARPNESS, _PREFERENCE, _NO_FIT = 8.0, 0.5, 30.0
# What `load` to `crowd` weigh in an untrained network.
_FIRST_WEIGHTS = (1.0, 1.0, 0.0, 3.0, 0.0)


class Placement(NamedTuple):
    """Each user's AP, `(batch, users)`, and the log-probability of them all, `(batch,)`."""

    ap: Tensor
    log_probability: Tensor


def place(
    links: Links,
    preferences: Tensor,
    outputs: Tensor,
    sample: bool = False,
    given: Tensor | None = None,
) -> Placement:
    """Choose the best AP for each user, or `sample` one, or follow the `given` ones.

    `links` and `preferences` are `(batch, users, aps)`; `outputs` has each user's
    `PLACEMENT_OUTPUTS`.
    """
    full = links.share_for(links.demand).float()
    least, least_need = (values.float() for values in links.lightest())
    size = least + torch.sigmoid(2 * outputs[..., :1] + 1) * (full - least)
    need = (size / links.snr_ap.float()).clamp(max=2.0)
    sharpness = _SHARPNESS * torch.exp(outputs[..., 1:2].clamp(max=3.0))
    weights = sharpness * (2 * outputs[..., 2:] + torch.tensor(_FIRST_WEIGHTS))
    order = torch.argsort((full + least).amin(2), dim=1, descending=True, stable=True)
    rows = torch.arange(len(order))
    own = torch.stack(
        [size, need, least, least_need.clamp(max=2.0), sharpness * preferences], dim=-1
    )
    turns = zip(order.T, own[rows, order.T], weights[rows, order.T], strict=True)
    load = noise = least_load = least_noise = count = torch.zeros_like(preferences[:, 0])
    chosen, log_probability = torch.empty_like(order), torch.zeros(len(order))
    for user, values, weight in turns:
        size, need, least, least_need, preference = values.unbind(-1)
        louder, least_louder = torch.maximum(noise, need), torch.maximum(least_noise, least_need)
        after, tight = load + size + louder, least_load + least + least_louder
        terms = torch.stack(
            [after, torch.relu(after - 1), tight, louder - noise, count / 4], dim=-1
        )
        logits = (
            _PREFERENCE * preference
            - (terms * weight[:, None]).sum(-1)
            - _NO_FIT * (tight >= 1) * tight
        )
        logits = torch.log_softmax(logits, dim=-1)
        if given is not None:
            ap = given[rows, user]
        else:
            ap = torch.multinomial(logits.exp(), 1)[:, 0] if sample else logits.argmax(-1)
        chosen[rows, user], log_probability = ap, log_probability + logits[rows, ap]
        here = ap[:, None] == torch.arange(logits.shape[1])
        load, least_load, count = load + size * here, least_load + least * here, count + here
        noise = torch.where(here, louder, noise)
        least_noise = torch.where(here, least_louder, least_noise)
    return Placement(chosen, log_probability)
