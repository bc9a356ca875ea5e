"""The baselines for single slots. Each decides from what is reported, and acts in any mode.

The *core* is the object that holds and plays the episodes. Its *reported* gains are those of the
CSI report, which may be outdated. An *allocation* is shaped `(4, users)`, and holds the AP rate,
the BS rate, the AP power and the BS power. A "joint" action gives each user an offload fraction and
a ceiling on each of its two powers. The *closed loop* is the power control that then finds the
least powers which carry the rates.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker, at_random
from dualconn_baselines.common.constants import CEILING, FRACTION, joint_entries
from dualconn_baselines.common.parameters import Tunable
from dualconn_baselines.envs.slot.greedy import greedy
from dualconn_baselines.envs.slot.local_search import slsqp
from dualconn_env.core.actions import Action
from dualconn_env.envs.slot.actions import JOINT, carry
from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.envs.slot.inverse_actions import action_for
from dualconn_env.radio import RATE_AP
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Floats, Records

Rule = Callable[[Records, Records], Floats]
"""A function that gives an allocation for each of a batch of feasible slots and their networks."""
_EXACT = Solver("exact", 1)


def solve_for(slots: Records, networks: Records, rule: Rule | None = None) -> tuple[Floats, bool]:
    """Allocate slots that may be infeasible, as a slot can seem to be in an outdated CSI report.

    The rule, which is the exact solver by default, serves the users that fit. The others offer all
    of their demand to the AP. The second result says whether every user fitted.
    """
    admitted, fitting = admit_records(slots, networks, 1), slots.copy()
    fitting["demand"] *= admitted
    allocations = rule(fitting, networks) if rule else _EXACT.run(fitting, networks)[1]
    allocations[:, RATE_AP] += slots["demand"] * ~admitted
    return allocations, bool(admitted.all())


def in_any_mode(core: SlotCore, joint: Floats) -> Action:
    """Convert a "joint" action, with a row for each user, to the core's own action mode.

    A mode that names powers gets those that the closed loop would reach on the reported gains.
    """
    if core.settings.action in ("joint", "fraction"):
        return joint[:, : core.width].ravel()
    allocations = np.empty((1, len(ALLOCATION), len(joint)))
    carry(core.reported, core.networks, joint.reshape(1, -1), JOINT, allocations)
    action: Action = core.realise(allocations)[0]
    return action


def _optimal(core: SlotCore, rng: np.random.Generator) -> Decide:
    """Play each slot's optimum. It is the only baseline here that sees the true channels."""
    return lambda: action_for(
        core.slots, core.networks, _EXACT.run(core.slots, core.networks)[1], core.mode
    )[0]


def _on_reported_gains(rule: Rule, core: SlotCore, rng: np.random.Generator) -> Decide:
    """Play a rule as if the reported gains were the true ones."""
    if core.settings.stale:
        return lambda: core.realise(solve_for(core.reported, core.networks, rule)[0])[0]
    return lambda: core.realise(rule(core.slots, core.networks))[0]


def by_solver(method: str) -> Maker:
    """Make a baseline that plays the allocation which this method of `solve` finds.

    The paper's methods `"cen"` and `"dis"` may find none. All of the demand then goes to the BS.
    """
    solver = Solver(method, 1)

    def rule(slots: Records, networks: Records) -> Floats:
        solver.check(networks)
        return solver.run(slots, networks)[1]

    return partial(_on_reported_gains, rule)


def _by_heuristic(rule: Callable[[Records, Records], Floats]) -> Maker:
    """Make a baseline of a function that allocates one slot."""
    return partial(_on_reported_gains, lambda slots, networks: rule(slots[0], networks[0])[None])


def _constant(core: SlotCore, rng: np.random.Generator, fraction: float, ceiling: float) -> Decide:
    """Give every user this offload fraction and this ceiling on its AP power in every slot."""
    joint = np.tile(joint_entries(fraction, ceiling), (core.settings.n_users, 1))
    return lambda: in_any_mode(core, joint)


MAKERS: dict[str, Maker] = {
    "optimal": _optimal,
    "slsqp": _by_heuristic(slsqp),
    "greedy": _by_heuristic(greedy),
    "cen": by_solver("cen"),
    "dis": by_solver("dis"),
    "zero": partial(_constant, fraction=0, ceiling=1),
    "fixed": partial(_constant, fraction=0.5, ceiling=1),
    "full": partial(_constant, fraction=1, ceiling=1),
    "random": at_random,
    "constant": Tunable(_constant, {"fraction": FRACTION, "ceiling": CEILING}),
}
BASELINES = tuple(MAKERS)
