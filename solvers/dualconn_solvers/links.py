"""The paper's equations (1) to (7), for NumPy arrays.

Powers are in W and rates in bit/s. Each has the shape of the problem's gains, whose last axis is
the user.
"""

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.exact.rounding import interference
from dualconn_solvers.problem import GBIT, Problem
from dualconn_solvers.support.jit import Flags, Floats


def sinr_ap(problem: Problem, power_ap: ArrayLike) -> Floats:
    """Give each user's SINR at the AP as a linear ratio, by equation (14)."""
    received = np.asarray(power_ap) * problem.gain_ap
    noise = problem.bandwidth_ap * problem.noise_density
    return np.asarray(received / (interference(received) + noise))


def capacity_ap(problem: Problem, power_ap: ArrayLike) -> Floats:
    """Give the bit/s that each user's AP link carries at these powers, by equation (1)."""
    return np.asarray(problem.bandwidth_ap * np.log1p(sinr_ap(problem, power_ap)) / np.log(2))


def capacity_bs(problem: Problem, power_bs: ArrayLike) -> Floats:
    """Give the bit/s that each user's BS link carries at these powers, by equation (2)."""
    snr = np.asarray(power_bs) * problem.gain_bs / (problem.bandwidth_bs * problem.noise_density)
    return np.asarray(problem.bandwidth_bs * np.log1p(snr) / np.log(2))


def cost(problem: Problem, rate_ap: ArrayLike, rate_bs: ArrayLike) -> Floats:
    """Give each slot's cost in $/s, summed over the users, by equation (4)."""
    spend = problem.price_ap * np.asarray(rate_ap) + problem.price_bs * np.asarray(rate_bs)
    return np.asarray(spend.sum(axis=-1) / GBIT)


def satisfied(
    problem: Problem, power_ap: ArrayLike, power_bs: ArrayLike, tolerance: float = 1e-6
) -> Flags:
    """Tell whether each user meets its demand (3) and keeps its power limits (5) to (7).

    `tolerance` is relative, and applies to both the demand and the limits.
    """
    to_ap = np.asarray(power_ap)
    to_bs = np.asarray(power_bs)
    margin = 1 + tolerance
    carried = capacity_ap(problem, to_ap) + capacity_bs(problem, to_bs)
    return np.asarray(
        (carried * margin >= problem.demand)
        & (to_ap >= 0)
        & (to_bs >= 0)
        & (to_ap <= problem.max_power_ap * margin)
        & (to_bs <= problem.max_power_bs * margin)
        & (to_ap + to_bs <= problem.max_power * margin)
    )


def can_offload_all(problem: Problem) -> Flags:
    """Tell whether the AP can carry every demand whole, which is then optimal (Proposition 2)."""
    shares = -np.expm1(-np.log(2) * problem.demand / problem.bandwidth_ap)
    noise_share = 1 - shares.sum(axis=-1, keepdims=True)
    reach = np.minimum(problem.max_power_ap, problem.max_power) * problem.gain_ap
    within_power = problem.bandwidth_ap * problem.noise_density * shares <= reach * noise_share
    return np.asarray((noise_share[..., 0] > 0) & within_power.all(axis=-1))  # (C1) and (C2)


def fits_bs_alone(problem: Problem) -> Flags:
    """Tell whether each user's BS link could carry its whole demand, the rule of footnote 5.

    The footnote tests only the BS radio's limit. The total limit is tested here too, so that the
    admitted users are always feasible together.
    """
    limit = np.minimum(problem.max_power_bs, problem.max_power)
    return capacity_bs(problem, limit) >= problem.demand
