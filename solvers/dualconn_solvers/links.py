"""The paper's equations (1) to (7), for arrays whose last axis is the user."""

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.problem import GBIT, Problem
from dualconn_solvers.support.jit import Flags, Floats


def interference(received: Floats) -> Floats:
    """Sum, for each user, the powers that the AP receives from all the other users.

    The users before it and after it are added up separately. Subtracting a strong user's power from
    the total would lose the weak users in rounding.
    """
    others = np.zeros(received.shape)
    others[..., 1:] += received[..., :-1].cumsum(axis=-1)
    others[..., :-1] += received[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return others


def sinr_ap(problem: Problem, power_ap: ArrayLike) -> Floats:
    """Each user's SINR at the AP, equation (14)."""
    received = np.asarray(power_ap) * problem.gain_ap
    noise = problem.bandwidth_ap * problem.noise_density
    return np.asarray(received / (interference(received) + noise))


def capacity_ap(problem: Problem, power_ap: ArrayLike) -> Floats:
    """The bit/s that each AP link carries at these powers, equation (1)."""
    return np.asarray(problem.bandwidth_ap * np.log1p(sinr_ap(problem, power_ap)) / np.log(2))


def capacity_bs(problem: Problem, power_bs: ArrayLike) -> Floats:
    """The bit/s that each BS link carries at these powers, equation (2)."""
    snr = np.asarray(power_bs) * problem.gain_bs / (problem.bandwidth_bs * problem.noise_density)
    return np.asarray(problem.bandwidth_bs * np.log1p(snr) / np.log(2))


def cost(problem: Problem, rate_ap: ArrayLike, rate_bs: ArrayLike) -> Floats:
    """All users' cost in $/s, equation (4)."""
    spend = problem.price_ap * np.asarray(rate_ap) + problem.price_bs * np.asarray(rate_bs)
    return np.asarray(spend.sum(axis=-1) / GBIT)


def satisfied(
    problem: Problem, power_ap: ArrayLike, power_bs: ArrayLike, tolerance: float = 1e-6
) -> Flags:
    """Whether each user meets its demand (3) within its limits (5) to (7), to this tolerance."""
    to_ap, to_bs, margin = np.asarray(power_ap), np.asarray(power_bs), 1 + tolerance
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
    """Proposition 2: whether the AP can carry every demand whole, which is then optimal."""
    shares = -np.expm1(-np.log(2) * problem.demand / problem.bandwidth_ap)
    noise_share = 1 - shares.sum(axis=-1, keepdims=True)
    reach = np.minimum(problem.max_power_ap, problem.max_power) * problem.gain_ap
    within_power = problem.bandwidth_ap * problem.noise_density * shares <= reach * noise_share
    return np.asarray((noise_share[..., 0] > 0) & within_power.all(axis=-1))  # (C1) and (C2)


def fits_bs_alone(problem: Problem) -> Flags:
    """Footnote 5's admission rule: whether each user's BS link could carry its whole demand.

    The footnote tests the BS radio's limit only. The total limit is tested here too, so that the
    admitted users are always feasible together.
    """
    limit = np.minimum(problem.max_power_bs, problem.max_power)
    return capacity_bs(problem, limit) >= problem.demand
