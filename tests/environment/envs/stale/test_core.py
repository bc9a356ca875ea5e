"""Outdated and noisy CSI changes what the agent sees, and nothing else."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import Trace, WalkingUsers, load_settings

ID = "DualConnStale-v0"


def episode(env, seed=0):
    """Each slot's observation, truth, report and results, under fixed actions."""
    seen, found = env.reset(seed=seed)[0], []
    while not found or not any(found[-1][-1][1:3]):
        before = (seen, env.unwrapped.problem, env.unwrapped.reported)
        seen, *results = env.step(np.cos(np.arange(env.action_space.shape[0]) + len(found)))
        found.append((*before, results))
    return found


def test_neutral_values_change_no_bit():
    neutral = gym.make(ID, csi_delay=0, history=1)
    for ours, theirs in zip(episode(neutral), episode(gym.make("DualConn-v0")), strict=True):
        np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("action", ["joint", "open_loop", "fraction", "power"])
def test_the_same_actions_earn_the_same_rewards(action):
    stale, plain = (
        gym.make(ID, action=action, csi_error_db=4),
        gym.make("DualConn-v0", action=action),
    )
    for seed in (5, None):
        for ours, theirs in zip(episode(stale, seed), episode(plain, seed), strict=True):
            np.testing.assert_equal((ours[1], ours[3]), (theirs[1], theirs[3]))


@pytest.mark.parametrize("delay", [0, 1, 3, 99])
def test_an_observation_is_todays_for_the_report_and_then_older_snrs(delay):
    light = WalkingUsers(n_users=3, demand=(1e4, 9e4))
    slots = episode(gym.make(ID, scenario=light, horizon=9, csi_delay=delay, history=4))
    plain = gym.make("DualConn-v0", n_users=3)

    def features(t, demand):
        problem = dataclasses.replace(slots[max(t, 0)][1], demand=demand)
        return problem, plain.reset(options={"problem": problem})[0].reshape(3, 8)

    for t, (seen, truth, reported, _) in enumerate(slots):
        newest, expected = features(t - delay, truth.demand)
        older = [features(t - delay - age, truth.demand)[1][:, :2] for age in (1, 2, 3)]
        assert reported == newest
        np.testing.assert_array_equal(seen.reshape(3, 14), np.hstack([expected, *older]))


def test_errors_are_gaussian_in_decibels_and_stay_with_their_report():
    slots = episode(gym.make(ID, n_users=40, csi_delay=0, csi_error_db=3, history=2))
    errors = 10 * np.log10([[r.gain_ap / p.gain_ap, r.gain_bs / p.gain_bs] for _, p, r, _ in slots])
    assert (errors.mean(), errors.std()) == pytest.approx((0, 3), abs=0.15)
    assert abs(np.corrcoef(errors[:, 0].ravel(), errors[:, 1].ravel())[0, 1]) < 0.07
    seen = np.array([slot[0] for slot in slots]).reshape(50, 40, 10)
    np.testing.assert_array_equal(seen[1:, :, 8:], seen[:-1, :, :2])


@pytest.mark.parametrize("env", [ID, "DualConnQueue-v0"])
def test_present_and_later_gains_change_no_observation(env):
    p = WalkingUsers(demand=(1e4, 9e4)).draw(np.random.default_rng(0), 8)
    seen = []
    for factor in (1, 3):
        scale = np.where(np.arange(8)[:, None] >= 5, factor, 1)
        trace = Trace(gain_ap=p.gain_ap * scale, gain_bs=p.gain_bs / scale, demand=p.demand)
        made = gym.make(env, scenario=trace, csi_delay=1, csi_error_db=1, history=3)
        seen.append([slot[0] for slot in episode(made)])
    np.testing.assert_array_equal(seen[0][:6], seen[1][:6])
    assert (seen[0][6] != seen[1][6]).any()


def test_a_scenario_file(tmp_path):
    (tmp_path / "s.toml").write_text("csi_delay = 2\nhistory = 5")
    assert gym.make(ID, **load_settings(tmp_path / "s.toml")).observation_space.shape == (128,)


@pytest.mark.parametrize(
    "bad", [{"on_violation": "repair"}, {"csi_delay": -1}, {"history": 0}, {"csi_error_db": np.nan}]
)
def test_bad_settings(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        gym.make(ID, **bad)
