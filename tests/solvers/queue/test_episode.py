"""`solve_episode`, against plain accounting, SCIP and the optimum of a single slot."""

import json
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace
from functools import partial

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import WalkingUsers
from dualconn_solvers import Problem, solve, solve_episode
from dualconn_solvers.problem import to_records
from dualconn_solvers.queue.episode import plan_episode
from plain import DATA, capacities, problem_with_holes, random_problem
from queue_episodes import KINDS, assert_least_powers, random_episode
from scip_episode import solve_episode_with_scip

EPISODES = [json.loads(line) for line in (DATA / "episodes.jsonl").read_text().splitlines()]


def assert_playable(problem, deadlines, price_late, s, backlog=None):
    """Play a schedule through plain queues, one parcel of traffic at a time."""
    slots = len(problem.demand)
    queues = [deque() for _ in deadlines]
    if backlog is not None:
        queues = [deque([k, row[k]] for k in np.flatnonzero(row)) for row in backlog]
    for t in range(slots):
        p = problem[t]
        assert_least_powers(p, s.rate_ap[t], s.rate_bs[t], s.power_ap[t], s.power_bs[t])
        spare = np.minimum(p.max_power_bs, p.max_power - s.power_ap[t])
        most_bs = capacities(p, s.power_ap[t], np.maximum(spare, 0))[1]
        for i, queue in enumerate(queues):
            queue.append([t + deadlines[i], p.demand[i]])
            sending, late = s.rate_ap[t, i] + s.rate_bs[t, i], 0.0
            for parcel in queue:
                part = min(parcel[1], sending)
                parcel[1], sending = parcel[1] - part, sending - part
            while queue and (queue[0][0] == t or t == slots - 1):
                late += queue.popleft()[1]
            assert sending < 1e-2
            assert s.late[t, i] == pytest.approx(late, abs=1e-2)
            assert late < 1e-2 or s.rate_bs[t, i] > most_bs[i] - 1e-2
    spend = problem.price_ap * s.rate_ap + problem.price_bs * s.rate_bs + price_late * s.late
    assert s.cost == pytest.approx(spend.sum() / slots / 1e9, rel=1e-12)
    assert 0 <= s.lower_bound <= s.cost


def test_known_optima_lie_between_the_bound_and_the_cost():
    ratios = []
    for case in EPISODES:
        arguments = Problem(**case["problem"]), case["deadlines"], case["price_late"]
        schedule = solve_episode(*arguments)
        assert_playable(*arguments, schedule)
        assert schedule.lower_bound <= case["optimal_cost"] * (1 + 1e-6)
        assert schedule.cost >= case["optimal_cost"] * (1 - 1e-4)
        ratios.append(case["optimal_cost"] / schedule.cost)
    assert np.mean(ratios) > 0.995


@pytest.mark.parametrize("kind", KINDS)
def test_small_episodes_agree_with_scip(kind):
    rng = np.random.default_rng(list(KINDS).index(kind))
    for slots, n_users in (3, 2), (2, 3):
        problem = random_episode(rng, slots, n_users, **KINDS[kind])
        deadlines = rng.integers(0, 3, n_users)
        schedule = solve_episode(problem, deadlines)
        low, high = solve_episode_with_scip(problem, deadlines, 30, nodes=2000)
        assert schedule.lower_bound <= high * (1 + 1e-6) + 1e-9
        assert low * (1 - 1e-6) - 1e-9 <= schedule.cost <= 1.03 * high + 1e-9


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("slots", "n_users"), [(1, 1), (1, 5), (9, 1), (12, 6)])
def test_every_kind_of_episode_is_playable(kind, slots, n_users):
    rng = np.random.default_rng(slots + n_users)
    problem = random_episode(rng, slots, n_users, **KINDS[kind])
    deadlines = rng.choice([0, 1, 2, 4, 100], n_users)
    assert_playable(problem, deadlines, 30, solve_episode(problem, deadlines))


@pytest.mark.parametrize(("n_users", "slots"), [(8, 50), (8, 51), (128, 6)])
def test_the_default_scenario_has_a_small_gap(n_users, slots):
    rng = np.random.default_rng(slots)
    problem = WalkingUsers(n_users=n_users).draw(rng, slots)
    deadlines = rng.integers(0, 5, n_users)
    schedule = solve_episode(problem, deadlines)
    assert_playable(problem, deadlines, 30, schedule)
    assert schedule.lower_bound > 0.98 * schedule.cost


def test_long_deadlines_have_a_small_gap():
    rng = np.random.default_rng(7)
    schedule = solve_episode(WalkingUsers().draw(rng, 40), rng.integers(0, 40, 8))
    assert schedule.lower_bound > 0.98 * schedule.cost


@pytest.mark.parametrize("ap_x", [350, 520], ids=["near", "far"])
@pytest.mark.parametrize("n_users", [8, 64, 200])
def test_the_bound_is_tight_and_no_causal_rule_is_cheaper(n_users, ap_x):
    scenario = WalkingUsers(n_users=n_users, ap_position=(ap_x, 0))
    play = partial(evaluate, episodes=2, env="DualConnQueue-v0", horizon=3, scenario=scenario)
    constant = play(lambda seen: np.full(n_users, 0.45), action="prices")
    assert play("hindsight").score >= max(0.99, play("index").score, constant.score)


def test_a_huge_late_price_reaches_traffic_that_must_be_late():
    """The user can send half of its traffic, so every price has to climb to the late price."""
    problem = Problem(np.zeros((6, 1)), np.full((6, 1), 2e-8), 10e6)
    assert capacities(problem[0], np.zeros(1), problem.max_power_bs)[1] == pytest.approx(5e6)
    schedule = solve_episode(problem, 2, price_late=1e9, iterations=15)
    assert schedule.cost == pytest.approx(5e6, rel=1e-6)
    assert schedule.lower_bound > 0.999 * schedule.cost


def test_without_waiting_it_is_the_single_slot_optimum():
    rng = np.random.default_rng(0)
    problems = [random_problem(rng, rng.integers(1, 9)) for _ in range(150)]
    problems += [problem_with_holes(rng, rng.integers(2, 6)) for _ in range(50)]
    feasible = [(p, best.cost) for p in problems if (best := solve(p, gap=1e-8)).feasible]
    assert len(feasible) > 80
    for problem, cost in feasible:
        schedule = solve_episode(problem, 0, price_late=1e6)
        assert schedule.cost == pytest.approx(cost, rel=2e-6)
        assert schedule.lower_bound == pytest.approx(cost, rel=2e-6)


@pytest.mark.parametrize(
    "change",
    [{"demand": 0}, {"max_power": 0}, {"max_power_ap": 0}, {"max_power_bs": 0}, {"demand": 1e10}],
    ids=str,
)
def test_extremes_are_solved(change):
    problem = replace(random_episode(np.random.default_rng(1), 6, 3), **change)
    schedule = solve_episode(problem, [0, 1, 3])
    assert_playable(problem, [0, 1, 3], 30, schedule)
    assert schedule.lower_bound >= 0.9 * schedule.cost


def test_threads_repeat_the_same_bits():
    problem = random_episode(np.random.default_rng(2), 10, 5)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: astuple(solve_episode(problem, 2)), range(2))
    assert all(map(np.array_equal, first, second))


def test_a_backlog_is_served_like_earlier_arrivals():
    problem, deadlines = random_episode(np.random.default_rng(3), 8, 3), np.array([0, 2, 3])
    slots, networks = to_records(problem)
    backlog = np.array([[0, 0, 0], [9e6, 4e6, 0], [2e6, 0, 30e6]])
    plan = plan_episode(slots, networks[0], deadlines, 30, backlog=backlog)
    assert_playable(problem, deadlines, 30, plan.schedule, backlog)
    assert plan.lower_bound > 0.9 * plan.schedule.cost

    quick = plan_episode(slots, networks[0], deadlines, 30, backlog=backlog, prices_only=True)
    assert quick.schedule is None
    assert quick.lower_bound <= plan.schedule.cost
    assert quick.first_prices.shape == (3, 4)
    assert np.all((quick.first_prices >= 2) & (quick.first_prices <= 30))
    assert np.all(quick.first_prices[np.arange(4) > deadlines[:, None]] == 2)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"deadlines": [1, 2]}, ValueError, "deadlines has shape"),
        ({"deadlines": -1}, ValueError, "at least 0"),
        ({"deadlines": 1.5}, ValueError, "whole numbers"),
        ({"deadlines": "soon"}, TypeError, "deadlines must hold numbers"),
        ({"price_late": 10}, ValueError, "above price_bs"),
        ({"price_late": np.inf}, ValueError, "finite"),
        ({"iterations": 0}, ValueError, "iterations"),
        ({"width": 2.5}, TypeError, "width"),
        ({"problem": None}, TypeError, "must be a Problem"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    problem = random_episode(np.random.default_rng(4), 2, 3)
    with pytest.raises(error, match=message):
        solve_episode(**{"problem": problem, "deadlines": 1} | arguments)


def test_a_free_ap_that_can_carry_everything_costs_exactly_nothing():
    rng = np.random.default_rng(8)
    for _ in range(10):
        problem = WalkingUsers(demand=(1e5, 5e5), price_ap=0).draw(rng, 6)
        schedule = solve_episode(problem, rng.integers(0, 5, 8), price_late=1e9)
        assert (schedule.cost, schedule.lower_bound) == (0, 0)
