"""Stored policies: finding them, their files, and what they were trained on."""
