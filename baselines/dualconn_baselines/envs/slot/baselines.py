"""The baselines for single slots. Each decides from what is reported, and acts in any mode."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker, at_random
from dualconn_baselines.envs.slot.greedy import greedy
from dualconn_baselines.envs.slot.local_search import slsqp
from dualconn_env.envs.slot.actions import JOINT, carry
from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.envs.slot.inverse_actions import action_for
from dualconn_env.radio import RATE_AP
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Floats, Records

CONSTANT = (1.0, 0.0)
"""It was tuned on validation episodes, by benchmarks/tune.py."""
_EXACT = Solver("exact", 1)


def solve_for(
    slots: Records, networks: Records, rule: Callable[[Records, Records], Floats] | None = None
) -> tuple[Floats, bool]:
    """Allocations for slots that may look infeasible, as reports can, and whether none does.

    The rule, by default the exact solver, serves those that fit. The rest try the AP.
    """
    admitted, fitting = admit_records(slots, networks, 1), slots.copy()
    fitting["demand"] *= admitted
    allocations = rule(fitting, networks) if rule else _EXACT.run(fitting, networks)[1]
    allocations[:, RATE_AP] += slots["demand"] * ~admitted
    return allocations, bool(admitted.all())


def in_any_mode(core: SlotCore, joint: Floats) -> Any:
    """A "joint" action with a row for each user. Power modes get the closed loop's powers."""
    if core.settings.action in ("joint", "fraction"):
        return joint[:, : core.width].ravel()
    allocations = np.empty((1, len(ALLOCATION), len(joint)))
    carry(core.reported, core.networks, joint.reshape(1, -1), JOINT, allocations)
    return core.realise(allocations)[0]


def _optimal(core: SlotCore, rng: np.random.Generator) -> Decide:
    """The only baseline that sees the true channels."""
    return lambda: action_for(
        core.slots, core.networks, _EXACT.run(core.slots, core.networks)[1], core.mode
    )[0]


def _trusting(
    rule: Callable[[Records, Records], Floats], core: SlotCore, rng: np.random.Generator
) -> Decide:
    """Take the report for the truth."""
    if core.settings.stale:
        return lambda: core.realise(solve_for(core.reported, core.networks, rule)[0])[0]
    return lambda: core.realise(rule(core.slots, core.networks))[0]


def by_solver(method: str) -> Maker:
    """Where Cen or Dis finds no grid point, its allocation is all zeros: no offloading."""
    solver = Solver(method, 1)

    def rule(slots: Records, networks: Records) -> Floats:
        solver.check(networks)
        return solver.run(slots, networks)[1]

    return partial(_trusting, rule)


def _by_rule(rule: Callable[[Records, Records], Floats]) -> Maker:
    return partial(_trusting, lambda slots, networks: rule(slots[0], networks[0])[None])


def steady(tuned: tuple[float, ...], core: SlotCore, rng: np.random.Generator) -> Decide:
    """Every user always has this offload fraction and this AP ceiling, as entries of an action."""
    joint = np.tile([*tuned, 1.0], (core.settings.n_users, 1))
    return lambda: in_any_mode(core, joint)


MAKERS: dict[str, Maker] = {
    "optimal": _optimal,
    "slsqp": _by_rule(slsqp),
    "greedy": _by_rule(greedy),
    "cen": by_solver("cen"),
    "dis": by_solver("dis"),
    "zero": partial(steady, (-1, 1)),
    "fixed": partial(steady, (0, 1)),
    "full": partial(steady, (1, 1)),
    "random": at_random,
    "constant": partial(steady, CONSTANT),
}
BASELINES = tuple(MAKERS)
