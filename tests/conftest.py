import os

import pytest

# Test workers share the cores, and there is no screen.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    """Keep cached references out of the user's home, and those of earlier runs out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DUALCONN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _brief_curves(request, monkeypatch):
    """A run's pictures and curve take most of a short run's time, so only marked tests get them."""
    if not request.node.get_closest_marker("pictures"):
        for plot in ("loop.plot_curve", "run.plot_gaps"):
            monkeypatch.setattr(f"agents.training.{plot}", lambda *given: given[-1].touch())
        monkeypatch.setattr("agents.training.loop._CURVE_POINTS", 4)


@pytest.fixture
def own_ids_forgotten():
    """Take the scenarios that a test registers out of the tables again; call it to do so now."""
    from dualconn_env import own_ids

    def forget():
        for env_id in own_ids.own_ids():
            own_ids.forget(env_id)

    yield forget
    forget()
