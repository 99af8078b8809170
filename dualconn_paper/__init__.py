"""Regenerate the tables and figures of Wu et al. (arXiv:1509.09241)."""

from dualconn_paper.report import ITEMS, reproduce

__all__ = ["ITEMS", "reproduce"]
