"""The exact method's nodes when energy has a price, so that a user's cost is no longer concave.

`search.py` takes its `begin` and `explore` from here for records that have a `price_energy`.
`docs/method.md` explains the bound, and why it is true.
"""
