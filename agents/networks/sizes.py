"""How many APs a flat observation has, when nobody has said."""

import math
import warnings

import numpy as np

from dualconn_env.core.layout import Layout


def guess_aps(observations: np.ndarray, trained: Layout) -> int:
    """Read `(n, size)` observations, and warn if another reading is as likely.

    All of a user's entries agree but for the SNR at the AP, so they come in runs of a multiple of
    the number of APs. A run is longer only if neighbouring users are alike.
    """
    entries, own = observations.reshape(len(observations), -1, trained.width), trained.axes[1]
    shared = entries[..., trained.columns("snr_bs", "least_share")]
    ends = np.flatnonzero((shared[:, 1:] != shared[:, :-1]).any(axis=(0, 2))) + 1
    runs = np.diff([0, *ends, links := entries.shape[1]])
    most, even = math.gcd(*runs.tolist()), runs.min() == runs.max()
    if most % own == 0 and (links == math.prod(trained.axes) or not len(ends)):
        aps = own
        doubtful = links != math.prod(trained.axes) or (even and own < most <= len(runs))
    else:
        aps, divisible = most, any(most % count == 0 for count in range(2, most))
        doubtful = divisible and (not even or len(runs) < 2 * most)
    if doubtful:
        warnings.warn(
            f"the number of APs in this observation is ambiguous, and was taken to be {aps}: use "
            "policy.for_task(env.unwrapped.task), which knows it",
            stacklevel=4,
        )
    return aps
