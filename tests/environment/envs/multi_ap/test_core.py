"""DualConnMultiAP-v0 against its rules written plainly, and against known optima."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import MULTI_AP_SUITES
from dualconn_env import WalkingUsers, parallel_env
from dualconn_solvers import Problem
from plain import DATA, assert_physical

ENV, MODES = "DualConnMultiAP-v0", ("joint", "association")
KNOWN = [json.loads(line) for line in (DATA / "handovers.jsonl").read_text().splitlines()]
RADIOS = ("rate_ap", "rate_bs", "power_ap", "power_bs")


def playing(problems, start, **settings):
    slots, users = problems[0].demand.shape
    scenario = WalkingUsers(n_users=users, ap_position=[(0, 0)] * len(problems))
    env = gym.make(ENV, scenario=scenario, horizon=slots + 1, **settings).unwrapped
    env.reset(options={"problems": problems, "start": start})
    return env


def two_aps(slots=4):
    """One user, for whom the first AP is out of range."""
    ones = np.ones((slots, 1))
    return [Problem(gain * ones, 1e-8 * ones, 6e6 * ones) for gain in (0, 1e-5)]


@pytest.mark.parametrize("action", MODES)
@pytest.mark.parametrize("suite", ["multi-ap", "multi-ap-indoor"])
def test_a_slot_follows_the_plain_equations(action, suite):
    env = gym.make(ENV, action=action, price_late=40, **MULTI_AP_SUITES[suite]).unwrapped
    env.reset(seed=0), env.action_space.seed(0)
    attached, aps = np.argmax([p.gain_ap for p in env.problem], axis=0), len(env.problem)
    for slot in range(50):
        problems, chosen = env.problem, env.action_space.sample()
        named = chosen if action == "association" else chosen.reshape(8, -1)[:, :aps].argmax(axis=1)
        _, reward, terminated, truncated, info = env.step(chosen)
        np.testing.assert_array_equal(info["ap"], named, strict=True)
        assert not np.any([info[key][named != attached] for key in ("rate_ap", "power_ap")])
        for ap, problem in enumerate(problems):  # each has its own users, and its own channel
            mine = named == ap
            assert_physical(problem, *(info[key] * mine for key in RADIOS))
        p, attached = problems[0], named
        late = p.demand - info["rate_ap"] - info["rate_bs"]
        cost = (2 * info["rate_ap"] + 10 * info["rate_bs"] + 40 * late).sum() / 1e9
        np.testing.assert_allclose(info["late"], late, atol=1e-6)
        assert (info["cost"], reward) == pytest.approx(
            (cost, (2e-9 * p.demand.sum() - cost) / 0.4), abs=1e-9
        )
        assert (terminated, truncated) == (slot == 49, False)


@pytest.mark.parametrize("action", MODES)
def test_the_schedule_in_hindsight_earns_the_known_optimum(action):
    for case in KNOWN:
        problems = [Problem(**each) for each in case["problems"]]
        env = playing(problems, case["start"], action=action, price_late=case["price_late"])
        schedule = env.hindsight()
        steps = [env.step(env.action_for(schedule)) for _ in schedule.ap]
        assert np.mean([step[4]["cost"] for step in steps]) == pytest.approx(
            schedule.cost, rel=1e-5
        )
        assert schedule.cost == pytest.approx(case["optimal_cost"], rel=1e-3) and steps[-1][2]


def test_a_handover_takes_its_slot_and_a_tie_stays():
    env = playing(two_aps(), [0], render_mode="ansi")
    steps = ([0, 0, 1, 1], [-1, 1, 1, 1], [5, 1, 1, 1])
    infos = [(env.step(np.array(x, float))[4], env.render()) for x in steps]
    assert [(x["ap"][0], x["rate_ap"][0]) for x, _ in infos] == [(0, 0), (1, 0), (1, 6e6)]
    assert ["0>1" in text and "HANDOVER" in text for _, text in infos] == [False, True, False]


def test_a_reward_shows_no_later_slot_and_returns_rank_as_costs_do():
    def played(later, action):
        problems = [dataclasses.replace(p, demand=p.demand * [[1], [later]]) for p in two_aps(2)]
        env = playing(problems, [1])
        return [env.step(np.array([-1, 1, action, 1.0])) for _ in range(2)]

    assert played(1, 0)[0][1] == played(3, 0)[0][1]
    totals = [np.sum([(x[1], x[4]["cost"]) for x in played(3, a)], axis=0) for a in (-1, 0, 1)]
    returns, costs = np.transpose(totals)
    np.testing.assert_allclose(np.diff(returns) * 0.05, -np.diff(costs))
    assert (np.diff(costs) < 0).all()


def test_own_rewards_have_the_teams_as_their_mean():
    team = parallel_env(env=ENV, action="association", reward="own")
    single = gym.make(ENV, action="association")
    team.reset(seed=0), single.reset(seed=0)
    own = list(team.step(dict.fromkeys(team.agents, 1))[1].values())
    _, reward, _, _, info = single.step(np.ones(8))
    beyond_ap_price = (10 - 2) * info["rate_bs"] + (30 - 2) * info["late"]
    np.testing.assert_allclose(own, -beyond_ap_price / (10 * 5e6))
    assert np.mean(own) == pytest.approx(reward) and len(set(own)) > 1


def test_one_ap_has_the_optimum_of_queues_that_cannot_wait():
    env = gym.make(ENV, scenario="paper-4", horizon=3, action="association").unwrapped
    env.reset(seed=0)
    queues = gym.make("DualConnQueue-v0", scenario="paper-4", horizon=3, max_deadline=0).unwrapped
    queues.reset(seed=0)
    assert env.hindsight().cost == pytest.approx(queues.hindsight().cost, rel=2e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [2]}, r"options\['start'\]\[0\] is 2, but must be from 0 to 1"),
        ({"start": [0.5]}, "whole numbers"),
        ({"start": [0, 1]}, r"shape \(1,\)"),
        ({"problems": two_aps()[:1]}, "has 1 AP, but this environment has 2"),
        ({"problems": two_aps(9)}, "horizon=9"),
        ({"problems": [two_aps()[0], dataclasses.replace(two_aps()[1], demand=1e6)]}, "in demand"),
        ({"problem": two_aps()[0]}, "Did you mean 'problems'"),
    ],
)
def test_bad_options_are_named_and_change_nothing(options, message):
    env = playing(two_aps(), [1])
    with pytest.raises(ValueError, match=message):
        env.reset(options=options)
    assert env.step(np.array([0, 0, 1, 1.0]))[4]["rate_ap"][0] == 6e6


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        (ENV, {"n_users": 513}, "number of users must be from 1 to 512"),
        (
            ENV,
            {"horizon": 100_000},
            "slots × users × APs may be at most 2,000,000.* horizon to 83,333",
        ),
        (ENV, {"price_late": 5}, "above price_bs"),
        ("DualConn-v0", {"scenario": "multi-ap"}, "3 APs.*DualConnMultiAP-v0"),
        ("DualConnQueue-v0", {"scenario": "multi-ap-broad"}, "3 APs.*DualConnMultiAP-v0"),
    ],
)
def test_bad_settings_are_refused_at_once(name, settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make(name, **settings)
