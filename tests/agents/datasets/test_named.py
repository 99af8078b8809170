import pytest

from agents.datasets import make_named, named


@pytest.mark.slow
@pytest.mark.parametrize("name", ["8-medium-v0", "plans-random-v0", "12x3-random-v0"])
def test_a_recipe_makes_its_published_fingerprint(tmp_path, name):
    dataset = make_named(name, tmp_path, expert=None)
    assert len(dataset) == named.RECIPES[name]["rows"] and dataset.expert is None


def test_every_recipe_has_a_fingerprint_and_slots_of_its_own():
    assert named.FINGERPRINTS.keys() == named.RECIPES.keys()
    assert len({each.slots for each in named.FINGERPRINTS.values()}) == 12


@pytest.mark.parametrize("change", [{"seed": 9}, {"policy": "greedy"}])
def test_other_slots_or_other_play_are_noticed(tmp_path, monkeypatch, change):
    recipe = {"env_id": "DualConn-4-v0", "rows": 50, "policy": "random"}
    made = named.fingerprint_of(named.make_dataset(tmp_path / "a", **recipe))
    monkeypatch.setitem(named.FINGERPRINTS, "tiny-v0", made)
    monkeypatch.setitem(named.RECIPES, "tiny-v0", recipe)
    assert make_named("tiny-v0", tmp_path / "b", expert=None).expert is None
    monkeypatch.setitem(named.RECIPES, "tiny-v0", recipe | change)
    with pytest.raises(ValueError, match="is not tiny-v0: its fingerprint"):
        make_named("tiny-v0", tmp_path / "c")
