"""The quick savings, against the solver's costs of whole slots."""

import numpy as np
import pytest

from dualconn_solvers import Problem, solve_handovers
from dualconn_solvers.problem import GBIT, to_records
from dualconn_train.envs.multi_ap.savings import groups_of, making_way, savings_alone, savings_in

DEMAND, BS_SNR, PRICE_LATE, NOISE = 1.2, 1000.0, 3.0, 1e-6
BAND = 1e6
UNITS = {"max_power": 2.0, "max_power_ap": 1.0, "max_power_bs": 1.0}
UNITS |= {"noise_density": NOISE / BAND, "price_ap": 0.2, "price_bs": 1.0}


def problems(snrs):
    gains, to_bs = np.array(snrs).T * NOISE, np.full((1, len(snrs)), BS_SNR * NOISE)
    network = UNITS | dict.fromkeys(("bandwidth_ap", "bandwidth_bs"), BAND)
    return [Problem(each[None], to_bs, DEMAND * BAND, **network) for each in gains]


def cost(snrs, serving):
    """The least cost of one slot, in the unit of the savings."""
    return solve_handovers(problems(snrs), serving, PRICE_LATE).cost * GBIT / BAND * np.log(2)


def estimates(snrs, serving):
    levels = np.log10(np.c_[snrs, np.full(len(snrs), BS_SNR)])[None] - 2.5
    slots, networks = to_records(problems(snrs)[0])
    networks = networks.copy()
    for name in ("noise_density", "bandwidth_ap", "bandwidth_bs"):
        networks[name] = 1.0  # the units of an observation
    late_prices = np.array([PRICE_LATE])
    groups = groups_of(
        levels, slots["demand"] / BAND, np.array([serving]), slots, networks, late_prices
    )
    savings, alone = savings_in(groups), savings_alone(groups)
    return savings[0], alone[0], making_way(groups, savings, alone)[0]


def test_a_saving_is_what_the_cost_would_fall_by():
    snrs = [[1000, 300], [500, 1e-6], [1e-6, 40]]
    savings, alone, _ = estimates(snrs, [0, 0, 1])
    fall = cost(snrs, [0, 0, 1]) - cost(snrs, [0, 1, 1])
    assert fall < -0.1 and savings[1, 1] - savings[1, 0] == pytest.approx(fall, rel=0.02)
    assert alone[1, 0] == pytest.approx(0.8 * DEMAND * np.log(2))


def test_a_user_with_two_good_aps_makes_way_for_a_weak_one():
    snrs = [[1000, 1e-6, 1000], [3, 0.6, 1e-6]]
    savings, _, way = estimates(snrs, [0, 1])
    assert savings[0, 2] == savings[0, 0]
    assert cost(snrs, [0, 0]) > cost(snrs, [0, 1])  # so neither gains by moving alone
    fall = cost(snrs, [0, 1]) - cost(snrs, [2, 0])
    assert fall > 0.1 and way[0, 2] == pytest.approx(fall, rel=0.1)
    assert way[0, 0] == 0


@pytest.mark.parametrize("to_other_ap", [0.5, 1000])
def test_a_swap_that_gains_nothing_counts_for_nothing(to_other_ap):
    assert not estimates([[1000, to_other_ap], [to_other_ap, 1000]], [0, 1])[2].any()
