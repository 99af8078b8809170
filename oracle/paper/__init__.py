"""The scenarios and algorithms of Wu et al. (arXiv:1509.09241)."""

from oracle.paper.scenarios import SCENARIOS, paper_instance

__all__ = ["SCENARIOS", "paper_instance"]
