"""Each AP solves its own users exactly, and takes all other users for noise. They take turns.

A *plan* has a column for each user and five rows: the AP rate, the BS rate, the AP power, the BS
power and the late traffic.
"""

from dualconn_env.envs.cochannel.planning import Settled, Slot, settled
from dualconn_env.radio import POWER_AP
from dualconn_solvers import solve_cochannel
from dualconn_solvers.problem import from_records
from dualconn_solvers.support.jit import Flags

_SETTLED = 1e-4
"""The turns end once a round changes the cost by less than this part of it."""


def in_turns(slot: Slot, start: Settled, rounds: int, restraint: float) -> Settled:
    """The cheapest plan that the APs reach from `start`, in at most `rounds` turns each.

    An AP does not count the harm that its users do elsewhere. `restraint` makes up for some of
    that: it is added to the price of energy in each AP's problem, in $/J.
    """
    best = plan = start
    for _ in range(rounds):
        before = plan.cost
        for ap in range(len(slot.links)):
            members = (plan.ap == ap) & (slot.links["demand"][0] > 0)
            if members.any():
                plan = _after_turn(slot, plan, ap, members, restraint)
                best = min(best, plan, key=lambda each: each.cost)
        if abs(plan.cost - before) <= _SETTLED * before:
            break
    return best


def _after_turn(slot: Slot, plan: Settled, ap: int, members: Flags, restraint: float) -> Settled:
    """The plan in which one AP's `members` play their optimum, and all others keep their power."""
    powers, shared = plan.amounts[POWER_AP].copy(), slot.network[0]
    noise = shared["bandwidth_ap"] * shared["noise_density"]
    interference = powers[~members] @ slot.links["gain_ap"][ap, ~members]
    own = slot.links[0, members]
    own["gain_ap"] = slot.links["gain_ap"][ap, members] * noise / (noise + interference)
    problem = from_records(own, slot.network[members])
    optimum = solve_cochannel(
        [problem], slot.prices.late, slot.prices.energy + restraint, threads=1
    )
    powers[members] = optimum.power_ap
    return settled(slot, slot.links["demand"][0], powers)
