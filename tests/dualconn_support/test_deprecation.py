import pytest

from dualconn_support.deprecation import warn_deprecated


def test_the_warning_names_the_successor_and_points_at_the_users_line():
    with pytest.warns(DeprecationWarning, match="old is deprecated since .*0.2.0.*use new") as told:
        warn_deprecated("old", "new", "0.2.0")
    assert told[0].filename == __file__
