"""Each user's figures, against plain equations on what Gymnasium's `step` gives."""

import math

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import SUITES, evaluate, summarise
from dualconn_baselines.common.user_figures import jain_indices
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import validate
from dualconn_baselines.scoring.held_out import select
from dualconn_env import Trace, WalkingUsers
from dualconn_env.registry import ENVIRONMENTS, checked_settings

MODES = [(env, mode) for env, core in ENVIRONMENTS.items() for mode in core.SETTINGS.MODES]


def recording(slots, aps=1, users=3):
    """Links so uneven that some demand is blocked or dropped. The last user is sometimes idle."""
    rng = np.random.default_rng(0)
    gain_ap = 10 ** rng.uniform(-10, -6, (slots, users, aps))
    demand = rng.uniform(1e6, 6e6, (slots, users))
    demand[::3, -1] = 0
    gain_bs = 10 ** rng.uniform(-8, -6.5, (slots, users))
    gain_ap[2, 0] = gain_bs[2, 0] = 1e-14
    gain_ap = gain_ap if aps > 1 else gain_ap[..., 0]
    return Trace(gain_ap=gain_ap, gain_bs=gain_bs, demand=demand), demand


class Scripted:
    """Plays the same random actions in every episode, alone or in a batch."""

    per_agent = False

    def __init__(self, space, horizon):
        space.seed(0)
        self.actions = [space.sample() for _ in range(horizon)]

    def predict(self, seen, state=None, episode_start=None):
        slot = state or 0
        return np.tile(self.actions[slot], (*np.shape(seen)[:-1], 1)), slot + 1


@pytest.mark.parametrize(("env", "action"), MODES)
def test_the_means_follow_from_the_infos_of_the_same_slots(env, action):
    trace, demand = recording(12, 2 if ENVIRONMENTS[env].SETTINGS.SEVERAL_APS else 1)
    given = {"scenario": trace, "action": action, "horizon": 12, "csi_delay": 0}
    given |= {"max_deadline": 0} if env == "DualConnQueue-v0" else {}  # deadlines are random
    made = gym.make(env, **given)
    policy = Scripted(made.action_space, 12)
    made.reset(seed=0, options={"episode": 0})
    infos = [made.step(each)[4] for each in policy.actions]
    to_ap, to_bs, *powers = (
        np.array([info[key] for info in infos])
        for key in ("rate_ap", "rate_bs", "power_ap", "power_bs")
    )
    unserved = demand - to_ap - to_bs
    if "late" in infos[0]:
        cost = 2 * to_ap + 10 * to_bs + 30 * unserved
    else:
        offloaded = to_ap * [[info["feasible"]] for info in infos]
        cost = 2 * offloaded + 10 * (demand - offloaded)
    outage = unserved > 1e-6 * demand
    expected = {"demand": demand, "rate_ap": to_ap, "rate_bs": to_bs, "unserved": unserved}
    expected |= {"outage": outage, "power": sum(powers), "cost": cost / 1e9}

    report = evaluate(policy, env=env, **given)
    assert list(report.by_user) == list(expected) and 0 < outage.mean() < 1
    for name, values in expected.items():
        margin = 1e-3 * (name == "unserved")
        np.testing.assert_allclose(report.by_user[name], [values.mean(0)], 1e-9, margin, True, name)
    shares = (to_ap + to_bs).sum(0) / demand.sum(0)
    assert report.jain_index == pytest.approx(shares.sum() ** 2 / (3 * (shares**2).sum()))
    assert report.outage_probability == pytest.approx(outage.mean())
    assert report.unserved_share == pytest.approx(unserved.sum() / demand.sum())
    assert report.mean_power == pytest.approx(sum(powers).mean())


@pytest.mark.parametrize(
    ("env", "name"), [(env, name) for env, each in BENCHMARKS.items() for name in each.baselines]
)
def test_every_baselines_traffic_and_costs_add_up(env, name):
    trace, demand = recording(11, 2 if ENVIRONMENTS[env].SETTINGS.SEVERAL_APS else 1)
    report = evaluate(name, env=env, scenario=trace, horizon=8)
    users, slots = report.by_user, report.included.sum(axis=1)
    np.testing.assert_allclose(
        users["rate_ap"] + users["rate_bs"] + users["unserved"], users["demand"], 1e-6
    )
    assert np.average(users["cost"].sum(axis=1), weights=slots) == pytest.approx(report.cost)
    first = report.conditions.early_slots
    np.testing.assert_allclose(users["demand"][1], demand[8 + first :].mean(axis=0))
    assert report.unserved_share >= report.blocked_share * (1 - 1e-9)


@pytest.mark.parametrize(
    "settings", [{"policy": "optimal"}, {"policy": "random", "on_violation": "repair"}]
)
def test_where_no_slot_fails_only_blocked_users_are_in_outage(settings):
    report = evaluate(episodes=3, **settings, **SUITES["weak-ap"])
    assert report.feasible_rate == 1 and report.blocked_share > 0.01
    assert report.unserved_share == pytest.approx(report.blocked_share, rel=1e-4)
    assert report.by_user["cost"].sum(axis=1).mean() == pytest.approx(report.cost)
    assert np.array_equal(report.by_user["outage"] > 0, report.by_user["unserved"] > 100)


def test_traffic_that_waits_and_is_sent_in_time_is_no_outage():
    report = evaluate("hindsight", 3, env="DualConnQueue-v0", horizon=12)
    assert report.mean_delay > 0.1 and report.outage_probability == 0
    assert report.unserved_share == pytest.approx(report.late_share, abs=1e-12)


def test_a_batch_with_a_short_episode_gives_what_single_episodes_do():
    given = {"scenario": recording(60)[0], "horizon": 4}
    policy = Scripted(gym.make("DualConn-v0", **given).action_space, 4)
    batched = validate(policy, select(checked_settings(given), None, 0, "validation", []), given)
    assert batched.included.sum(axis=1).tolist() == [4, 2]
    singly = evaluate(policy, split="validation", **given)
    np.testing.assert_allclose(batched.user_means, singly.user_means)


def test_an_episode_with_no_included_slot_is_left_out():
    report = evaluate("zero", scenario=recording(9)[0], horizon=8, csi_delay=1)
    assert np.isnan(report.by_user["power"][1]).all()
    assert report.mean_power == pytest.approx(report.by_user["power"][0].mean())


def test_jains_index_leaves_out_users_without_demand():
    demand = np.array([[4.0, 2, 0], [4, 2, 1], [4, 2, 1], [0, 0, 0]])
    unserved = np.array([[2.0, 1, 0], [0, 2, 1], [4, 2, 1], [0, 0, 0]])
    np.testing.assert_allclose(jain_indices(demand, unserved), [1, 1 / 3, 1, math.nan])


def test_the_intervals_are_as_wide_as_the_episodes_vary():
    report = evaluate("full", 60, horizon=5, scenario=WalkingUsers(demand=(4e6, 10e6)))
    summary = summarise(report)
    for name, key in (("outage_probability", "outage"), ("mean_power", "power")):
        low, high = (summary.figures[f"{name}_{end}"] for end in ("low", "high"))
        error = report.by_user[key].mean(axis=1).std() / math.sqrt(60)
        assert low < summary.figures[name] < high
        assert high - low == pytest.approx(2 * 1.96 * error, rel=0.1)
    error = report.by_user["cost"].sum(axis=1).std() / math.sqrt(60)
    assert summary.cost_high - summary.cost_low == pytest.approx(2 * 1.96 * error, rel=0.1)
