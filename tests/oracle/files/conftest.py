import pytest


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels.npz"  # The content tells the format, whatever the suffix.
