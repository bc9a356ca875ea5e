"""Distributed power control (the paper's section VI-E)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.exact.rounding import interference
from dualconn_solvers.problem import Problem, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats


class Trajectory(NamedTuple):
    """The course of the power control, and whether it converged within its steps."""

    powers: Floats
    """The AP powers in W after each step, shaped `(steps + 1, users)`. The first row is zero."""
    converged: bool


def foschini_miljanic(
    problem: Problem,
    rate_ap: ArrayLike,
    *,
    ceiling: ArrayLike | None = None,
    tolerance: float = 1e-12,
    max_steps: int = 200_000,
) -> Trajectory:
    """Let every user repeatedly set the AP power that would carry its rate if no other changed.

    A user needs only the interference that it measures. If no ceiling binds, the powers rise to
    equation (15). The error shrinks by about the noise share at each step, so a crowded AP takes
    thousands of steps.

    Args:
        problem: A single slot.
        rate_ap: The AP rates to carry in bit/s; a scalar or per user.
        ceiling: The most AP power to use in W; a scalar or per user. The limits always hold too.
        tolerance: The steps end when no power changes by more than this part of itself.
        max_steps: The steps also end after this many.
    """
    to_records(problem, single=True)
    tolerance = checks.number("tolerance", tolerance)
    most = np.minimum(problem.max_power_ap, problem.max_power)
    if ceiling is not None:
        most = np.minimum(most, checks.fitted("ceiling", ceiling, most.shape))
    rates = checks.fitted("rate_ap", rate_ap, most.shape)
    target = np.expm1(np.log(2) * rates / problem.bandwidth_ap)
    per_watt_heard = target / np.maximum(problem.gain_ap, 1e-100)
    noise = problem.bandwidth_ap * problem.noise_density

    powers = [np.zeros(problem.n_users)]
    converged = False
    for _ in range(checks.integer("max_steps", max_steps)):
        received = powers[-1] * problem.gain_ap
        powers.append(np.minimum(per_watt_heard * (interference(received) + noise), most))
        if converged := bool((abs(powers[-1] - powers[-2]) <= tolerance * powers[-1]).all()):
            break
    return Trajectory(np.array(powers), converged)
