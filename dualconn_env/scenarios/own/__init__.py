"""Scenarios from a user's function or class."""
