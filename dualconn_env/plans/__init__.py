"""Data plans: each user has an allowance of BS traffic for the episode, and pays beyond it."""
