"""The open and the closed loop on a shared channel, against the plain equations."""

import numpy as np
import pytest

from dualconn_solvers import Problem
from dualconn_solvers.cochannel.reception import close_loop, open_loop, reception
from dualconn_solvers.problem import to_records
from dualconn_solvers.support.jit import entry
from shared_channel import capacity_ap, extreme_slot, sinrs


@entry
def either_loop(closed, links, network, out, work):
    if closed:
        close_loop(links, network[0], out, work)
    else:
        open_loop(links, network[0], out, work)


def carry(problems, rates, powers, closed):
    links = np.concatenate([to_records(problem)[0] for problem in problems])
    out, work = np.zeros((4, len(rates))), reception(len(rates), len(problems))
    out[0], out[2] = rates, powers
    either_loop(closed, links, to_records(problems[0])[1][0], out, work)
    return out[0], out[2], work.users["ap"]


def extreme_cases():
    for seed in range(600):
        rng = np.random.default_rng(seed)
        problems = extreme_slot(rng, rng.integers(1, 9), rng.integers(1, 8))
        yield problems, problems[0].demand * rng.choice([0.1, 1]), problems[0].max_power_ap


def assert_decoded_by_the_best_ap(problems, powers, aps):
    sinr = sinrs(problems, powers)
    np.testing.assert_allclose(sinr[aps, np.arange(len(aps))], sinr.max(axis=0), rtol=1e-12)


def test_the_open_loop_carries_what_the_best_ap_decodes():
    for problems, wanted, powers in extreme_cases():
        rates, sent, aps = carry(problems, wanted, powers, closed=False)
        np.testing.assert_array_equal(sent, powers)
        carried = np.minimum(wanted, capacity_ap(problems, powers))
        np.testing.assert_allclose(rates, carried, rtol=1e-12)
        assert_decoded_by_the_best_ap(problems, powers, aps)


def test_the_closed_loop_ends_at_the_fixed_point_from_weak_links_to_150_db():
    """The fixed point is unique: each rate is its capacity, and is short only at the ceiling."""
    for problems, wanted, ceilings in extreme_cases():
        rates, powers, aps = carry(problems, wanted, ceilings, closed=True)
        np.testing.assert_allclose(rates, capacity_ap(problems, powers), rtol=1e-11)
        assert (rates <= wanted).all() and (powers <= ceilings).all()
        np.testing.assert_array_equal(powers[rates < wanted], ceilings[rates < wanted])
        assert_decoded_by_the_best_ap(problems, powers, aps)


def test_the_closed_loop_is_exact_next_to_the_pole():
    """Two mirrored users with SINR s need p = s·noise / (g - s·h), by symmetry."""
    own, cross, sinr = 1e-2, 1e-3, 10 * (1 - 1e-7)
    problems = [Problem(gains, [0, 0], 0) for gains in ([own, cross], [cross, own])]
    rate = 20e6 * np.log2(1 + sinr)
    _, powers, aps = carry(problems, [rate, rate], [1e4, 1e4], closed=True)
    assert powers == pytest.approx(sinr * 2e-8 / (own - sinr * cross), rel=1e-6)
    assert aps.tolist() == [0, 1]
