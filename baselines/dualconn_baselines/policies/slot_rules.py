"""The baselines. Each decides from the slot itself, and acts in whatever mode is in use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dualconn_baselines.policies.greedy import greedy
from dualconn_baselines.policies.local_search import slsqp
from dualconn_env.batch.core import Core
from dualconn_env.rules.actions import FRACTION, carry
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Floats, Records

Decide = Callable[[], Any]
"""Gives the action for the slot that a one-environment Core is about to play."""
Maker = Callable[[Core, np.random.Generator], Decide]


def _by_solver(method: str, core: Core, rng: np.random.Generator) -> Decide:
    """Where Cen or Dis finds no grid point, its allocation is all zeros: no offloading."""
    solver = Solver(method, 1)

    def decide() -> Any:
        if core.played[0] == 0:
            solver.check(core.networks)
        return core.realise(solver.run(core.slots, core.networks)[1])[0]

    return decide


def _by_rule(
    rule: Callable[[Records, Records], Floats], core: Core, rng: np.random.Generator
) -> Decide:
    return lambda: core.realise(rule(core.slots[0], core.networks[0])[None])[0]


def _by_fraction(fraction: float, core: Core, rng: np.random.Generator) -> Decide:
    """Every user schedules this fraction. Power modes get the powers that the closed loop finds."""
    users, width = core.settings.n_users, core.mode.width
    scheduled = np.full((1, users), 2 * fraction - 1)
    if core.settings.action in ("joint", "fraction"):
        action = np.tile([2 * fraction - 1, 1, 1][:width], users)
        return lambda: action

    def decide() -> Any:
        allocations = np.empty((1, len(ALLOCATION), users))
        carry(core.slots, core.networks, scheduled, FRACTION, allocations)
        return core.realise(allocations)[0]

    return decide


def _at_random(core: Core, rng: np.random.Generator) -> Decide:
    return lambda: rng.uniform(-1, 1, core.settings.n_users * core.mode.width)


MAKERS: dict[str, Maker] = {
    "optimal": partial(_by_solver, "exact"),
    "slsqp": partial(_by_rule, slsqp),
    "greedy": partial(_by_rule, greedy),
    "cen": partial(_by_solver, "cen"),
    "dis": partial(_by_solver, "dis"),
    "zero": partial(_by_fraction, 0.0),
    "fixed": partial(_by_fraction, 0.5),
    "full": partial(_by_fraction, 1.0),
    "random": _at_random,
}
BASELINES = tuple(MAKERS)
