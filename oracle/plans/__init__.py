"""Data plans: the least bill over an episode in which each user has an allowance of BS traffic.

`docs/method.md` explains the method, and why its bound is true.
"""
