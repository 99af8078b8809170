import os
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from dualconn_env import make_task
from dualconn_env.rendering import picture
from dualconn_env.sb3 import DualConnVecEnv
from oracle import Instance
from tests.dualconn_env.common import env_on, every_id, random_actions

pytestmark = pytest.mark.filterwarnings("error")


def pixels_of(frame, colour):
    return (frame == np.round(255 * np.array(to_rgb(colour)))).all(axis=-1).sum()


def drawn(env_id, **keywords):
    """The panels by title, the headline, the slot and its outcome, for a random action."""
    task = make_task(env_id, **keywords)
    slots, figure = task.sample(1, seed=0), Figure()
    played = task.outcome_type(*(field[0] for field in task.play(slots, random_actions(task, 1))))
    task.plot(figure, slots[0], played, None)
    panels = {axes.get_title("left"): axes for axes in figure.axes}
    return panels, figure.get_suptitle(), slots[0], played


def heights(axes, label):
    (bars,) = (found for found in axes.collections if found.get_label() == label)
    return [np.ptp(bar.vertices[:, 1]) for bar in bars.get_paths()]


@every_id
def test_the_panels_show_the_slots_own_numbers(env_id):
    panels, headline, slot, played = drawn(env_id)
    rates = {"to the AP": played.rate_ap, "to the BS": played.rate_bs, "shortfall": played.unserved}
    for label, rate in rates.items():
        np.testing.assert_allclose(heights(panels["Traffic"], label), rate / 1e6, atol=1e-9)
    np.testing.assert_allclose(heights(panels["Power"], "to the AP"), played.power_ap)
    np.testing.assert_allclose(heights(panels["Power"], "to the BS"), played.power_bs)
    caps = [marks.get_segments()[0][0, 1] for marks in panels["Power"].collections[3:]]
    assert caps == (
        [0.1, 0.2, 0.2] if "Urban" in env_id or "Campus" in env_id else [0.2, 0.25, 0.35]
    )
    assert f"cost {played.cost:.4g}" in headline and ("infeasible" in headline) != played.feasible
    assert ("Map" in panels) == (env_id.split("-")[1] not in ("Replay", "Mixed"))
    if "Map" in panels:
        dots = panels["Map"].collections[0].get_offsets()
        np.testing.assert_array_equal(dots, np.column_stack([slot["x"], slot["y"]]))
    assert (panels["Channels"].get_legend() is not None) == (
        env_id.split("-")[1] in ("Mobile", "Noisy", "Campus")
    )


def test_dropped_users_are_shown_and_counted():
    panels, headline, slot, played = drawn("DualConn-Overload-v0")
    dropped = slot["demand"] * ~played.admitted / 1e6
    np.testing.assert_allclose(heights(panels["Traffic"], "dropped"), dropped)
    assert f"{np.count_nonzero(dropped)} dropped" in headline


def test_a_frame_shows_the_slot_last_played_and_leaves_the_environment_picklable():
    env = gymnasium.make("DualConn-8-v0", render_mode="rgb_array")
    env.reset(seed=0)
    waiting = env.render()
    assert waiting.shape == (640, 1120, 3) and waiting.dtype == np.uint8
    env.step(np.full(8, -1))
    silent = env.render()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(env)).render(), silent)
    env.step(env.unwrapped.expert_action())
    best = env.render()
    assert pixels_of(waiting, picture.SHORT) == 0
    assert pixels_of(silent, picture.SHORT) > 1000 > pixels_of(best, picture.SHORT)
    assert pixels_of(best, picture.AP) > 10_000 > pixels_of(silent, picture.AP)


@pytest.mark.parametrize(
    "instance",
    [
        Instance([1e-5], [1e-8], 5e6),
        Instance([0, 1e-5], [1e-8, 0], 9e6),
        Instance([0], [0], 0, max_power_ap=0, max_power_bs=0, max_power=0),
        Instance(np.geomspace(1e-7, 1e-3, 500), np.full(500, 1e-8), 1e6),
    ],
)
def test_any_given_instance_is_drawn(instance):
    env = env_on(instance, render_mode="rgb_array")
    env.step(np.zeros(instance.users))
    assert 0.005 < (env.render() < 250).any(axis=-1).mean() < 0.5


def test_vector_environments_show_what_was_played_despite_resetting_in_the_same_step():
    single = gymnasium.make("DualConn-4-v0", render_mode="rgb_array")
    native = gymnasium.make_vec(
        "DualConn-4-v0", 2, render_mode="rgb_array", autoreset_mode="SameStep"
    )
    sb3 = DualConnVecEnv("DualConn-4-v0", 2, render_mode="rgb_array")
    single.reset(seed=1), native.reset(seed=0), sb3.seed(0), sb3.reset()
    single.step(np.zeros(4)), native.step(np.zeros((2, 4))), sb3.step(np.zeros((2, 4)))
    frame = single.render()
    np.testing.assert_array_equal(native.render()[1], frame)
    np.testing.assert_array_equal(sb3.render()[640:], frame)


def test_too_many_pictures_are_refused():
    envs = gymnasium.make_vec("DualConn-4-v0", 65, render_mode="rgb_array")
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="the limit is 64"):
        envs.render()


def test_rendering_with_no_mode_says_so():
    with pytest.warns(UserWarning, match="pass render_mode"):
        assert gymnasium.make_vec("DualConn-4-v0", 2).render() is None


def test_human_mode_redraws_one_window_until_it_is_closed(monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr(FigureCanvasAgg, "start_event_loop", lambda canvas, seconds: None)
    monkeypatch.setattr(Figure, "show", lambda figure: None)
    others = set(pyplot.get_fignums())
    env = gymnasium.make("DualConn-4-v0", render_mode="human")
    env.reset(seed=0)
    assert "not played yet" in pyplot.gcf().get_suptitle()
    env.step(env.unwrapped.expert_action())
    assert "feasible" in pyplot.gcf().get_suptitle()
    assert pickle.loads(pickle.dumps(env)).unwrapped.instance == env.unwrapped.instance
    assert len(set(pyplot.get_fignums()) - others) == 1
    env.close()
    assert set(pyplot.get_fignums()) == others


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
@pytest.mark.parametrize("backend", ["", "TkAgg"])
def test_human_mode_is_silent_without_a_display(backend):
    script = (
        "import gymnasium\n"
        "env = gymnasium.make('dualconn_env:DualConn-4-v0', render_mode='human')\n"
        "env.reset()\n"
        "env.step(env.action_space.sample())\n"
        "print(env.render())\n"
        "env.close()"
    )
    variables = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-W", "error::UserWarning", "-c", script]
    done = subprocess.run(command, env=variables | {"MPLBACKEND": backend}, capture_output=True)
    assert done.stdout == b"None\n", done.stderr
