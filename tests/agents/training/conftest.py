import pytest

from agents.evaluation import run
from agents.training import curve


@pytest.fixture
def brief_evaluation(monkeypatch):
    """Measure on fewer slots, since these runs take a second."""
    whole = run.make_suite

    def brief(task):
        suite = whole(task)
        return suite._replace(slots=suite.slots[:300])

    monkeypatch.setattr(run, "make_suite", brief)
    monkeypatch.setattr(curve, "VALIDATION_SLOTS", 500)
