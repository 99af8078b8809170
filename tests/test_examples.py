import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from dualconn_env.scenarios.replay import SAMPLE

EXAMPLES = Path(__file__).parents[1] / "examples"

pytestmark = pytest.mark.slow


def printed(name, pattern, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return [float(number) for number in re.findall(pattern, capsys.readouterr().out)]


def test_an_own_policy_is_measured_beside_others(capsys):
    own, greedy, learned = printed("own_policy.py", r"repaired, gap ([\d.]+)%", capsys)
    assert 10 > own > greedy > learned > 0


def test_fine_tuning_lowers_the_regret_of_a_cloned_policy(capsys):
    cloned, tuned = printed("clone_then_fine_tune.py", r"regret ([\d.]+)", capsys)
    assert tuned < cloned


@pytest.mark.usefixtures("own_ids_forgotten")
def test_a_policy_learns_on_an_own_scenario_and_plays_another(capsys):
    learned, random, elsewhere, random_elsewhere = printed(
        "own_scenario.py", r"gap ([\d.]+)%", capsys
    )
    assert 0 < learned < random / 2 and 0 < elsewhere < random_elsewhere / 2


def test_the_plain_policy_gradient_beats_blind_actions(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "100"])
    learned, *blind = printed("policy_gradient.py", r"100.00% <sub>\S+ \| ([\d.]+)%", capsys)
    assert len(blind) == 2 and learned < min(blind) / 2


def test_the_shipped_sample_is_what_its_script_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "sample.npz")])
    runpy.run_path(str(EXAMPLES / "make_sample_channels.py"), run_name="__main__")
    with np.load(SAMPLE) as shipped, np.load(tmp_path / "sample.npz") as written:
        for name in ("gain_ap", "gain_bs", "demand"):
            np.testing.assert_allclose(written[name], shipped[name], rtol=1e-6)
