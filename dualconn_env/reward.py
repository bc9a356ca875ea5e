"""What an allocation costs, scores and earns."""

from typing import NamedTuple

import numpy as np

from dualconn_env.actions import RATE_AP, RATE_BS
from dualconn_env.observation import Observation
from dualconn_solvers.jit import Flags, Floats, Record, Records, kernel
from dualconn_solvers.problem import GBIT

TOLERANCE = 1e-6
"""A user is short when more than this part of its demand goes unserved."""

TOTALS = ("reward", "cost", "optimal_cost", "score", "violation")
FLAGS = ("feasible", "certified", "fallback", "repaired", "terminated", "truncated")
REWARD, COST, OPTIMAL_COST, SCORE, VIOLATION = range(len(TOTALS))
FEASIBLE, CERTIFIED, FALLBACK, REPAIRED, TERMINATED, TRUNCATED = range(len(FLAGS))


class Rules(NamedTuple):
    """The settings that a step needs."""

    mode: int
    on_grid: bool
    """The reference is Cen or Dis."""
    repair: bool
    terminate: bool
    unserved_weight: float
    short_weight: float


class Outcome(NamedTuple):
    """One step of every environment in a batch. All arrays are new at each step."""

    totals: Floats
    """Shaped `(TOTALS, envs)`."""
    flags: Flags
    """Shaped `(FLAGS, envs)`."""
    allocations: Floats
    """Shaped `(envs, ALLOCATION, users)`."""
    unserved: Floats
    admitted: Flags
    observations: Observation
    """Of the next slots."""


def is_short(slots: Records, allocations: Floats) -> Flags:
    """Whether each row leaves anyone short."""
    unserved = slots["demand"] - allocations[:, RATE_AP] - allocations[:, RATE_BS]
    return np.asarray((unserved > TOLERANCE * slots["demand"]).any(axis=1))


@kernel
def _bill(
    slot: Records, network: Record, allocation: Floats, unserved: Floats
) -> tuple[float, float, float, bool]:
    """The cost, the mean unserved share, the share of users short, and whether all was served."""
    spend = shares = short = 0.0
    whole = True
    for i in range(len(slot)):
        demand, rate_ap = slot[i].demand, allocation[RATE_AP, i]
        spend += network.price_ap * rate_ap + network.price_bs * (demand - rate_ap)
        unserved[i] = max(demand - rate_ap - allocation[RATE_BS, i], 0.0)
        whole = whole and unserved[i] == 0
        if unserved[i] > TOLERANCE * demand:
            shares += unserved[i] / demand
            short += 1
    return spend / GBIT, shares / len(slot), short / len(slot), whole


@kernel
def settle(
    slot: Records, network: Record, result: Record, rules: Rules, outcome: Outcome, env: int
) -> None:
    """Pay one environment's allocation against its reference's result."""
    cost, violation, short, whole = _bill(
        slot, network, outcome.allocations[env], outcome.unserved[env]
    )
    beatable = rules.on_grid and result.feasible and not result.certified
    reference = result.cost if result.certified or beatable else result.lower_bound
    ratio = reference / cost if cost > 0 else 1.0
    # Only an allocation that really is feasible may show that it beat the reference.
    if not (short == 0 if beatable else whole and result.certified):
        ratio = min(ratio, 1.0)
    totals, flags = outcome.totals, outcome.flags
    totals[REWARD, env] = ratio - rules.unserved_weight * violation - rules.short_weight * short
    totals[COST, env], totals[OPTIMAL_COST, env] = cost, reference
    totals[SCORE, env], totals[VIOLATION, env] = ratio if short == 0 else 0.0, violation
    flags[FEASIBLE, env], flags[CERTIFIED, env] = short == 0, result.certified
    flags[FALLBACK, env] = rules.on_grid and not beatable
