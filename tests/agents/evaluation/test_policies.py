"""How each kind of policy is called, and what it can and cannot see."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Dict
from gymnasium.wrappers import NormalizeObservation, RescaleAction, TransformObservation

import agents
from dualconn_env import RepairAction, make_task
from dualconn_env.slots.records import as_known
from dualconn_env.suites import make_suite
from tests.agents.evaluation.by_hand import Hand

EIGHT, MOBILE = "DualConn-8-v0", "DualConn-Mobile-v0"


def rule(observation):
    return 0.1 + 0.3 * observation[..., 3::4]


def same_figures(one, other):
    mine, theirs = (result.to_dict() for result in (one, other))
    apart = ("policy", "seconds_per_decision", "notes")
    return all(mine[key] == theirs[key] for key in mine if key not in apart)


class Spy:
    def __init__(self):
        self.batches = []

    def predict(self, observations, deterministic):
        self.batches.append(observations.copy())
        return rule(observations), None


@pytest.mark.parametrize(
    ("env_id", "keywords"), [(MOBILE, {}), ("DualConn-Replay-v0", {"episode_length": 100})]
)
def test_no_slot_is_shown_before_the_one_before_it_is_acted_on(env_id, keywords):
    spy, hand = Spy(), Hand(env_id, 350, **keywords)
    hand.check(agents.evaluate(spy, env_id, slots=350, **keywords), rule(hand.observations))
    shown = {row.tobytes(): call for call, batch in enumerate(spy.batches) for row in batch}
    calls = np.array([shown[row.tobytes()] for row in hand.observations])
    same_trace = np.arange(1, 350) % 100 > 0 if env_id == MOBILE else slice(None)
    assert (np.diff(calls)[same_trace] > 0).all()
    assert sum(map(len, spy.batches)) == 350


def test_a_policy_that_takes_the_next_row_for_its_true_channel_gains_nothing():
    expert = agents.load("direct-8")

    class Cheat:
        def predict(self, observations, deterministic):
            users = observations.reshape(len(observations), -1, 4).copy()
            users[:-1, :, :2] = users[1:, :, :2]
            return expert.predict(users.reshape(observations.shape))

    task = make_task(MOBILE)
    slots = make_suite(task).slots[:100]
    np.testing.assert_allclose(as_known(slots)["gain_ap"][1:], slots["gain_ap"][:-1], rtol=1e-9)
    cheat, honest = agents.compare([Cheat(), expert], MOBILE, slots=2000)
    assert cheat.regret >= honest.regret > 0.5


def test_state_and_episode_starts_are_passed_to_a_predict_that_takes_them():
    class Counting:
        def predict(self, observations, state=None, episode_start=None, deterministic=True):
            steps = np.zeros(len(observations)) if state is None else state + 1
            assert deterministic and (episode_start == (steps == 0)).all()
            return np.repeat(steps[:, None] / 300, 8, axis=1), steps

    expected = np.repeat(np.arange(250)[:, None] % 100 / 300, 8, axis=1)
    Hand(MOBILE, 250).check(agents.evaluate(Counting(), MOBILE, slots=250), expected)


def test_a_state_that_cannot_be_passed_back_is_warned_of():
    class Forgetful:
        def predict(self, observations, deterministic):
            return rule(observations), "memory"

    with pytest.warns(UserWarning, match="takes no `state`"):
        agents.evaluate(Forgetful(), slots=10)


@pytest.mark.parametrize("batched", [True, False])
def test_a_policy_may_reuse_its_output_array(batched):
    out = np.empty((1000, 8))

    class Reusing:
        def predict(self, observations, deterministic):
            out[: len(observations)] = rule(observations)
            return out[: len(observations)], None

    policy = Reusing() if batched else lambda seen: Reusing().predict(seen[None], True)[0][0]
    hand = Hand(EIGHT, 1500)
    hand.check(agents.evaluate(policy, slots=1500), rule(hand.observations))


@pytest.mark.parametrize(("env_id", "lengths"), [(MOBILE, [100, 100, 30]), (EIGHT, [1] * 230)])
def test_a_function_with_reset_gets_each_slot_once_and_is_told_of_each_episode(env_id, lengths):
    episodes = []

    def remembering(observation):
        episodes[-1].append(observation)
        return rule(observation)

    remembering.reset = lambda: episodes.append([])
    agents.evaluate(remembering, env_id, slots=230, repair=True)
    assert list(map(len, episodes)) == lengths
    np.testing.assert_array_equal(np.concatenate(episodes), Hand(env_id, 230).observations)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_torch_module_is_played_in_evaluation_mode_and_left_as_it_was(dtype):
    torch.manual_seed(0)
    layers = [torch.nn.Linear(32, 8), torch.nn.BatchNorm1d(8), torch.nn.Dropout(), torch.nn.Tanh()]
    module, hand = torch.nn.Sequential(*layers).to(dtype), Hand(EIGHT, 50)
    result = agents.evaluate(module, slots=50)
    assert module.training and module[1].num_batches_tracked == 0
    hand.check(result, module.eval()(torch.tensor(hand.observations, dtype=dtype)).detach().numpy())


def test_a_recurrent_module_gets_its_state():
    class Smoothing(torch.nn.Module):
        def forward(self, observations, state=None):
            state = rule(observations) if state is None else (state + rule(observations)) / 2
            return state, state

    hand = Hand(MOBILE, 200)
    actions = rule(hand.episodes())
    for step in range(1, 100):
        actions[:, step] = (actions[:, step] + actions[:, step - 1]) / 2
    hand.check(agents.evaluate(Smoothing(), MOBILE, slots=200), actions)


def test_a_module_written_for_one_numpy_observation_keeps_working():
    class Single(torch.nn.Module):
        def forward(self, observation):
            return rule(torch.from_numpy(observation))

    hand = Hand(EIGHT, 20)
    hand.check(agents.evaluate(Single(), slots=20), rule(hand.observations))


def test_a_users_own_per_user_policy_scores_as_the_stored_one_does():
    team = agents.load("team-8")

    def own(seen):
        return team.predict(seen)[0]

    stored = agents.evaluate(team, slots=120)
    for policy in (own, {f"user_{index}": own for index in range(8)}):
        result = agents.evaluate(policy, multi_agent=True, slots=120)
        assert result.regret == pytest.approx(stored.regret, rel=1e-4)
    with pytest.raises(ValueError, match="user_1"):
        agents.evaluate({"user_0": own}, slots=5)


def test_wrappers_may_change_observations_and_actions_but_not_the_score():
    def named(env):
        return TransformObservation(env, lambda x: {"x": x}, Dict({"x": env.observation_space}))

    wrappers = [
        named,
        lambda env: RescaleAction(env, np.float32(-2), np.float32(2)),
        lambda env: gymnasium.wrappers.TransformReward(env, lambda reward: 0.0),
    ]
    wrapped = agents.WrappedPolicy(lambda seen: 2 * rule(seen["x"]), wrappers)
    through, plain = agents.compare([wrapped, rule], slots=100)
    assert through.regret == pytest.approx(plain.regret, rel=1e-5)


def test_a_normaliser_with_no_statistics_is_warned_of():
    with pytest.warns(UserWarning, match="NormalizeObservation has no statistics"):
        agents.evaluate(rule, wrappers=NormalizeObservation, slots=5)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (lambda _: np.arange(8), {}, "indices"),
        ("greedy", {"wrappers": RepairAction}, "takes no wrappers"),
        ("direct-8", {"multi_agent": True}, "all users at once"),
        (rule, {"wrappers": lambda env: None}, "must return"),
        (rule, {"wrappers": lambda env: gymnasium.make(EIGHT)}, "do not step"),
        (torch.nn.Linear(5, 8), {}, "shapes cannot be multiplied"),
    ],
)
def test_a_mismatch_is_refused(policy, options, message):
    with pytest.raises(ValueError, match=message):
        agents.evaluate(policy, slots=10, **options)


@pytest.mark.parametrize("env_id", [EIGHT, MOBILE, "DualConn-Replay-v0"])
def test_a_loop_of_ones_own_gets_the_same_report(env_id):
    run = agents.SuiteRun(env_id, slots=230, split="validation")
    for _ in range(run.episodes):
        with pytest.raises(ValueError, match="have been played"):
            run.report()
        (observation, _), ends = run.env.reset(seed=1), [False]
        while not any(ends):
            observation, _, *ends, _ = run.env.step(rule(observation))
    assert run.finished
    assert same_figures(run.report(), agents.evaluate(rule, env_id, slots=230, split="validation"))


def test_a_per_user_loop_of_ones_own_gets_the_same_report():
    run, team = agents.SuiteRun(multi_agent=True, slots=150), agents.load("team-8")
    while not run.finished:
        observations, _ = run.env.reset()
        while run.env.agents:
            observations, *_ = run.env.step(
                {a: team.predict(x)[0] for a, x in observations.items()}
            )
    assert run.report().regret == pytest.approx(agents.evaluate(team, slots=150).regret, rel=1e-4)


def test_a_loop_of_ones_own_can_neither_skip_a_slot_nor_try_it_twice():
    run = agents.SuiteRun(slots=5)
    first, _ = run.env.reset()
    np.testing.assert_array_equal(run.env.reset()[0], first)
    run.env.step(rule(first))
    with pytest.raises(ResetNeeded, match="only once"):
        run.env.step(run.env.unwrapped.expert_action())
    with pytest.raises(ValueError, match="cannot be replaced"):
        run.env.reset(options={"instance": run.env.unwrapped.instance})


def squashed(mean):
    normal = torch.distributions.Normal(mean, 1.0)
    transforms = [
        torch.distributions.TanhTransform(),
        torch.distributions.AffineTransform(0.1, 0.5),
    ]
    return torch.distributions.TransformedDistribution(normal, transforms)


@pytest.mark.parametrize(
    "distribution", [squashed, lambda mean: torch.distributions.Independent(squashed(mean), 1)]
)
def test_a_squashed_distribution_stands_for_its_bases_mode_transformed(distribution):
    class Actor(torch.nn.Module):
        def forward(self, observations):
            return distribution(rule(observations))

    hand = Hand(EIGHT, 50)
    hand.check(agents.evaluate(Actor(), slots=50), 0.1 + 0.5 * np.tanh(rule(hand.observations)))
