"""The paper's equations (1) to (7) written plainly, and random problems to try them on."""

import itertools
import json
import math
from pathlib import Path

import numpy as np

from dualconn_solvers import Problem

DATA = Path(__file__).parent / "data"
CASES = [json.loads(line) for line in (DATA / "optima.jsonl").read_text().splitlines()]
PAPER_CASES = [case for case in CASES if case["kind"] == "paper"]


def capacities(p, power_ap, power_bs):
    """Equations (1) and (2), one user at a time."""
    to_ap, to_bs = [], []
    for i in range(p.n_users):
        others = sum(power_ap[j] * p.gain_ap[j] for j in range(p.n_users) if j != i)
        sinr = power_ap[i] * p.gain_ap[i] / (others + p.bandwidth_ap * p.noise_density)
        snr = power_bs[i] * p.gain_bs[i] / (p.bandwidth_bs * p.noise_density)
        to_ap.append(p.bandwidth_ap * math.log2(1 + sinr))
        to_bs.append(p.bandwidth_bs * math.log2(1 + snr))
    return np.array(to_ap), np.array(to_bs)


def assert_physical(p, rate_ap, rate_bs, power_ap, power_bs, tolerance=1e-9):
    """The rates fit the links, (1) and (2), and the powers their limits, (5) to (7)."""
    capacity_ap, capacity_bs = capacities(p, power_ap, power_bs)
    assert min(min(rate_ap), min(rate_bs), min(power_ap), min(power_bs)) >= 0
    assert np.all(rate_ap <= capacity_ap + tolerance * p.demand)
    assert np.all(rate_bs <= capacity_bs + tolerance * p.demand)
    assert np.all(power_ap <= p.max_power_ap * (1 + 1e-12))
    assert np.all(power_bs <= p.max_power_bs * (1 + 1e-12))
    assert np.all(power_ap + power_bs <= p.max_power * (1 + 1e-12))


def assert_valid(p, s):
    """A solution is physical, meets the demands (3), and costs what it says (4)."""
    assert s.feasible
    assert_physical(p, s.rate_ap, s.rate_bs, s.power_ap, s.power_bs)
    assert np.all(s.rate_ap + s.rate_bs >= p.demand * (1 - 1e-9))
    cost = (p.price_ap * sum(s.rate_ap) + p.price_bs * sum(s.rate_bs)) / 1e9
    assert math.isclose(s.cost, cost, rel_tol=1e-12)
    assert s.lower_bound <= s.cost


def cheapest_on_grid(p, points=60):
    """The lowest cost over a grid of AP powers: crude, but it assumes nothing. For 2 or 3 users."""
    levels = np.append(0, np.geomspace(1e-5, 1, points))
    limit = np.minimum(p.max_power_ap, p.max_power)
    power = np.array(list(itertools.product(levels, repeat=p.n_users))) * limit
    received = power * p.gain_ap
    noise = received.sum(1, keepdims=True) - received + p.bandwidth_ap * p.noise_density
    rate_ap = np.minimum(p.bandwidth_ap * np.log2(1 + received / noise), p.demand)
    snr = np.minimum(p.max_power_bs, p.max_power - power) * p.gain_bs
    capacity_bs = p.bandwidth_bs * np.log2(1 + snr / (p.bandwidth_bs * p.noise_density))
    cost = (p.price_ap * rate_ap + p.price_bs * (p.demand - rate_ap)).sum(1) / 1e9
    return cost[(rate_ap + capacity_bs >= p.demand).all(1)].min(initial=np.inf)


def best_expected_score(p, gains_bs, chance, optima, points):
    """The best over a grid of AP rates, where each row of `gains_bs` has a chance and an optimum.

    An infeasible slot scores 0.
    """
    fractions = np.array(list(itertools.product(np.linspace(0, 1, points), repeat=p.n_users)))
    limit, noise = np.minimum(p.max_power_ap, p.max_power), p.bandwidth_ap * p.noise_density
    rate_ap = fractions * np.minimum(
        p.demand, p.bandwidth_ap * np.log2(1 + limit * p.gain_ap / noise)
    )
    shares = 1 - 2 ** (-rate_ap / p.bandwidth_ap)
    left = 1 - shares.sum(1, keepdims=True)
    power = noise * shares / np.maximum(left * p.gain_ap, 1e-300)
    possible = (left[:, 0] > 0) & (power <= limit).all(1)
    rate_ap, power = rate_ap[possible], power[possible]
    cost = (p.price_ap * rate_ap + p.price_bs * (p.demand - rate_ap)).sum(1) / 1e9
    spare = np.minimum(p.max_power_bs, p.max_power - power)
    snr = spare * gains_bs[:, None] / (p.bandwidth_bs * p.noise_density)
    served = (rate_ap + p.bandwidth_bs * np.log2(1 + snr) >= p.demand).all(2)
    return (chance @ np.where(served, optima[:, None] / cost, 0)).max()


def random_problem(rng, n_users, bandwidth_ap=None, batch=()):
    """A problem from a wide family: near or far, light or heavy, equal or mixed, some idle."""
    wide = bandwidth_ap or rng.choice([2e6, 4e6, 5e6, 7e6, 20e6, 80e6])
    shape = (*batch, n_users)
    total = rng.uniform(0.8, 2.5) * wide + rng.uniform(0, 3e6) * min(n_users, 12)
    demand = total / n_users * (rng.uniform(0.3, 1.7, shape) if rng.random() < 0.7 else 1.0)
    limits = {}
    if rng.random() < 0.5:
        limits = {
            "max_power_ap": rng.uniform(0.02, 0.3, n_users),
            "max_power_bs": rng.uniform(0.05, 0.4, n_users),
            "max_power": rng.uniform(0.1, 0.4, n_users),
        }
    return Problem(
        gain_ap=10 ** rng.uniform(-7.3, -4) * rng.exponential(size=shape),
        gain_bs=10 ** rng.uniform(-8.3, -7) * rng.exponential(size=shape),
        demand=demand * (rng.random(shape) > rng.choice([0, 0.2])),
        bandwidth_ap=wide,
        price_ap=rng.choice([1.0, 2.0, 6.0]),
        **limits,
    )


def problem_with_holes(rng, n_users):
    """W < B with the total limit set so that many users' feasible shares have a hole."""
    wide, narrow, limit = rng.choice([1e6, 2.5e6, 4e6]), 5e6, 0.2
    demand = rng.uniform(0.5, 1.3, n_users) * wide * rng.uniform(1.5, 4) / math.sqrt(n_users)
    at_ap = (1 - 2 ** (-demand / wide)) / rng.uniform(0.02, 0.3) * wide * 1e-15
    at_bs = (2 ** (demand / narrow) - 1) * narrow * 1e-15
    gain_ap, gain_bs = (x / limit * rng.uniform(1, 1.1, n_users) for x in (at_ap, at_bs))
    return Problem(gain_ap, gain_bs, demand, bandwidth_ap=wide, max_power=limit)
