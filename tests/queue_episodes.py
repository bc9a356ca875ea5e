"""Random episodes with queues, and the priced slot as a function that Python can call."""

import numpy as np

from dualconn_solvers import Problem
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.support.jit import entry
from plain import capacities

KINDS = {
    "default": {},
    "overload": {"load": 3.0},
    "weak-ap": {"max_power_ap": 0.002},
    "weak-bs": {"max_power_bs": 0.02},
    "tight-total-power": {"max_power": 0.12, "far": 0.05},
    "narrow": {"bandwidth_ap": 4e6, "load": 0.3},
    "holes": {"bandwidth_ap": 2.5e6, "max_power": 0.1, "far": 0.01, "load": 0.25},
    "equal-bands": {"bandwidth_ap": 5e6, "max_power": 0.2, "far": 0.03, "load": 0.4},
    "free-ap": {"price_ap": 0.0, "load": 1.5},
    "close-prices": {"price_ap": 9.0},
    "bursts": {"idle": 0.5, "load": 2.5},
    "dead-links": {"dead": 0.3},
}


def random_episode(rng, slots, n_users, load=1.0, far=1.0, idle=0.0, dead=0.0, **network):
    shape = slots, n_users
    gain_ap = far * 10 ** rng.uniform(-5.3, -4, n_users) * rng.exponential(size=shape)
    gain_bs = 3e-8 * rng.exponential(size=shape)
    demand = load * rng.uniform(20e6, 80e6, shape) / n_users
    gain_ap, gain_bs = (gain * (rng.random(shape) >= dead) for gain in (gain_ap, gain_bs))
    return Problem(gain_ap, gain_bs, demand * (rng.random(shape) >= idle), **network)


def assert_least_powers(p, rate_ap, rate_bs, power_ap, power_bs):
    """The powers keep their limits, and carry the rates with nothing to spare."""
    assert min(map(min, (rate_ap, rate_bs, power_ap, power_bs))) >= 0
    assert np.all(power_ap <= p.max_power_ap)
    assert np.all(power_bs <= p.max_power_bs)
    assert np.all(power_ap + power_bs <= p.max_power * (1 + 1e-12))
    carried = capacities(p, power_ap, power_bs)
    np.testing.assert_allclose(carried, (rate_ap, rate_bs), rtol=1e-9, atol=1e-2)


@entry
def priced(work, slot, network, amounts, prices, max_nodes, out):
    return solve_priced(work, slot, network, amounts, prices, 1e-4, max_nodes, out)
