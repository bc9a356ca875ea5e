"""What the links carry, against plain equations, at SNRs of up to 150 dB."""

import numpy as np
import pytest

from dualconn_env import radio
from dualconn_solvers.problem import to_records
from dualconn_solvers.support.jit import entry
from edge_cases import assert_within_capacity, capacities, edge_problems, trial_powers


@entry
def control_powers(slot, network, closed, out):
    if closed:
        radio.close_loop(slot, network[0], out)
    else:
        radio.open_loop(slot, network[0], out)
    for i in range(len(slot)):
        out[radio.RATE_BS, i] = max(slot[i].demand - out[radio.RATE_AP, i], 0.0)
    radio.serve_by_bs(slot, network, out)


def played(p, rate_ap, ceiling, closed):
    (slot,), (network,) = to_records(p)
    out = np.array([rate_ap, np.zeros(p.n_users), ceiling, p.max_power_bs], float)
    control_powers(slot, network, closed, out)
    return out


@pytest.mark.parametrize("closed", [True, False], ids=["closed loop", "open loop"])
def test_each_user_gets_its_rate_or_else_all_that_its_ceiling_carries(closed):
    rng = np.random.default_rng(0)
    for _ in range(500):
        (p,) = edge_problems(rng)
        scheduled = p.demand[0] * rng.choice([0, 0.8, 1], p.n_users)
        ceiling = 0.1 * rng.choice([0, 1e-3, 1, 1], p.n_users)
        rate_ap, _, power_ap, power_bs = out = played(p, scheduled, ceiling, closed)
        assert_within_capacity([p], *out)
        capacity = capacities([p], power_ap, power_bs)[0][0]
        carried = capacity if closed else np.minimum(capacity, scheduled)
        np.testing.assert_allclose(rate_ap, carried.astype(float), rtol=1e-9)
        assert np.all((rate_ap == scheduled) | (power_ap == ceiling))


def test_the_closed_loop_carries_any_rates_that_some_powers_carry():
    rng = np.random.default_rng(1)
    for _ in range(300):
        (p,) = edge_problems(rng)
        power_ap, power_bs = (x[-1] for x in trial_powers(rng, p, np.zeros(p.demand.shape)))
        scheduled = (1 - 1e-9) * capacities([p], power_ap, power_bs)[0][0].astype(float)
        out = played(p, scheduled, np.minimum(p.max_power_ap, p.max_power), closed=True)
        np.testing.assert_allclose(out[radio.RATE_AP], scheduled, rtol=1e-12)
        assert np.all(out[radio.POWER_AP] <= power_ap)
