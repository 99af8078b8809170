"""The exact method: branch and bound on the noise share and the users' shares.

`docs/method.md` explains it, and why its bound is true.
"""

from oracle.exact.driver import solve_exact

__all__ = ["solve_exact"]
