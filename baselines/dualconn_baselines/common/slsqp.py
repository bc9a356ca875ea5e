"""SciPy's SLSQP, set up as the baselines that search locally need it."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from dualconn_solvers.support.jit import Floats

_thread_pools = cache(ThreadpoolController)
"""Controls the threads of the libraries that are loaded when it is first called. SLSQP is held to
one thread, because its rounding depends on how many its BLAS has."""


def minimise(
    cost: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    limits: tuple[Floats, Floats],
    slack: Callable[[Floats], Floats],
    slack_slopes: Callable[[Floats], Floats],
) -> Floats:
    """Find a local minimum near `start`. It may lie a little outside the constraints.

    Args:
        cost: Gives the value to minimise, and its gradient.
        start: The first point, which is clipped to the limits.
        limits: The lowest and the highest value of each variable.
        slack: Gives the values that must not be negative.
        slack_slopes: Gives the Jacobian of `slack`.
    """
    from scipy.optimize import Bounds, minimize

    with warnings.catch_warnings(), _thread_pools().limit(limits=1, user_api="blas"):
        warnings.simplefilter("ignore")  # SciPy warns of steps past the limits, which it clips
        result = minimize(
            cost,
            np.clip(start, *limits),
            jac=True,
            method="SLSQP",
            bounds=Bounds(*limits),
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"maxiter": 60, "ftol": 1e-9},
        )
    return np.asarray(result.x)
