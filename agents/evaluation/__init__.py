"""Measure policies against the optimum on a fixed suite."""
