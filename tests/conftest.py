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
    from gymnasium import registry

    from dualconn_env.own_ids import own_ids
    from dualconn_env.registry import IDS
    from dualconn_env.scenarios.table import SCENARIOS
    from dualconn_env.suites import FINGERPRINTS

    def forget():
        for env_id in own_ids():
            for table in (registry, IDS, SCENARIOS, FINGERPRINTS):
                table.pop(env_id, None)

    yield forget
    forget()
