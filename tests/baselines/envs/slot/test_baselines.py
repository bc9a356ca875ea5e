"""The baselines for single slots."""

import numpy as np
import pytest

from dualconn_baselines import BASELINES, SUITES, evaluate
from dualconn_env import DualConnEnv
from dualconn_train import load_policy


@pytest.mark.parametrize("mode", ["joint", "open_loop", "fraction", "power"])
def test_baselines_share_slots_and_rank_as_expected(mode):
    reports = {name: evaluate(name, 8, horizon=10, action=mode) for name in BASELINES}
    best = reports["optimal"]
    assert best.scores == pytest.approx(1, abs=1e-4)
    for name, report in reports.items():
        np.testing.assert_array_equal(report.optimal_costs, best.optimal_costs)
        if name != "random" and (name, mode) != ("constant", "fraction"):  # it needs a ceiling
            assert report.score == pytest.approx(evaluate(name, 8, horizon=10).score, abs=1e-4)
    ranked = [
        reports[name].score for name in ("optimal", "slsqp", "greedy", "dis", "fixed", "zero")
    ]
    assert (np.diff(ranked) < 1e-6).all() and reports["greedy"].score > 0.995


@pytest.mark.parametrize("suite", SUITES)
def test_strong_policies_on_every_suite(suite):
    episodes = 1 if suite == "users-128" else 4
    for policy, least in (("greedy", 0.995), ("slsqp", 0.995), (load_policy("pretrained"), 0.98)):
        report = evaluate(policy, episodes, horizon=10, split="validation", **SUITES[suite])
        assert report.feasible_rate == 1 and report.score > least


def test_pretrained_beats_dis_and_its_untrained_twin_without_any_solver(monkeypatch):
    policy, twin = load_policy("pretrained"), load_policy("untrained")
    scores = [evaluate(p, 20, split="validation").score for p in (policy, "dis", twin)]
    assert scores[0] > 0.99 > max(scores[1:])
    observation = DualConnEnv().reset(seed=0)[0]
    monkeypatch.setattr("dualconn_solvers.methods._METHODS", {})
    order = np.random.default_rng(0).permutation(8)
    shuffled = policy.predict(observation.reshape(8, 8)[order].ravel())[0]
    np.testing.assert_allclose(
        shuffled, policy.predict(observation)[0].reshape(8, 3)[order].ravel(), atol=1e-4
    )
