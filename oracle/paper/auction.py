"""The rules of Dis and Dis-Sub (Section VI), shared by the message-passing and compiled forms."""

import math

from oracle.instance import Floats
from oracle.paper.line_search import ROUNDING
from oracle.physics import LN2
from oracle.runtime.compiling import kernel


@kernel
def intervals_meet_budget(lows: Floats, highs: Floats, noise_share: float) -> bool:
    """Dis, line 5: no interval is empty, and together they can hold exactly the budget."""
    for i in range(len(lows)):
        if lows[i] > highs[i]:
            return False
    return lows.sum() - ROUNDING <= 1.0 - noise_share <= highs.sum() + ROUNDING


@kernel
def units_for_sale(lows: Floats, noise_share: float, step_sub: float) -> int:
    """Dis-Sub, line 1: the effective budget in whole units. Counting them avoids drift."""
    return max(0, math.floor((1.0 - noise_share - lows.sum() + ROUNDING) / step_sub))


@kernel
def bid(share: float) -> float:
    """Dis-Sub, line 3: how much one more unit is worth to a user."""
    return 1.0 / ((1.0 - share) * LN2)
