import pytest

from dualconn_support.storage import atomic, read_versioned, refuse_existing, write_json, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_only_a_file_or_a_folder_that_holds_something_is_refused(tmp_path):
    refuse_existing(tmp_path)
    refuse_existing(tmp_path / "a")
    write_text(tmp_path / "a", "")
    refuse_existing(tmp_path, overwrite=True)
    for path in (tmp_path, tmp_path / "a"):
        with pytest.raises(FileExistsError, match="already exists"):
            refuse_existing(path)


def test_versioned_json_is_read_back_from_a_new_folder(tmp_path):
    content = {"format_version": 1, "name": "µ"}
    write_json(tmp_path / "new" / "a.json", content)
    assert read_versioned(tmp_path / "new" / "a.json", newest=2) == content


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"format_ver', "damaged"),
        (b"\xff\x00\xfe", "damaged"),
        (b"[1]", "no format_version"),
        (b'{"format_version": 3}', "upgrade"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, content, cause):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(ValueError, match=rf"a\.json.*{cause}"):
        read_versioned(tmp_path / "a.json", newest=2)
