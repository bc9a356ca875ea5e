"""At any SNR and late price, no bound is above a feasible cost, and no rate above its capacity."""

import numpy as np
import pytest

from dualconn_env import WalkingUsers
from dualconn_solvers import Problem, solve, solve_episode, solve_handovers
from dualconn_solvers.methods import Solver
from dualconn_solvers.multi_ap.episode import checked_episode, schedule_for
from dualconn_solvers.priced.packing import workspace
from dualconn_solvers.problem import to_records
from edge_cases import (
    assert_within_capacity,
    capacities,
    cost_of_sending,
    edge_problems,
    late_price,
    trial_powers,
)
from queue_episodes import priced


def assert_not_above(bound, costs):
    """The tolerance is only for the last digits of the cost itself, whatever the late price."""
    assert 0 <= bound <= np.min(costs) * (1 + 1e-12), "a bound is above a feasible cost"


def allocation_of(solution):
    return solution.rate_ap, solution.rate_bs, solution.power_ap, solution.power_bs


def check_one_slot(rng):
    (p,) = edge_problems(rng)
    best = solve(p, max_nodes=20_000)
    assert_within_capacity([p], *allocation_of(best))
    if best.feasible[0]:
        np.testing.assert_allclose(best.rate_ap + best.rate_bs, p.demand, rtol=1e-12)
    capacity_ap, capacity_bs = capacities([p], *trial_powers(rng, p, best.power_ap))
    feasible = (capacity_ap + capacity_bs >= p.demand).all(axis=(1, 2))
    costs = cost_of_sending(p, capacity_ap, capacity_bs, 0, p.price_bs)[feasible]
    quick = Solver("bound").run(*to_records(p))[0]["lower_bound"][0]
    assert_not_above(max(best.lower_bound[0], quick), np.append(costs, np.inf))


def check_priced_slot(rng):
    """All demand is offered at the late price, so a cost is its whole value less the profit."""
    (p,) = edge_problems(rng)
    price = late_price(rng)
    (slot,), (network,) = to_records(p)
    amounts, out = p.demand.T.copy(), np.empty((4, p.n_users))
    work = workspace(p.n_users, 1)
    _, bound = priced(work, slot, network, amounts, np.full(amounts.shape, price), 5000, out)
    assert_within_capacity([p], *out)
    costs = cost_of_sending(p, *capacities([p], *trial_powers(rng, p, out[2:3])), 0, price)
    assert_not_above(max(price * np.longdouble(p.demand).sum() / 1e9 - bound, 0), costs)


def check_queues(rng):
    (p,) = edge_problems(rng, slots=rng.integers(1, 4))
    deadlines, price = rng.integers(0, rng.choice([1, 3]), p.n_users), late_price(rng)
    schedule = solve_episode(p, deadlines, price, iterations=8, width=4)
    assert_within_capacity([p], *allocation_of(schedule))
    capacity_ap, capacity_bs = capacities([p], *trial_powers(rng, p, schedule.power_ap))
    for offered_bs in capacity_bs, np.minimum(capacity_bs, schedule.rate_bs):
        costs = cost_of_sending(p, capacity_ap, offered_bs, deadlines, price)
        assert_not_above(schedule.lower_bound, costs)
    assert_not_above(schedule.lower_bound, schedule.cost)


def check_handovers(rng, few_users):
    problems = edge_problems(rng, n_aps=rng.integers(1, 4), slots=rng.integers(1, 3))
    p, price = problems[0], late_price(rng)
    start = rng.integers(len(problems), size=p.n_users)
    episode = checked_episode(problems, start, price)
    schedule = schedule_for(episode, exactly=few_users and p.n_users <= 8)
    own = np.where(schedule.ap == np.vstack([start, schedule.ap[:-1]]), schedule.ap, -1)
    assert_within_capacity(problems, *allocation_of(schedule), own)
    powers = trial_powers(rng, p, schedule.power_ap)
    for serving in own, start:
        costs = cost_of_sending(p, *capacities(problems, *powers, serving), 0, price)
        assert_not_above(schedule.lower_bound, costs)
    assert_not_above(schedule.lower_bound, schedule.cost)


CHECKS = {
    "one slot": (check_one_slot, 300),
    "priced slot": (check_priced_slot, 300),
    "queues": (check_queues, 50),
    "few users": (lambda rng: check_handovers(rng, few_users=True), 35),
    "many users": (lambda rng: check_handovers(rng, few_users=False), 35),
}


@pytest.mark.parametrize("solver", CHECKS)
def test_bounds_and_rates_hold_from_weak_links_to_150_db(solver):
    check, cases = CHECKS[solver]
    for seed in range(100, 100 + cases):
        check(np.random.default_rng(seed))


def test_one_user_at_141_db_is_bounded_by_the_cost_of_full_power():
    p = Problem([[0.5]], [[1e-6]], 9e6, noise_density=4e-21, bandwidth_ap=180e3)
    at_ap = 180e3 * np.log2(1 + 0.2 * 0.5 / (180e3 * 4e-21))
    full_power = (2 * at_ap + 10 * (9e6 - at_ap)) / 1e9
    by_the_dual = schedule_for(checked_episode([p, p], [0], 30), exactly=False)
    for schedule in solve_episode(p, [0]), solve_handovers([p, p], [0]), by_the_dual:
        assert full_power * (1 - 1e-9) <= schedule.lower_bound <= full_power
        assert schedule.cost == pytest.approx(full_power, rel=1e-12)
        assert_within_capacity([p], *allocation_of(schedule))


@pytest.mark.parametrize(("price_ap", "price_late"), [(2, 1e9), (0, 1e6)])
def test_a_huge_late_price_does_not_round_the_bound_above_the_schedule(price_ap, price_late):
    """The AP carries everything, so the bound is a small difference of two huge values."""
    scenario = WalkingUsers(
        n_users=16,
        ap_position=[(350, 0), (290, 0)],
        demand=(1e5, 5e5),
        rician_k=10,
        price_ap=price_ap,
    )
    rng = np.random.default_rng(0)
    for _ in range(8):
        problems = scenario.draw(rng, 2)
        strongest = np.argmax([problem.gain_ap[0] for problem in problems], axis=0)
        schedule = solve_handovers(problems, strongest, price_late)
        assert schedule.cost == pytest.approx(price_ap * problems[0].demand.sum() / 2e9)
        assert schedule.lower_bound == pytest.approx(schedule.cost, rel=1e-12, abs=0)
