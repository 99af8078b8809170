import itertools

import numpy as np
import pytest

from dualconn_env import make_task
from oracle import Instance
from tests.dualconn_env.common import env_on, every_paper_id

pytestmark = pytest.mark.filterwarnings("error")


@every_paper_id
def test_the_features_are_as_documented_and_scaled_for_learning(env_id):
    task = make_task(env_id)
    slots, band = task.sample(3000, seed=0), task.cell.bandwidth_ap
    seen = task.observe(slots).reshape(3000, task.users, -1)[..., :4]
    urban = (0.1, 0.2, 1.380649e-23 * 290 * 10**0.7)
    cap_ap, cap_bs, noise = urban if "Urban" in env_id else (0.2, 0.25, 1e-15)
    snr_ap = cap_ap * slots["known_gain_ap"] / (band * noise)
    snr_bs = cap_bs * slots["known_gain_bs"] / (5e6 * noise)
    beyond = np.maximum(slots["demand"] - 5e6 * np.log2(1 + snr_bs), 0)
    shares = [4 * (1 - 2 ** (-rate / band)) for rate in (slots["demand"], beyond)]
    expected = np.stack([np.log10(snr_ap) - 2.5, np.log10(snr_bs), *shares], axis=-1)
    np.testing.assert_allclose(seen, expected, atol=1e-6)
    assert (abs(seen.mean((0, 1))) < 2).all() and (seen.std((0, 1)) < 1.5).all()


@pytest.mark.parametrize("env_id", ["DualConn-32-v0", "DualConn-Narrow-v0", "DualConn-Replay-v0"])
def test_the_slot_can_be_rebuilt_from_its_observation(env_id):
    task = make_task(env_id)
    slots, band = task.sample(200, seed=0), task.cell.bandwidth_ap
    ap, bs, share, _ = task.observe(slots).astype(float).reshape(200, -1, 4).transpose(2, 0, 1)
    np.testing.assert_allclose(10 ** (ap + 2.5) * band * 1e-15 / 0.2, slots["gain_ap"], rtol=1e-5)
    np.testing.assert_allclose(10**bs * 5e-9 / 0.25, slots["gain_bs"], rtol=1e-5)
    np.testing.assert_allclose(-band * np.log2(1 - share / 4), slots["demand"], rtol=1e-5)


@pytest.mark.parametrize("band", [1e-40, 20e6, 1e20])
@pytest.mark.parametrize("noise", [1e-40, 1e20])
def test_the_most_extreme_instance_stays_in_the_space_with_a_finite_reward(band, noise):
    gain_ap, gain_bs, demand, cap = np.array(list(itertools.product([0, 1e-40, 1e20], repeat=4))).T
    caps = dict.fromkeys(("max_power_ap", "max_power_bs", "max_power"), cap)
    cell = {"bandwidth_ap": band, "bandwidth_bs": band, "noise_density": noise}
    instance = Instance(gain_ap, gain_bs, demand, **caps, **cell)
    for mode, value in itertools.product(("ap_power", "split", "joint"), (-1, 0, 1)):
        env = env_on(instance, action_mode=mode)
        observation, reward, *_ = env.step(np.full(env.action_space.shape, value))
        assert observation in env.observation_space and np.isfinite(reward)
