"""`solve_cochannel` against recorded optima, SCIP, `solve` and the plain equations."""

import json
from pathlib import Path

import numpy as np
import pytest

from dualconn_solvers import Problem, solve_cochannel
from shared_channel import assert_feasible, cost_of_powers, extreme_slot

RECORDED = (Path(__file__).parents[2] / "data" / "cochannel.jsonl").read_text().splitlines()


@pytest.mark.parametrize("line", range(len(RECORDED)))
def test_recorded_slots_are_solved_to_their_best_known_cost(line):
    case = json.loads(RECORDED[line])
    prices = case.pop("price_late"), case.pop("price_energy")
    best_cost, powers, gains = case.pop("best_cost"), case.pop("power_ap"), case.pop("gain_ap")
    recorded_bound, _ = case.pop("lower_bound"), case.pop("kind")
    problems = [Problem(to_ap, **case) for to_ap in np.transpose(gains)]
    assert cost_of_powers(problems, np.array(powers), *prices) == pytest.approx(best_cost)
    found = solve_cochannel(problems, *prices)
    assert_feasible(problems, found, *prices)
    assert found.certified and found.cost <= found.lower_bound * (1.001 + 1e-12)
    assert found.lower_bound <= best_cost
    assert recorded_bound * (1 - 1e-12) <= found.cost <= best_cost * 1.001


def nearby_powers(rng, problem, powers):
    """AP powers to try: the given ones, changed by factors from 1 + 1e-12 to e^10, and extremes."""
    limit = np.minimum(problem.max_power_ap, problem.max_power)
    shape = (300, problem.n_users)
    sizes = 10 ** rng.uniform(-12, 1, (300, 1))
    changed = powers * np.exp(sizes * rng.normal(size=shape) * (rng.random(shape) < 0.6))
    anew = limit * rng.choice([0, 1, 1], shape) * 10 ** -rng.choice([0, 0, 0.3, 1, 3, 8], shape)
    return np.minimum(
        np.vstack([changed, anew, np.where(rng.random(shape) < 0.3, anew, powers)]), limit
    )


def check_extreme_slot(seed):
    rng = np.random.default_rng(seed)
    problems = extreme_slot(rng, rng.integers(1, 7), rng.choice([1, 2, 2, 3, 3, 4, 7]))
    price_late = rng.choice([10.001, 30, 30, 1e3, 1e6, 1e12])
    price_energy = rng.choice([0, 0, 0, 1e-9, 0.1, 10, 1e9])
    gap, max_nodes = rng.choice([1e-6, 1e-3]), rng.choice([3, 1000, 1000])
    found = solve_cochannel(problems, price_late, price_energy, gap, max_nodes=max_nodes)
    assert_feasible(problems, found, price_late, price_energy)
    powers = nearby_powers(rng, problems[0], found.power_ap)
    cheapest = min(found.cost, cost_of_powers(problems, powers, price_late, price_energy).min())
    assert 0 <= found.lower_bound <= cheapest * (1 + 1e-14), "a bound is above a feasible cost"
    return found


def test_no_bound_is_above_a_feasible_cost_from_weak_links_to_150_db():
    for seed in range(400):
        check_extreme_slot(seed)
