"""The oracle's physics over whole arrays.

Numba calls the C library's logarithm one value at a time; NumPy's takes several values at once and
is up to ten times quicker. So the same source is run again here, with NumPy in place of `math`.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from oracle.physics import bill, capacity, rate_of_share, share_of_rate


def _over_arrays(scalar_kernel: Any) -> Callable[..., np.ndarray]:
    source = getattr(scalar_kernel, "py_func", scalar_kernel)
    return FunctionType(source.__code__, source.__globals__ | {"math": np})


bills = _over_arrays(bill)
capacities = _over_arrays(capacity)
rates_of_shares = _over_arrays(rate_of_share)
shares_of_rates = _over_arrays(share_of_rate)
