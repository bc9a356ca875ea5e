"""The recipes in other environments and at several sizes, and what their networks know."""

import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from dualconn_baselines import SUITES, compare, evaluate
from dualconn_env import BroadNetworks
from dualconn_train import load_policy, make_vec_env, train
from dualconn_train.learners.reinforcement import Reinforcement
from dualconn_train.networks import Mix, SharedTrunk, export
from dualconn_train.policies import memory
from dualconn_train.policies.policy import Policy
from dualconn_train.runs import folder as runs
from dualconn_train.runs.training import plan
from plain import DATA
from train.test_learning import LEARNERS, quick


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("ppo", {"env": "DualConnQueue-v0", "max_deadline": 2}),
        ("ppo", {"env": "DualConnQueue-v0", "action": "prices"}),
        *((name, {"env": "DualConnStale-v0", "history": 5}) for name in ("ppo", "sac", "ippo")),
        ("group", {"csi_delay": 2}),
        *(("group", {"env": "DualConnQueue-v0", "action": mode}) for mode in ("joint", "prices")),
    ],
)
def test_runs_in_the_other_environments_remember_them(cli, algorithm, settings):
    settings = settings | {"n_users": 4, "horizon": 6}
    policy = train("run", algorithm, steps=1000, tuning={"n_envs": 16}, **settings)
    cli("train", "--resume", "run")
    found = json.loads(cli("evaluate", "run", "--scenario", "run", "--episodes", 2, "--json").out)
    assert found["score"] == evaluate(policy, 2, **settings).score and not found["notes"]
    assert found["env"] == settings.get("env", "DualConn-v0")


def test_rollouts_go_on_from_one_state_and_are_paid_for_the_one_that_they_gave_up():
    tuning, settings = {"n_envs": 4, "rollouts": 2}, {"env": "DualConnQueue-v0"}
    config, settings = plan("ppo", None, 0, None, tuning, settings)
    model = Reinforcement(config["recipe"], settings, 0, None).model
    env, plain = model.get_env(), make_vec_env(4, **settings)
    plain._seeds, env._seeds = [0, 0, 1, 1], [0, 0, 1, 1]
    np.testing.assert_array_equal(env.reset(), plain.reset())
    actions = np.repeat([[-1.0], [1], [0], [0]], 24, axis=1)
    (seen, rewards, _, _), (own, paid, _, _) = env.step(actions), plain.step(actions)
    values = model.policy.predict_values(torch.from_numpy(own)).detach().numpy()[:, 0]
    np.testing.assert_array_equal(seen, own[[0, 0, 2, 2]])
    np.testing.assert_array_equal(env._core.observe(), seen)
    np.testing.assert_allclose(rewards - paid, [0, 0.9 * (values[1] - values[0]), 0, 0], atol=1e-6)
    assert values[1] != values[0] and (seen[0] != seen[2]).any()


@pytest.mark.parametrize(("algorithm", "network"), LEARNERS)
def test_every_recipe_takes_the_broad_scenario_at_several_sizes(
    cli, monkeypatch, algorithm, network
):
    draw, sizes = BroadNetworks.draw, set()
    monkeypatch.setattr(
        BroadNetworks, "draw", lambda self, *a: sizes.add(self.n_users) or draw(self, *a)
    )
    tuning = quick(algorithm) | {"users": [2, 3]}
    settings = {"scenario": "broad", "n_users": 4, "horizon": 5}
    policy = train("run", algorithm, network=network, steps=4096, tuning=tuning, **settings)
    assert sizes == ({4} if network == "mlp" and algorithm != "ippo" else {2, 3, 4})
    assert 4096 <= runs.last_progress(Path("run"))["steps"] < 4200
    with warnings.catch_warnings(action="ignore"):
        notes = evaluate(policy, 1, n_users=4).conditions.notes
    assert notes == "trained on broad scenario with n_users=[2, 3]"


@pytest.mark.parametrize("algorithm", ["ppo", "group"])
def test_a_finished_run_can_be_extended(cli, algorithm):
    arguments = {"tuning": {"n_envs": 32}, "n_users": 2}
    first = train("run", algorithm, steps=2048, **arguments)
    cli("train", "--resume", "run", "--steps", 4096)
    last = train("run", algorithm, steps=6144, resume=True, **arguments)
    assert (last.origin.steps, last.origin.planned) == (6144, 6144)
    assert (first.layers[0].weight != last.layers[0].weight).any()
    assert "To extend run" in cli("train", "--resume", "run", "--steps", 100, code=1).err
    assert runs.read_config(Path("run"))["recipe"]["steps"] == 6144


def test_a_sized_network_acts_in_numpy_as_in_torch():
    network = torch.nn.Sequential(SharedTrunk(8, 16, 1, sized=True), torch.nn.Linear(16, 1))
    torch.nn.init.normal_(network[0][1].by_size, std=0.3)
    policy, found = Policy("shared", "fraction", export(network)), []
    for users in (2, 9):
        seen = np.ones((1, 8 * users), np.float32)
        found.append(policy.predict(seen)[0][0, 0])
        assert found[-1] == pytest.approx(network(torch.from_numpy(seen))[0, 0].item(), abs=1e-6)
    assert found[0] != pytest.approx(found[1], abs=1e-3)


def test_memory_is_the_reports_mean():
    snrs = np.random.default_rng(0).normal(size=(4, 1, 1, 2)).astype(np.float32)
    state = None
    for snr in snrs:
        state, recalled = memory.remember(state, snr, 1)
    mean = np.average(10**snrs, axis=0, weights=0.98 ** np.arange(3, -1, -1))
    np.testing.assert_allclose(recalled[..., :2], snrs[-1] - np.log10(mean), 1e-4)


@pytest.mark.parametrize("name", ["pretrained-stale", "pretrained-queue"])
def test_a_memory_lasts_one_episode(name):
    policy = load_policy(name)
    env = gym.make(policy.needs["env"], action=policy.action_mode)
    seen, state = env.reset(seed=0)[0], None
    for _ in range(9):
        action, state = policy.predict(seen, state)
        seen = env.step(action)[0]
    afresh = policy.predict(seen)[0]
    np.testing.assert_array_equal(policy.predict(seen, state, [True])[0], afresh)
    assert (policy.predict(seen, state, [False])[0] != afresh).any()


@pytest.mark.parametrize("suite", ["default", "weak-ap", "cell-edge", "tight-power", "users-128"])
def test_the_pretrained_policy_holds_away_from_home(suite):
    report = evaluate(load_policy("pretrained"), 3, split="validation", **SUITES[suite])
    assert report.score > 0.99 and report.feasible_rate == 1


def test_a_version_2_policy_still_opens():
    policy = load_policy(DATA / "policy_v2.npz")
    state = policy.predict(np.linspace(-1, 1, 24))[1]
    action = policy.predict(np.linspace(1, -1, 24), state)[0]
    expected = json.loads((DATA / "policy_v2_action.json").read_text())
    np.testing.assert_allclose(action, expected, atol=1e-6)
    assert evaluate(policy, 1).conditions.env == "DualConnStale-v0"


@pytest.mark.parametrize(("users", "aps"), [(1, 1), (5, 2), (9, 6)])
def test_the_policy_for_handovers_fits_any_size_and_any_order(users, aps):
    policy, rng = load_policy("pretrained-multi-ap"), np.random.default_rng(0)
    scenario = {"kind": "multi-ap-broad", "n_users": users, "n_aps": aps}
    env = gym.make("DualConnMultiAP-v0", action="association", scenario=scenario)
    by_user, by_ap, moves = rng.permutation(users), rng.permutation(aps), 0
    seen, states = env.reset(seed=1)[0], [None, None]
    for _ in range(30):
        rows = seen.reshape(users, -1)[by_user]
        rows[:, 11:] = rows[:, 11:].reshape(users, aps, 2)[:, by_ap].reshape(users, -1)
        action, states[0] = policy.predict(seen, states[0])
        shuffled, states[1] = policy.predict(rows.ravel(), states[1])
        np.testing.assert_array_equal(by_ap[shuffled], action[by_user])
        moves += (action != seen.reshape(users, -1)[:, 11::2].argmax(axis=1)).sum()
        seen = env.step(action)[0]
    assert (moves > 0) == (aps > 1)


def test_a_network_over_links_acts_in_numpy_as_in_torch():
    network, states = Mix(6, axes=2), torch.randn(2, 4, 3, 6)
    np.testing.assert_allclose(
        export(network)[0](states.numpy()), network(states).detach(), atol=1e-5
    )


def test_handovers_are_learned(tmp_path):
    settings = {"env": "DualConnMultiAP-v0", "action": "association", "n_users": 4, "horizon": 20}
    policy = train(tmp_path, "fitted_q", steps=12_000, tuning={"width": 32}, **settings)
    learned, rule = (evaluate(x, 10, split="validation", **settings) for x in (policy, "strongest"))
    assert learned.score > rule.score + 0.03


def test_the_shipped_policy_for_handovers_beats_the_simple_rules():
    shipped, rule = (
        evaluate(x, 8, split="validation", env="DualConnMultiAP-v0")
        for x in (load_policy("pretrained-multi-ap"), "load_aware")
    )
    assert compare(shipped, rule).low > 0


def test_a_version_3_policy_still_opens():
    policy = load_policy(DATA / "policy_v3.npz")
    action = policy.predict(np.linspace(-1, 1, 34))[0]
    assert action.tolist() == json.loads((DATA / "policy_v3_action.json").read_text())
    assert evaluate(policy, 1, n_users=2, horizon=3).conditions.changes.endswith("price_late=20")
