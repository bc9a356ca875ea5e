"""The ceiling with outdated CSI, against the best causal policy of two users."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dualconn_baselines import ceiling
from dualconn_baselines.envs.stale import ceiling as relaxation
from dualconn_env import WalkingUsers
from dualconn_env.scenarios.link_states import BS
from dualconn_solvers import solve
from plain import best_expected_score


@pytest.mark.parametrize(("delay", "error_db"), [(1, 0), (3, 0), (0, 0.5), (0, 3), (2, 2)])
def test_the_true_gain_is_as_likely_as_its_list_says(delay, error_db, monkeypatch):
    """So its place in the list is uniform, and the others are not simply copies of it."""
    monkeypatch.setattr(relaxation, "CANDIDATES", 200)
    scenario = WalkingUsers(n_users=1500, rician_k=1, shadowing_db=4, shadowing_distance=0.2)
    rng = np.random.default_rng(0)
    links = scenario.draw_link_states(rng, 5)
    true = np.array([links.gains(t, BS, states[BS]) for t, states in enumerate(links.states)])
    reports = true * 10 ** (error_db / 10 * rng.standard_normal(true.shape))
    for t in (delay, 4):
        reported = relaxation.Reports(reports, delay, error_db)
        gains, weights = relaxation.draw_candidates(links, reported, t, rng)
        weights = np.ones(gains.shape) if weights is None else weights
        below = (weights * (gains < true[t, :, None])).sum(axis=1)
        place = (below + weights[:, 0] * rng.random(len(below))) / weights.sum(axis=1)
        assert stats.kstest(place, "uniform").pvalue > 0.001
        assert np.median(weights[:, 0] / weights.sum(axis=1)) < 0.2


def test_it_is_just_above_the_best_action_of_two_users_who_know_the_model():
    """Given the last amplitude, the next gain has a noncentral chi-squared distribution.

    A slot in which a user is blocked is given the best score that any policy could get there.
    """
    rician_k = 1
    scenario = WalkingUsers(n_users=2, demand=(18e6, 26e6), rician_k=rician_k)
    ours, best = [], []
    for seed in range(12):
        episode = scenario.draw(np.random.default_rng(seed), 2)
        links = scenario.draw_link_states(np.random.default_rng(seed), 2)
        reports = relaxation.Reports(episode.gain_bs, 1, 0.0)
        ours.append(relaxation.relax(episode, links, reports, seed + 100).scores[1])
        kept = links.correlation[:, 0]
        mean = math.sqrt(2 * rician_k) + kept * (links.states[0, BS, :, :2] @ [1, 1j])
        levels = (np.arange(25)[:, None] + 0.5) / 25
        fading = stats.ncx2.ppf(levels, 2, abs(mean) ** 2 / (1 - kept**2)) * (1 - kept**2)
        gains = fading / (2 * rician_k + 2) * links.path_gain[1, BS]
        pairs, slot = np.array(list(itertools.product(*gains.T))), episode[1]
        optima = solve(replace(slot, gain_ap=np.tile(slot.gain_ap, (625, 1)), gain_bs=pairs)).cost
        unblocked = best_expected_score(slot, pairs, np.full(625, 1 / 625), optima, 60)
        best.append(unblocked + np.isinf(optima).mean())
    assert np.mean(best) < 0.95
    assert 0 < np.mean(ours) - np.mean(best) < 0.05


def test_more_delay_or_error_lowers_it():
    task = {"env": "DualConnStale-v0", "horizon": 8, "scenario": WalkingUsers(max_speed=0.5)}
    near, far = (ceiling(3, csi_delay=delay, **task).score for delay in (1, 4))
    noisy = ceiling(3, csi_error_db=4, **task)
    assert far < near and noisy.score < near
