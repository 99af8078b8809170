"""The capped-set network, for one AP and for several."""

import numpy as np
import pytest
import torch

import agents
from agents.networks.capped import fill
from agents.networks.capped_actor import links_of
from agents.training.preparation import make_actor, make_settings
from dualconn_env import make_task
from dualconn_env.problems.actions.powers import level_of_snr
from dualconn_env.suites import make_suite
from oracle.feasibility import is_feasible

SETTINGS = [
    ("DualConn-8-v0", {"idle_probability": 0.2}),
    ("DualConn-Overload-v0", {}),
    ("DualConn-Mobile-v0", {"history": 3}),
    ("DualConn-Plans-v0", {}),
    ("DualConn-12x3-v0", {}),
]


def lively(env_id, **keywords):
    torch.manual_seed(0)
    task = make_task(env_id, **keywords)
    settings = make_settings("direct", env_id, network="capped-set", width=16, depth=3, **keywords)
    actor = make_actor(settings, task, fresh=True)
    torch.nn.init.normal_(actor.body.last.weight, std=0.1)
    return task, agents.Policy(actor, env_id, keywords, {})


@pytest.mark.parametrize(("env_id", "keywords"), SETTINGS)
def test_permuting_users_permutes_the_actions(env_id, keywords):
    task, policy = lively(env_id, **keywords)
    slots, order = task.sample(40, seed=0), np.random.default_rng(0).permutation(task.users)
    plain, permuted = (
        policy.predict(task.observe(np.ascontiguousarray(s)))[0].reshape(40, task.users, -1)
        for s in (slots, slots[:, order])
    )
    assert plain.std(axis=1).max() > 0.01
    np.testing.assert_allclose(permuted, plain[:, order], atol=2e-4)


@pytest.mark.parametrize("env_id", ["DualConn-12x3-v0", "DualConn-24x4-v0"])
def test_permuting_aps_permutes_the_choices_in_a_cell_of_any_size(env_id):
    policy, task = lively("DualConn-12x3-v0")[1], make_task(env_id)
    seen = task.observe(task.sample(40, seed=0)).reshape(40, task.users, task.aps, 4)
    order = np.roll(np.arange(task.aps), 1)
    plain, permuted = (
        policy.predict(each.reshape(40, -1))[0].reshape(40, task.users, task.aps + 1)
        for each in (seen, seen[:, :, order])
    )
    assert len(np.unique(plain[..., :-1].argmax(-1))) == task.aps
    np.testing.assert_allclose(permuted, plain[..., [*order, -1]], atol=2e-4)


@pytest.mark.parametrize("env_id", ["DualConn-8-v0", "DualConn-Narrow-v0", "DualConn-32-v0"])
def test_whatever_the_scores_the_layer_serves_everyone_if_the_floors_fit(env_id):
    task, generator = make_task(env_id), torch.Generator().manual_seed(0)
    slots = task.sample(300, seed=0)
    links = links_of(torch.from_numpy(task.observe(slots)).view(300, -1, 4))
    floor, full = links.lightest()[0], links.share_for(links.demand)
    scores = 5 * torch.randn(full.shape, generator=generator, dtype=torch.float64)
    shares, noise_share = fill(links, scores, floor, full)
    fits = (floor.sum(1) + links.noise_needed(floor).amax(1) < 1).numpy()
    outcome = task.play(slots, level_of_snr((shares / noise_share).numpy()))
    assert fits.mean() > 0.97 and outcome.feasible[fits].all()
    # It stops only where some cap binds, or everything is offloaded.
    slack = np.minimum(0.2 - outcome.power_ap, 0.35 - outcome.power_ap - outcome.power_bs).min(
        axis=1
    )
    assert np.mean((slack < 1e-5) | (outcome.rate_bs.sum(axis=1) < 100)) > 0.85


def test_the_layers_gradient_includes_the_shift():
    task = make_task()
    links = links_of(torch.from_numpy(task.observe(task.sample(3, seed=0))).view(3, -1, 4))
    floor, full = links.lightest()[0], links.share_for(links.demand)
    scores = torch.randn(3, 8, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    inputs = (scores.requires_grad_(), floor.requires_grad_())
    assert torch.autograd.gradcheck(lambda s, f: fill(links, s, f, full)[0], inputs, atol=1e-3)


def test_admission_by_rank_admits_only_users_who_can_all_be_served():
    task, policy = lively("DualConn-Overload-v0")
    slots = task.sample(300, seed=0)
    outcome, instance = (
        task.play(slots, policy.predict(task.observe(slots))[0]),
        task.instance(slots),
    )
    assert outcome.feasible.all() and 0.6 < outcome.admitted.mean() < 0.95
    assert is_feasible(instance.replace(demand=instance.demand * outcome.admitted)).all()


def test_the_forecast_finds_the_present_channel_from_the_past_alone():
    task, policy = lively("DualConn-Mobile-v0", history=8)
    slots = make_suite(task, "validation", 500).slots[np.arange(500) % 100 > 8]
    links = policy.actor.inputs.links(torch.from_numpy(task.observe(slots)).view(len(slots), 8, -1))
    true = slots["gain_ap"] * 0.2 / (20e6 * 1e-15)
    stale = np.median(abs(slots["known_gain_ap"] / slots["gain_ap"] - 1))
    assert np.median(abs(links.snr_ap.numpy() / true - 1)) < stale / 100


@pytest.mark.parametrize(("env_id", "keywords"), SETTINGS)
def test_dead_links_and_an_idle_cell_give_finite_actions_and_gradients(env_id, keywords):
    task, policy = lively(env_id, **keywords)
    slots = task.sample(3, seed=0)
    for user, link in enumerate(("ap", "bs")):
        slots[f"gain_{link}"][:, user] = slots[f"known_gain_{link}"][:, user] = 0
    slots["demand"][1], slots["demand"][2] = 0, 1e10
    actions = policy.actor(torch.from_numpy(task.observe(slots))).tanh()
    actions.sum().backward()
    assert actions.isfinite().all()
    assert all(p.grad.isfinite().all() for p in policy.actor.parameters() if p.grad is not None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "env_id", "options"),
    [
        *((name, "DualConn-12x3-v0", {"users": 4, "aps": 2}) for name in ("ppo", "bc", "direct")),
        ("sac", "DualConn-12x3-v0", {"users": 4, "aps": 2, "network": "mlp"}),
        ("direct", "DualConn-Mixed-v0", {"users": 4}),
        ("ppo", "DualConn-Mobile-v0", {"history": 2, "users": 3}),
        ("bc", "DualConn-Overload-v0", {"network": "capped-set", "users": 3}),
        ("direct", "DualConn-4-v0", {"multi_agent": "team", "users": 3}),
    ],
)
def test_it_trains_and_its_file_acts_the_same(algorithm, env_id, options, tmp_path, monkeypatch):
    monkeypatch.setattr("dualconn_env.core.task.BaseTask.suite_size", 200)
    run = agents.train(algorithm, env_id, out=tmp_path, steps=256, width=8, depth=2, **options)
    assert agents.evaluate(tmp_path).regret == pytest.approx(run.evaluation.regret)
    strongest = {"12x3": "local-search", "Mobile": "predictor", "Overload": "drop-neediest"}
    plain = "local-rule" if "multi_agent" in options else "fine-greedy"
    assert run.baselines[-1].policy == strongest.get(env_id.split("-")[1], plain)


def test_a_policy_keeps_its_history_wherever_it_is_measured():
    policy = lively("DualConn-Mobile-v0", history=3)[1]
    results = agents.compare([policy, "direct-mobile", "predictor"], "DualConn-Noisy-v0", slots=100)
    assert [result.keywords.get("history", 0) for result in results] == [3, 0, 8]
    assert len({result.fingerprint for result in results}) == 1
    assert agents.format_table(results).startswith("| policy")


@pytest.mark.parametrize(
    ("policy", "env_id", "message"),
    [
        ("direct-8", "DualConn-Plans-v0", "without data plans"),
        ("direct-8", "DualConn-12x3-v0", "without a choice of AP"),
        ("pacing", "DualConn-8-v0", "baseline for data plans"),
    ],
)
def test_a_policy_for_another_problem_is_refused(policy, env_id, message):
    with pytest.raises(ValueError, match=message):
        agents.evaluate(policy, env_id)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "env_id"), [("direct-any", "DualConn-4-v0"), ("memory-mobile", "DualConn-Noisy-v0")]
)
def test_a_pretrained_one_is_tuned_elsewhere_and_resumed(name, env_id, tmp_path, monkeypatch):
    monkeypatch.setattr("dualconn_env.core.task.BaseTask.suite_size", 200)
    agents.train("direct", env_id, init=name, out=tmp_path, steps=256, users=3)
    shape = agents.resume(tmp_path, steps=512).policy.actor.architecture
    assert shape == agents.load(name).actor.architecture.resized(3, 0)
