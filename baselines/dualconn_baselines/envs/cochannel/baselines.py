"""The baselines of DualConnCoChannel-v0. All but `optimal` plan on the reported gains.

A *plan* is each user's rates and powers for one slot. Each function here takes the environment's
`core`, and makes a function that gives the action for the coming slot.

The *reported* slot has the gains of the CSI report, which may be outdated. The *closed loop* is the
power control that finds the least powers which carry the scheduled rates. SLSQP is SciPy's local
optimiser, and WMMSE is weighted minimum mean square error power control.
"""

from collections.abc import Callable

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker, at_random
from dualconn_baselines.common.constants import CEILING, FRACTION, joint_entries
from dualconn_baselines.common.parameters import Parameter, Tunable
from dualconn_baselines.common.schedules import in_hindsight
from dualconn_baselines.envs.cochannel import local_search, turns, wmmse
from dualconn_env.core.actions import Action
from dualconn_env.envs.cochannel import dynamics
from dualconn_env.envs.cochannel.core import CoChannelCore
from dualconn_env.envs.cochannel.inverse_actions import action_for
from dualconn_env.envs.cochannel.planning import Slot, settled
from dualconn_env.radio import POWER_AP
from dualconn_solvers import solve_cochannel
from dualconn_solvers.support.jit import Floats

_WMMSE = {
    "rounds": Parameter(50, "The number of updates from each start.", (5, 200), (1, 100_000), 2),
    "starts": Parameter(20, "The number of starting points.", (1, 64), (1, 10_000), 2),
}
_PER_AP = {
    "rounds": Parameter(3, "The most turns that each AP takes.", (1, 8), (1, 1000)),
    "restraint": Parameter(
        0.05, "The $/J that each AP adds to the price of energy.", (0, 3), (0, 1000), stretch=3
    ),
}
_CONSTANT = {"fraction": FRACTION, "ceiling": CEILING._replace(default=0.3)}


def _planned(core: CoChannelCore, plan: Callable[[Slot], Floats]) -> Decide:
    """Make a baseline of a function that gives a reported slot's rates and powers."""

    def decide() -> Action:
        slot = _reported(core)
        action: Action = action_for(
            plan(slot)[None], slot.links["demand"][:1], core.networks, core.mode
        )[0]
        return action

    return decide


def _reported(core: CoChannelCore) -> Slot:
    return Slot(core.reported[0].reshape(core.aps, -1), core.networks[0], core.prices)


def _exact(core: CoChannelCore, rng: np.random.Generator) -> Decide:
    """Play the optimum of the reported slot. With fresh CSI, this is `optimal`."""

    def plan(slot: Slot) -> Floats:
        best = solve_cochannel(core.problem(core.reported, batched=False), *core.prices, threads=1)
        return np.array([getattr(best, name) for name in core.KEYS.amounts])

    return _planned(core, plan)


def _wmmse(core: CoChannelCore, rng: np.random.Generator, rounds: int, starts: int) -> Decide:
    return _planned(core, lambda slot: wmmse.wmmse(slot, rounds, starts, rng))


def _slsqp(core: CoChannelCore, rng: np.random.Generator) -> Decide:
    """Play the cheapest plan that SLSQP finds from two starts.

    Both starts offer all of the demand to the APs. In one, WMMSE's powers are the ceilings on the
    AP powers, and in the other only the limits are.
    """
    usual = {name: parameter.default for name, parameter in _WMMSE.items()}

    def plan(slot: Slot) -> Floats:
        demand = slot.links["demand"][0]
        by_wmmse = wmmse.wmmse(slot, int(usual["rounds"]), int(usual["starts"]), rng)
        ceilings = by_wmmse[POWER_AP], slot.network["max_power_ap"]
        return local_search.slsqp(slot, [settled(slot, demand, each) for each in ceilings])

    return _planned(core, plan)


def _per_ap(core: CoChannelCore, rng: np.random.Generator, rounds: int, restraint: float) -> Decide:
    """Let the APs take turns to optimise their own users, and play the better of two such runs.

    One run starts with no power sent to any AP, and the other from the constant action.
    `restraint` is an extra price of energy in $/J, which stands for the harm done at other APs.
    """

    def plan(slot: Slot) -> Floats:
        ceilings = _CONSTANT["ceiling"].default * slot.network["max_power_ap"]
        starts = (settled(slot, part * slot.links["demand"][0], ceilings) for part in (0, 1))
        ends = (turns.in_turns(slot, start, rounds, restraint) for start in starts)
        return min(ends, key=lambda end: end.cost).amounts

    return _planned(core, plan)


def _constant(
    core: CoChannelCore, rng: np.random.Generator, fraction: float, ceiling: float
) -> Decide:
    """Give every user this offload fraction and this ceiling on its AP power in every slot.

    The "power" mode gets the powers that the closed loop would reach on the reported gains.
    """

    def plan(slot: Slot) -> Floats:
        rates, ceilings = fraction * slot.links["demand"][0], ceiling * slot.network["max_power_ap"]
        return settled(slot, rates, ceilings).amounts

    action = np.tile(joint_entries(fraction, ceiling)[: core.width], core.settings.n_users)
    return _planned(core, plan) if core.mode == dynamics.POWER else lambda: action


MAKERS: dict[str, Maker] = {
    "optimal": in_hindsight,
    "exact": _exact,
    "slsqp": _slsqp,
    "wmmse": Tunable(_wmmse, _WMMSE, episodes=10),
    "per_ap": Tunable(_per_ap, _PER_AP, episodes=10),
    "constant": Tunable(_constant, _CONSTANT),
    "random": at_random,
}
