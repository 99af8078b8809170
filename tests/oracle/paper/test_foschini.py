import numpy as np
import pytest

from oracle import Instance, solve
from oracle.paper import paper_instance, power_control

FOUR = paper_instance("paper-4", 5e6)


def proposition_1(instance, sinr):
    shares = sinr / (1 + sinr)
    noise = instance.bandwidth_ap * instance.noise_density
    return noise / instance.gain_ap * shares / (1 - shares.sum())


@pytest.mark.parametrize("method", ["exact", "dis"])
@pytest.mark.parametrize("demand", [2e6, 5e6, 8e6])
def test_powers_rise_from_zero_to_those_of_proposition_1(method, demand):
    instance = paper_instance("paper-8", demand)
    sinr = 2 ** (solve(instance, method).rate_ap / instance.bandwidth_ap) - 1
    run = power_control(instance, sinr)
    assert run.converged
    assert run.trace.shape == (run.rounds + 1, 8)
    assert not run.trace[0].any()
    assert (np.diff(run.trace, axis=0) >= 0).all()
    assert run.power_ap == pytest.approx(proposition_1(instance, sinr), rel=1e-5)


def test_each_round_scales_a_power_by_its_target_over_its_sinr():
    trace = power_control(FOUR, 0.333, max_rounds=5000).trace
    received = trace[1:-1] * FOUR.gain_ap
    sinr = received / (received.sum(1, keepdims=True) - received + 20e6 * 1e-15)
    assert np.allclose(trace[2:], np.minimum(trace[1:-1] * 0.333 / sinr, 0.2), rtol=1e-12, atol=0)


def test_a_tenth_of_the_noise_share_takes_about_ten_times_the_rounds():
    strong = Instance([1.0] * 4, [1.0] * 4, 1e6)
    shares = (1 - np.array([1e-2, 1e-3])) / 4
    quick, slow = (power_control(strong, share / (1 - share)).rounds for share in shares)
    assert 7 < slow / quick < 11


def test_targets_out_of_reach_end_at_the_caps():
    run = power_control(FOUR.replace(max_power=0.1), 1.0)
    assert not run.converged
    assert run.power_ap == pytest.approx(0.1)
    assert run.rounds < 100


def test_running_out_of_rounds_is_reported():
    run = power_control(FOUR, 0.3, max_rounds=7)
    assert (run.rounds, run.converged) == (7, False)


def test_a_link_that_is_down_meets_only_a_target_of_zero():
    instance = Instance([0, 1e-5], [1e-8, 1e-8], 1e6)
    assert power_control(instance, [0, 1]).converged
    assert not power_control(instance, [1, 1]).converged
    assert power_control(instance, 0).rounds == 0


@pytest.mark.parametrize(
    ("sinr", "options", "named"),
    [
        (-3, {}, "target_sinr"),
        ([1, 2], {}, "target_sinr"),
        (0.1, {"tolerance": 0}, "tolerance"),
        (0.1, {"max_rounds": 10**9}, "max_rounds"),
    ],
)
def test_bad_input_is_refused_by_name(sinr, options, named):
    with pytest.raises(ValueError, match=named):
        power_control(FOUR, sinr, **options)


def test_a_batch_is_refused():
    with pytest.raises(ValueError, match="not a batch"):
        power_control(Instance([[1e-5]], [[1e-8]], 1e6), 0.1)
