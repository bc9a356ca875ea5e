"""Constant actions: every user always offloads one fraction, under one ceiling on its AP power."""

import itertools

import numpy as np

from dualconn_baselines.common.benchmark import Trivial
from dualconn_baselines.common.parameters import Parameter
from dualconn_env.core.base import Core
from dualconn_solvers.support.jit import Floats

FRACTION = Parameter(1.0, "The share of its demand that each user offers to the AP.", (0, 1))
CEILING = Parameter(
    0.5,
    "The ceiling on each user's AP power, as a share of max_power_ap.",
    (0, 1),
    stretch=3,
    unused_in=("fraction",),
)
_GRID = [(0, 1), *itertools.product((0.25, 0.5, 0.75, 1), (0.01, 0.05, 0.2, 0.5, 1))]
"""The pairs of an offload fraction and an AP power ceiling that `CONSTANT_ACTION` tries."""


def joint_entries(fraction: float, ceiling: float) -> Floats:
    """Give one user's three entries of a "joint" action with one AP, each from -1 to 1.

    They ask to offload `fraction` of the demand, with at most the part `ceiling` of the AP power
    limit, and with the full limit on the BS power.
    """
    return np.array([2 * fraction - 1, 2 * ceiling - 1, 1.0])


def _grid(core: Core) -> Floats:
    entries = np.array([joint_entries(*pair) for pair in _GRID])
    return np.tile(entries, (core.n_envs, 1, core.settings.n_users))


CONSTANT_ACTION = Trivial("a constant action", "joint", _grid)
"""The trivial policy that plays the best of a grid of constant actions.

It suits any environment whose "joint" action has the three entries of `joint_entries` for each
user.
"""
