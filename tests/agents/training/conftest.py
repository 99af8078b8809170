import pytest

from agents.evaluation.scoring import scorer
from agents.training import curve


@pytest.fixture
def brief_evaluation(monkeypatch):
    """Measure on fewer slots, since these runs take a second."""
    whole = scorer.make_suite

    def brief(task, split):
        suite = whole(task, split)
        return suite._replace(slots=suite.slots[:300]) if split == "test" else suite

    monkeypatch.setattr(scorer, "make_suite", brief)
    monkeypatch.setattr(curve, "VALIDATION_SLOTS", 500)
