"""Turn actions into figures: references, each slot's score, and confidence intervals."""
