"""Training over many settings, the policies that come of it, and agents that decide alone."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.stats import logistic

from dualconn_baselines import SUITES, evaluate
from dualconn_env import WalkingUsers, parallel_env
from dualconn_env.core.observation import FEATURES
from dualconn_env.registry import make_core
from dualconn_solvers import solve
from dualconn_train import load_policy, train
from dualconn_train.envs.queue import probe
from dualconn_train.envs.slot import thresholds
from dualconn_train.envs.stale import policy as forecasts
from dualconn_train.learners import group
from dualconn_train.learners.optimisers import _Muon
from dualconn_train.policies import tracking

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


def test_varied_settings_take_turns_and_are_footnoted(tmp_path, monkeypatch):
    delays = set()

    def watched(count, given):
        delays.add(given.get("csi_delay"))
        return make_core(count, given)

    monkeypatch.setattr(group, "make_core", watched)
    tuning, small = {"n_envs": 2, "varied": {"csi_delay": [3, 2]}}, {"n_users": 2, "horizon": 5}
    trained = train(tmp_path, "group", steps=100, tuning=tuning, env=STALE, **small)
    assert delays == {None, 2, 3}
    for policy in (trained, load_policy(tmp_path), load_policy(tmp_path / "policy.npz")):
        found = evaluate(policy, 1, **small).conditions
        assert found.notes == "trained with csi_delay=[2, 3]" and "csi_delay" not in found.changes


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        ("{max_deadline=[1,2]}", "'max_deadline'"),  # this network's inputs would change
        ("{price_lat=[20]}", "Did you mean 'price_late'"),
        ("{price_late=[]}", "at least one value"),
        ("{price_late=20}", "varied price_late must be a list"),
        ("{price_late=[20,1]}", "price_late"),
        ("[1]", "varied must be a dict"),
    ],
)
def test_what_cannot_vary_is_refused_before_anything_is_written(cli, tmp_path, varied, message):
    words = ("train", "--algo", "group", "--env", QUEUE, "--tune", f"varied={varied}")
    assert message in cli(*words, code=1).err and not list(tmp_path.rglob("*.*"))


def test_muon_moves_as_torchs_does():
    torch.manual_seed(0)
    first, slopes = torch.randn(32, 64), torch.randn(3, 32, 64)
    ours, theirs = (first.clone().requires_grad_() for _ in range(2))
    for matrix, kind in ((ours, _Muon), (theirs, torch.optim.Muon)):
        optimiser = kind([matrix], 0.1, adjust_lr_fn="match_rms_adamw")
        for matrix.grad in slopes.clone():
            optimiser.step()
    assert (ours - theirs).norm() < 0.03 * (theirs - first).norm()


def test_a_dead_units_momentum_ends_before_it_is_subnormal():
    matrix = torch.ones(2, 2, requires_grad=True)
    optimiser = _Muon([matrix], momentum=0.5)
    for slope in (1.0, *[0.0] * 70):
        matrix.grad = torch.tensor([[slope, slope], [1.0, 1.0]])
        optimiser.step()
    assert optimiser.state[matrix]["momentum_buffer"].tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_tracking_finds_the_delay_and_each_links_steps(delay):
    env, state, snrs = gym.make(STALE, csi_delay=delay, history=1, n_users=2), None, []
    seen = env.reset(seed=0)[0]
    for _ in range(30):
        snrs.append(seen.reshape(1, 2, -1)[..., :2])
        state, recalled = tracking.remember(state, seen.reshape(1, 2, -1), 1)
        seen = env.step(env.action_space.sample())[0]
    squares = np.diff(snrs[delay:], axis=0) ** 2
    steps = np.sqrt((squares.sum(axis=0) + 0.1) / (len(squares) + 1))
    np.testing.assert_allclose(10 ** (recalled[..., tracking.SPREADS] - 1), steps, rtol=1e-4)
    fade = snrs[-1] - np.log10(np.mean(10 ** np.array(snrs[delay:]), axis=0))
    np.testing.assert_allclose(recalled[..., tracking.FADE_BS], fade[..., 1], atol=1e-4)
    np.testing.assert_allclose(np.exp(recalled[..., -2] + 1.5), delay + 1, rtol=1e-5)


def test_forecasts_are_the_mixtures_that_scipy_gives():
    policy, core = load_policy("untrained-stale"), make_core(1, {"env": STALE, "n_users": 1})
    core.begin([0], [0])
    core.step(np.ones((1, 3)))
    outputs = np.random.default_rng(0).normal(0, 0.3, (1, 1, 27)).astype(np.float32)
    recalled = np.zeros((1, 1, tracking.RECALLED), np.float32)
    logits, centres, widths = (
        x[0] for x in forecasts._mixtures(outputs, forecasts._units(recalled))
    )
    weights = np.exp(logits) / np.exp(logits).sum(axis=-1, keepdims=True)
    known = forecasts._gains(core.reported)[0]

    quantiles = forecasts._quantiles(core.reported[0], logits, centres, widths).swapaxes(1, 2)
    below = weights * logistic.cdf(np.log10(quantiles / known)[..., None], centres, widths)
    np.testing.assert_allclose(below.sum(axis=-1)[:, 0].T, [np.arange(1, 257) / 257] * 2, atol=2e-3)

    true = np.log10(forecasts._gains(core.slots)[0] / known)[..., None]
    likelihood = np.log((weights * logistic.pdf(true, centres, widths)).sum(axis=-1)).sum()
    loss = policy.forecast_loss(torch.from_numpy(outputs), recalled, core)
    assert loss.item() == pytest.approx(-forecasts._WEIGHT * likelihood, rel=1e-4)


def test_thresholds_bracket_the_optimal_fractions():
    env = gym.make("DualConn-v0", **SUITES["weak-ap"])
    for seed in range(10):
        seen, problem = env.reset(seed=seed)[0], env.unwrapped.problem
        found = thresholds.thresholds(seen.reshape(1, -1, len(FEATURES)))[0]
        best = solve(problem)
        noise = problem.bandwidth_ap * problem.noise_density
        noise_share = noise / (noise + best.power_ap @ problem.gain_ap)
        needed = 10 ** (2 * (found[0, 8] - 1))
        assert needed < 1.01 * noise_share
        levels = needed + np.array(thresholds._EASED) * (1 - needed)
        for low, high, *_ in found[:, 9:].T.reshape(4, 5, -1)[levels >= noise_share]:
            assert ((low + 1) / 2 * problem.demand <= best.rate_ap + 100).all()
            assert ((high + 1) / 2 * problem.demand >= best.rate_ap - 100).all()


def test_the_probe_sends_what_the_environment_would():
    env, ours, theirs = gym.make(QUEUE, action="prices"), [], []
    seen = env.reset(seed=0)[0]
    for _ in range(30):
        features = seen.reshape(1, 8, -1)
        loads = 2 ** features[..., 8:-3] - 1
        ours.append(probe.rates(features, loads[..., 0], loads.sum(axis=2))[0] * 20e6 / 8)
        seen, *_, info = env.step(np.full(8, probe._ENTRY))
        theirs.append(np.c_[info["rate_ap"], info["rate_bs"]])
    assert np.abs(np.subtract(ours, theirs)).sum() < 0.1 * np.sum(theirs)  # its gap is wider


def test_the_policy_for_queues_acts_on_any_point_of_the_observation_space():
    policy, rng = load_policy("pretrained-queue"), np.random.default_rng(0)
    for _ in range(50):
        features = rng.uniform(-10, 10, (3, 16)) * rng.random()
        features[:, [6, 7, -2, -1]] = features[0, [6, 7, -2, -1]]  # all users share these
        assert np.isfinite(policy.predict(features.ravel())[0]).all()


@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        ({"n_users": 1}, "margin"),
        ({"scenario": "paper-8"}, "exact"),
        ({"csi_delay": 0}, "exact"),
        ({"scenario": WalkingUsers(slot_duration=0.002)}, "margin"),
    ],
    ids=str,
)
def test_the_policy_for_outdated_csi_is_bold_where_it_can_be(settings, rule):
    given = {"split": "validation", "env": STALE} | settings
    ours, theirs = (evaluate(x, 2, **given).score for x in (load_policy("pretrained-stale"), rule))
    assert ours > theirs - 0.02


@pytest.mark.parametrize(
    "settings",
    [{"n_users": 1}, {"max_deadline": 0}, {"max_deadline": 12, "price_late": 100}, {"n_users": 2}],
    ids=str,
)
def test_the_policy_for_queues_plays_any_deadline_and_size(settings):
    given = {"split": "validation", "env": QUEUE, "horizon": 25} | settings
    policies = (load_policy("pretrained-queue"), "index")
    ours, theirs = (evaluate(x, 2, **given).score for x in policies)
    assert ours > theirs - 0.02


def test_agents_learn_to_decide_alone(tmp_path):
    policy = train(tmp_path, "group", network="agent", steps=40_000, tuning={"n_envs": 128})
    env = parallel_env()
    seen = np.array([*env.reset(seed=0)[0].values()])
    together, alone = policy.predict(seen)[0], [policy.predict(own)[0] for own in seen]
    np.testing.assert_allclose(together, alone, atol=1e-6)
    ours, constant = (evaluate(x, 4, split="validation").score for x in (policy, "constant"))
    assert ours > constant + 0.15
