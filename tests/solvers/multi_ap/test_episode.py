"""`solve_handovers`, against SCIP's optima, enumeration and plain equations."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ap_layouts import DENSE, WIDE, draw_episode, replay, ring
from dualconn_solvers import Problem, solve, solve_episode, solve_handovers
from dualconn_solvers.multi_ap.episode import checked_episode, schedule_for
from dualconn_solvers.multi_ap.slot import HANDOVER
from plain import DATA, assert_physical, random_problem

CASES = [json.loads(line) for line in (DATA / "handovers.jsonl").read_text().splitlines()]


def by_the_dual(problems, start, price_late=30):
    return schedule_for(checked_episode(problems, start, price_late), exactly=False)


both_methods = pytest.mark.parametrize("method", [solve_handovers, by_the_dual])


def serving_of(named, start):
    before = np.vstack([named[0] if start is None else start, named[:-1]])
    return np.where(named == before, named, HANDOVER)


def assert_playable(problems, start, s, price_late=30):
    """The schedule obeys each AP's equations and the handover rule, and costs what it says."""
    p, serving = problems[0], serving_of(s.ap, start)
    assert s.ap.min() >= 0 and s.ap.max() < len(problems)
    assert not s.rate_ap[serving == HANDOVER].any() and not s.power_ap[serving == HANDOVER].any()
    for t, (ap, problem) in itertools.product(range(len(serving)), enumerate(problems)):
        own = serving[t] == ap
        rates = s.rate_ap[t] * own, s.rate_bs[t]
        assert_physical(problem[t], *rates, s.power_ap[t] * own, s.power_bs[t])
    assert s.late.min() >= 0
    assert np.allclose(s.rate_ap + s.rate_bs + s.late, p.demand, rtol=1e-12, atol=0)
    spend = p.price_ap * s.rate_ap + p.price_bs * s.rate_bs + price_late * s.late
    assert s.cost == pytest.approx(spend.sum(axis=1).mean() / 1e9, rel=1e-9)
    assert 0 <= s.lower_bound <= s.cost


def odd_episode(seed, slots, n_users, n_aps):
    """Any bands, limits and prices, with idle users and APs that are out of range."""
    rng = np.random.default_rng(seed)
    first = random_problem(rng, n_users, batch=(slots,))
    shape = (n_aps, slots, n_users)
    gains = 10 ** rng.uniform(-8.5, -5, shape) * (rng.random(shape) > 0.2)
    start = rng.integers(n_aps, size=n_users) if seed % 3 else None
    return [replace(first, gain_ap=gain) for gain in gains], start, rng.choice([10.5, 30, 1000])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_scips_optima(case):
    task = [Problem(**p) for p in case["problems"]], case["start"]
    price, optimum = case["price_late"], case["optimal_cost"]
    for method, within in ((solve_handovers, 1e-3), (by_the_dual, 1e-2)):
        schedule = method(*task, price)
        assert_playable(*task, schedule, price)
        assert schedule.lower_bound <= optimum * (1 + 1e-7)  # SCIP's tolerance on constraints
        assert schedule.cost == pytest.approx(optimum, rel=within)


@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_of_actions_is_cheaper(seed):
    problems, start, price = odd_episode(seed, slots=3, n_users=3, n_aps=2)
    costs = {}
    for t, own in itertools.product(range(3), itertools.product([False, True], repeat=3)):
        for ap, gain in ((0, problems[0].gain_ap), (1, problems[1].gain_ap), (HANDOVER, 0.0)):
            p = problems[0][t]
            alone = replace(p, gain_ap=np.broadcast_to(gain, (3, 3))[t], demand=p.demand * own)
            costs[t, ap, own] = solve_episode(alone, 0, price).cost
    optimum = np.inf
    for named in itertools.product([0, 1], repeat=9):
        serving = serving_of(np.reshape(named, (3, 3)), start)
        places = itertools.product(range(3), (0, 1, HANDOVER))
        optimum = min(optimum, sum(costs[t, ap, tuple(serving[t] == ap)] for t, ap in places) / 3)
    exact, dual = solve_handovers(problems, start, price), by_the_dual(problems, start, price)
    assert exact.cost == pytest.approx(optimum, rel=1e-3)
    assert max(exact.lower_bound, dual.lower_bound) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(24))
def test_both_methods_on_odd_episodes(seed):
    problems, start, price = odd_episode(seed, slots=5, n_users=1 + seed % 6, n_aps=2 + seed // 8)
    exact, dual = solve_handovers(problems, start, price), by_the_dual(problems, start, price)
    assert_playable(problems, start, exact, price)
    assert_playable(problems, start, dual, price)
    assert exact.lower_bound >= 0.999 * exact.cost
    assert dual.lower_bound <= exact.cost * (1 + 1e-9) and exact.lower_bound <= dual.cost


@pytest.mark.parametrize(("seed", "demand"), [(0, (4e6, 16e6)), (1, (4e6, 16e6)), (2, (1e7, 1e7))])
def test_default_episodes_are_certified(seed, demand):
    task = draw_episode(seed, demand=demand)
    exact, dual = solve_handovers(*task), by_the_dual(*task)
    assert_playable(*task, exact)
    assert exact.lower_bound >= 0.999 * exact.cost
    assert 0.98 * dual.cost <= dual.lower_bound <= exact.cost


@pytest.mark.parametrize("layout", [WIDE, DENSE], ids=["wide", "dense"])
def test_30_users_and_13_aps(layout):
    task = draw_episode(0, 10, **layout)
    schedule = solve_handovers(*task)
    assert_playable(*task, schedule)
    assert schedule.lower_bound >= 0.98 * schedule.cost


@pytest.mark.parametrize("n_users", [16, 24, 40])
def test_the_bound_is_tight_where_many_users_share_three_aps(n_users):
    task = draw_episode(0, 5, n_users=n_users)
    schedule = solve_handovers(*task)
    assert_playable(*task, schedule)
    assert schedule.lower_bound >= 0.99 * schedule.cost


def test_the_bound_is_tight_for_one_slot_in_which_many_aps_compete():
    problems, _ = draw_episode(0, 1, n_users=48, aps=ring(12, 150), radius=200, going_idle=0)
    schedule = solve_handovers(problems, None)
    assert_playable(problems, None, schedule)
    assert schedule.lower_bound >= 0.97 * schedule.cost


def test_the_exact_method_takes_over_where_the_dual_is_loose():
    """The APs are equal and hear everyone, so the dual lets each user be partly at each."""
    demand = np.random.default_rng(0).uniform(4e6, 20e6, (12, 9))
    problems = [Problem(np.full((12, 9), 1e-3), np.full((12, 9), 1e-6), demand)] * 3
    start = np.arange(9) % 3
    dual, schedule = by_the_dual(problems, start), solve_handovers(problems, start)
    assert dual.lower_bound < 0.99 * dual.cost
    assert schedule.lower_bound >= 0.999 * schedule.cost


@pytest.mark.parametrize("n_users", [4, 24])
def test_one_ap_is_the_queue_problem_without_waiting(n_users):
    problems, start = draw_episode(0, 6, aps=[200], n_users=n_users)
    ours, theirs = solve_handovers(problems, start), solve_episode(problems[0], 0)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-3)
    assert 0.999 * theirs.lower_bound <= ours.lower_bound <= theirs.cost


@both_methods
def test_one_slot_with_a_free_start_is_the_papers_problem_at_each_ap(method):
    gains = np.array([[3e-6, 1e-6, 2e-6, 0, 0, 0], [0, 0, 0, 1e-6, 5e-6, 2e-6]])
    problems = [Problem(gain, [3e-7] * 6, 15e6) for gain in gains]
    apart = [solve(Problem(gain[gain > 0], [3e-7] * 3, 15e6)).cost for gain in gains]
    schedule = method(problems, None, 1e4)
    assert schedule.ap.tolist() == [[0, 0, 0, 1, 1, 1]]
    assert schedule.cost == pytest.approx(sum(apart), rel=2e-4)


@both_methods
def test_a_user_hands_over_while_it_is_idle(method):
    gains = np.array([[1, 1, 1, 0], [0, 0, 0, 1]])[..., None] * 1e-5
    problems = [Problem(gain, [[1e-6]] * 4, [[5e6], [0], [0], [5e6]]) for gain in gains]
    schedule = method(problems, [0])
    assert schedule.rate_ap.ravel().tolist() == [5e6, 0, 0, 5e6]


@both_methods
@pytest.mark.parametrize(
    "change",
    [
        {"demand": 0},
        {"gain_ap": np.zeros((4, 8))},
        {"gain_bs": np.zeros((4, 8))},
        {"gain_ap": np.ones((4, 8))},
        {"max_power_ap": 0},
        {"max_power": 0},
        {"demand": 1e10},
    ],
    ids=lambda change: next(iter(change)),
)
def test_extreme_episodes(method, change):
    problems, start = draw_episode(0, 4)
    problems = [replace(problem, **change) for problem in problems]
    schedule = method(problems, start)
    assert_playable(problems, start, schedule)
    assert schedule.lower_bound >= 0.95 * schedule.cost


@both_methods
def test_a_huge_late_price_leaves_the_bound_true(method):
    task = draw_episode(1, 6, demand=(1e6, 3e6))
    schedule = method(*task, 1e12)
    assert_playable(*task, schedule, 1e12)
    assert schedule.lower_bound <= solve_handovers(*task, 1e12).cost


@both_methods
def test_replaying_the_aps_earns_the_cost(method):
    task = draw_episode(3, 12)
    schedule = method(*task)
    assert replay(checked_episode(*task, 30), lambda t, _: schedule.ap[t]) == schedule.cost


@both_methods
def test_threads_get_the_same_schedules(method):
    def solved(seed):
        schedule = method(*draw_episode(seed, 8))
        return schedule.cost, schedule.lower_bound, schedule.ap.tolist()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solved, range(6))) == list(map(solved, range(6)))


def test_ctrl_c_stops_both_methods(run_python):
    """Each episode would take minutes, so the test's finishing shows that they stopped."""
    done = run_python(
        f"""
import signal, sys, threading
sys.path.insert(0, {str(Path(__file__).parents[2])!r})
from ap_layouts import draw_episode, ring
from dualconn_solvers import solve_handovers
signal.signal(signal.SIGINT, signal.default_int_handler)
solve_handovers(*draw_episode(0, 2)), solve_handovers(*draw_episode(0, 2, n_users=30))
for task in draw_episode(0, 20_000, n_users=5), draw_episode(0, 60, n_users=512, aps=ring(64, 200)):
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    try:
        solve_handovers(*task)
    except KeyboardInterrupt:
        print("stopped")
"""
    )
    assert done.stdout.split() == ["stopped"] * 2


ONE = Problem(np.full((3, 2), 1e-6), np.full((3, 2), 1e-7), 5e6)
LONG = Problem(np.zeros((500, 64)), np.zeros((500, 64)), 5e6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ONE, [0, 0]), "a list with a Problem for each AP"),
        (([ONE, {}], [0, 0]), "a list with a Problem for each AP"),
        (([], [0, 0]), "number of APs .* from 1 to 64, not 0"),
        (([ONE] * 65, [0, 0]), "number of APs .* from 1 to 64, not 65"),
        (([Problem([0] * 513, [0] * 513, 0)], None), "number of users .* 512, not 513"),
        (([LONG] * 64, None), "slots × users × APs .* 2,000,000, not 2,048,000"),
        (([ONE, replace(ONE, demand=4e6)], [0, 0]), r"problems\[1\] .* differ in demand"),
        (([ONE, ONE, replace(ONE, max_power=0.3)], None), r"problems\[2\] .* differ in max_power"),
        (([ONE, replace(ONE, price_ap=1)], None), "differ in price_ap"),
        (([ONE, ONE[:2]], None), "differ in shape"),
        (([ONE, ONE], [0, 2]), r"start\[1\] is 2, but must be from 0 to 1"),
        (([ONE, ONE], [-1, 0]), r"start\[0\] is -1"),
        (([ONE, ONE], [0, 0.5]), "start must be whole numbers"),
        (([ONE, ONE], [0, 0, 0]), r"start has shape \(3,\)"),
        (([ONE, ONE], "strongest"), "start must hold numbers"),
        (([ONE, ONE], None, 10), "must be above price_bs"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve_handovers(*arguments)
