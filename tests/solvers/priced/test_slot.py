"""The priced slot, against a grid of powers."""

import itertools

import numpy as np
import pytest

from dualconn_solvers.priced.packing import workspace
from dualconn_solvers.problem import to_records
from queue_episodes import KINDS, assert_least_powers, priced, random_episode


def net_worth(p, amounts, prices, rate_ap, rate_bs):
    before = amounts.cumsum(axis=1) - amounts
    sent = np.clip((rate_ap + rate_bs)[..., None] - before, 0, amounts)
    return ((sent * prices).sum(-1) - p.price_ap * rate_ap - p.price_bs * rate_bs).sum(-1) / 1e9


def best_on_grid(p, amounts, prices):
    """The most worth less cost over a grid of AP powers, which assumes nothing about shares."""
    levels = np.append(0, np.geomspace(1e-4, 1, 30))
    power = np.array(list(itertools.product(levels, repeat=p.n_users)))
    power *= np.minimum(p.max_power_ap, p.max_power)
    received = power * p.gain_ap
    noise = received.sum(1, keepdims=True) - received + p.bandwidth_ap * p.noise_density
    rate_ap = p.bandwidth_ap * np.log2(1 + received / noise)
    rate_ap = np.minimum(rate_ap, (amounts * (prices > p.price_ap)).sum(1))
    snr = np.minimum(p.max_power_bs, p.max_power - power) * p.gain_bs
    rate_bs = p.bandwidth_bs * np.log2(1 + snr / (p.bandwidth_bs * p.noise_density))
    rate_bs = np.clip((amounts * (prices > p.price_bs)).sum(1) - rate_ap, 0, rate_bs)
    return net_worth(p, amounts, prices, rate_ap, rate_bs).max()


@pytest.mark.parametrize("kind", KINDS)
def test_a_priced_slot_beats_a_grid_of_powers(kind):
    rng, work, out = np.random.default_rng(5), workspace(3, 3), np.empty((4, 3))
    for _ in range(15):
        problem = random_episode(rng, 1, 3, **KINDS[kind])
        (slot,), (network,) = to_records(problem)
        amounts = problem.demand.T * rng.uniform(0, 1, (3, 3))
        prices = -np.sort(-rng.choice([0, 2, 3, 6, 9.5, 10, 14, 30.0], (3, 3)))
        on_grid = best_on_grid(problem[0], amounts, prices)
        for max_nodes in 1, 100_000:
            value, bound = priced(work, slot, network, amounts, prices, max_nodes, out)
            assert_least_powers(problem[0], *out)
            assert np.all(out[0] + out[1] <= amounts.sum(1) * (1 + 1e-12))
            assert value == pytest.approx(net_worth(problem, amounts, prices, *out[:2]), abs=1e-12)
            assert bound >= max(value, on_grid - 1e-12)
        assert bound - value <= 5e-4 * (amounts * prices).sum() / 1e9
