"""The certified curve of the bill against the power, and policies as points beside it."""
