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


@pytest.fixture
def own_ids_forgotten():
    """Take the scenarios that a test registers out of the tables again; call it to do so now."""
    from dualconn_env import own_ids

    def forget():
        for env_id in own_ids.own_ids():
            own_ids.forget(env_id)

    yield forget
    forget()
