"""What the solver returns for several APs."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from oracle.solution import Solution


@dataclass(frozen=True, eq=False)
class MultiApSolution(Solution):
    """A `Solution` in which `power_ap` and `rate_ap` are those at each user's own AP.

    Attributes:
        ap: `(users,)`: each user's AP, from 0. One who sends to none is listed at its strongest.
    """

    ap: NDArray[np.int64] = field(kw_only=True)
