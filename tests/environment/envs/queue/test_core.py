"""The rules of DualConnQueue-v0, against plain accounting."""

import copy
import dataclasses
from collections import deque

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import DiscreteOffloading, Trace, WalkingUsers, load_settings, parallel_env
from dualconn_solvers import Problem, admit, solve, solve_episode
from plain import assert_physical, random_problem

ID = "DualConnQueue-v0"
RADIO = ("rate_ap", "rate_bs", "power_ap", "power_bs")


def playing(problem, deadlines, **settings):
    env = gym.make(ID, n_users=problem.n_users, **settings)
    return env, env.reset(seed=0, options={"problem": problem, "deadlines": deadlines})[0]


def episodes(count, slots=7):
    rng = np.random.default_rng(0)
    for _ in range(count):
        problem = random_problem(rng, int(rng.integers(1, 6)), batch=(slots,))
        yield problem, rng.integers(0, 5, problem.n_users)


@pytest.mark.parametrize("stale", [{}, {"csi_delay": 1, "csi_error_db": 3}], ids=["true", "stale"])
@pytest.mark.parametrize("action", ["joint", "prices"])
def test_every_bit_is_sent_or_billed_late(action, stale):
    rng, ever_late = np.random.default_rng(1), 0
    for p, deadlines in episodes(30):
        env, _ = playing(p, deadlines, action=action, price_late=25, **stale)
        queues, rewards, costs, at_once = [deque() for _ in deadlines], [], [], []
        for t in range(7):
            assert env.unwrapped.problem == p[t]
            entries = rng.uniform(-1.3, 1.3, env.action_space.shape)
            seen, reward, terminated, truncated, info = env.step(entries)
            assert (terminated, truncated) == (t == 6, False) and seen in env.observation_space
            roomy = dataclasses.replace(p[t], demand=p.demand.sum(axis=0))
            assert_physical(roomy, *(info[key] for key in RADIO))
            for i, queue in enumerate(queues):
                queue.append([min(t + deadlines[i], 6), p.demand[t, i]])
                sent = info["rate_ap"][i] + info["rate_bs"][i]
                for packet in queue:
                    packet[1], sent = max(packet[1] - sent, 0), max(sent - packet[1], 0)
                late = 0
                while queue and queue[0][0] == t:
                    late += queue.popleft()[1]
                found = (sent, info["late"][i], info["backlog"][i])
                assert found == pytest.approx((0, late, sum(x for _, x in queue)), abs=1e-2)
            bill = p.price_ap * info["rate_ap"] + p.price_bs * info["rate_bs"] + 25 * info["late"]
            assert info["cost"] == pytest.approx(bill.sum() / 1e9)
            served = p.demand[t] * admit(p[t])
            best = solve(dataclasses.replace(p[t], demand=served)).cost
            at_once.append(best + 25 * (p.demand[t] - served).sum() / 1e9)
            rewards.append(reward), costs.append(info["cost"])
            ever_late += info["late"].any()
        saving = (np.sum(at_once) - np.sum(costs)) / (np.mean(at_once) or 1)
        assert not any(queues) and sum(rewards) == pytest.approx(saving, abs=1e-4)
    assert ever_late > 10


def test_each_entry_of_a_joint_action():
    env, _ = playing(Problem([[1e-4]] * 3, [[1e-6]] * 3, 4e6), [2])
    for action, rates in (([0, 1, -1], [2, 0]), ([-1, 1, 0], [0, 3]), ([1, -1, -1], [0, 7])):
        info = env.step(np.array(action, float))[4]
        assert [info["rate_ap"][0], info["rate_bs"][0]] == pytest.approx(np.multiply(rates, 1e6))


@pytest.mark.parametrize(
    ("gain_ap", "entry", "rates"),
    [(1e-4, -1, [0, 0]), (1e-4, -0.9, [4e6, 0]), (0, 0.45, [0, 0]), (0, 0.55, [0, 4e6])],
)
def test_traffic_goes_early_where_it_is_worth_a_links_price(gain_ap, entry, rates):
    env, _ = playing(Problem([[gain_ap]] * 2, [[1e-6]] * 2, 4e6), [1], action="prices")
    info = env.step(np.array([entry]))[4]
    assert [info["rate_ap"][0], info["rate_bs"][0]] == pytest.approx(rates, abs=1)


def test_a_replayed_schedule_costs_what_it_claims():
    for problem, deadlines in episodes(25):
        env, _ = playing(problem, deadlines)
        schedule = env.unwrapped.hindsight()
        assert schedule.cost == solve_episode(problem, deadlines).cost
        costs = [env.step(env.unwrapped.action_for(schedule))[4]["cost"] for _ in range(7)]
        assert np.mean(costs) == pytest.approx(schedule.cost, rel=2e-5)
        assert env.unwrapped.hindsight().lower_bound == schedule.lower_bound


def test_the_observation():
    problem = Problem([[1e-5, 2e-5]] * 3, [[1e-8, 3e-8]] * 3, [[3e6, 9e6], [5e6, 8e6], [1e6, 1e6]])
    env, first = playing(problem, [4, 0], max_deadline=4)
    alone = gym.make("DualConn-v0", n_users=2).reset(options={"problem": problem[0]})[0]
    np.testing.assert_allclose(first.reshape(2, 16)[1, :8], alone[8:], rtol=1e-6)
    second = env.step(-np.ones(6))[0].reshape(2, 16)
    backlogs = (2 ** second[:, 8:13].astype(float) - 1) * 10e6
    np.testing.assert_allclose(backlogs, [[0, 8e6, 0, 0, 0], [8e6, 0, 0, 0, 0]], rtol=1e-5)
    np.testing.assert_allclose(second[0, 13:], [np.log2(5), np.log2(3) / 2, np.log10(3)], rtol=1e-6)


def test_a_seed_gives_the_slots_of_dualconn_v0_and_uniform_deadlines():
    light = {"scenario": WalkingUsers(demand=1e4), "horizon": 2}
    plain, ours, deadlines = gym.make("DualConn-v0", **light), gym.make(ID, **light), []
    for episode in range(200):
        plain.reset(seed=None if episode else 3), ours.reset(seed=None if episode else 3)
        assert ours.unwrapped.problem == plain.unwrapped.problem
        deadlines.append(ours.unwrapped.deadlines)
    np.testing.assert_allclose(np.bincount(np.ravel(deadlines)) / 1600, [0.2] * 5, atol=0.03)


def test_own_rewards_are_savings_over_offloading_at_once():
    env = parallel_env(env=ID, n_users=2, reward="own")
    problem = Problem([[1e-4] * 2] * 2, [[1e-6] * 2] * 2, 2e6)
    env.reset(options={"problem": problem, "deadlines": [0, 1]})
    actions = {"user_0": [-1, 1, 1], "user_1": [-1, 1, -1]}
    first = env.step(actions)[1]
    second = env.step(actions | {"user_1": [1, 1, -1]})[1]
    assert (first["user_0"], first["user_1"], second["user_1"]) == pytest.approx((-4, -4, 4))


def test_a_scenario_file_and_a_trace(tmp_path):
    (tmp_path / "q.toml").write_text(f'env = "{ID}"\nmax_deadline = 2\nn_users = 3')
    settings = load_settings(tmp_path / "q.toml")
    assert gym.make(ID, **settings).observation_space.shape == (3 * 14,)
    with pytest.raises(ValueError, match="Pass that id"):
        gym.make("DualConn-v0", **settings)
    problem, _ = next(episodes(1))
    trace = Trace(gain_ap=problem.gain_ap, gain_bs=problem.gain_bs, demand=problem.demand * 9)
    env = gym.make(ID, scenario=trace)
    env.reset(options={"episode": 0})
    assert env.unwrapped.problem == trace.problem[0]  # nobody is blocked


@pytest.mark.parametrize(
    ("env", "settings", "message"),
    [
        (ID, {"on_violation": "repair"}, "'on_violation'. It has no meaning"),
        (ID, {"reference": "exact"}, "'reference'"),
        (ID, {"short_weight": 2}, "'short_weight'"),
        (ID, {"action": "power"}, "'joint', 'prices'"),
        (ID, {"price_late": 10}, "above price_bs"),
        (ID, {"max_deadline": -1}, "max_deadline"),
        ("DualConn-v0", {"max_deadline": 2}, "'max_deadline'. It has no meaning"),
        ("DualConn-v0", {"action": "prices"}, "action"),
    ],
)
def test_bad_settings(env, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gym.make(env, **settings)


def test_a_refused_call_changes_nothing():
    problem = Problem([[1e-5] * 2] * 3, [[1e-8] * 2] * 3, 4e6)
    env, _ = playing(problem, [1, 2], horizon=3)
    twin = copy.deepcopy(env)
    for options, message in [
        ({"deadlines": [1, 5]}, "higher max_deadline"),
        ({"deadlines": [1.5, 1]}, "whole numbers"),
        ({"deadlines": [1, 1, 1]}, "2 whole numbers"),
        ({"problem": problem[[0] * 4]}, "horizon=4"),
        ({"problem": dataclasses.replace(problem, price_bs=40)}, "above price_bs"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.reset(seed=1, options=options)
    with pytest.raises(TypeError, match="hindsight"):
        env.unwrapped.action_for(solve(problem[0]))
    with pytest.raises(ValueError, match="DualConnQueue-v0"):
        DiscreteOffloading(env)
    np.testing.assert_equal(env.step(np.ones(6)), twin.step(np.ones(6)))
