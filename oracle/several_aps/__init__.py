"""Several access points: each user's AP and powers, chosen together by branch and price.

`docs/method.md` explains the method, and why its bound is true.
"""
