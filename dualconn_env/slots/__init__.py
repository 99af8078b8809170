"""Slots as arrays of records, and what can be said of one without solving it."""
