"""What an allocation costs, scores and earns.

An *allocation* has a column for each user, and its rows are the AP rate, the BS rate, the AP power
and the BS power. A user is in *outage* if its two rates together fall short of its demand. The
*outcome* holds the arrays that a step fills in, and the *reference* is the solver's result against
which an allocation's cost is scored.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.core.outcome import REWARD, Keys, Outcome
from dualconn_env.radio import RATE_AP, RATE_BS
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Flags, Floats, Record, Records, kernel

TOLERANCE = 1e-6
"""A user is in outage, or short, when more than this part of its demand goes unserved."""

KEYS = Keys(
    ("reward", "cost", "optimal_cost", "score", "violation"),
    ("terminated", "truncated", "feasible", "certified", "fallback", "repaired"),
    (*ALLOCATION, "unserved"),
    ("admitted",),
)
COST, OPTIMAL_COST, SCORE, VIOLATION = range(1, len(KEYS.totals))
FEASIBLE, CERTIFIED, FALLBACK, REPAIRED = range(2, len(KEYS.flags))
UNSERVED = len(ALLOCATION)


class Rules(NamedTuple):
    """The settings that a step needs."""

    mode: int
    """The action mode's index in `actions.MODES`."""
    on_grid: bool
    """Whether the reference is Cen or Dis, which search a grid and so can be beaten."""
    repair: bool
    terminate: bool
    observe: bool
    """Whether the step's kernel makes the observation. It does if that shows only the true slot."""
    unserved_weight: float
    short_weight: float


def is_short(slots: Records, allocations: Floats) -> Flags:
    """Whether any user is in outage, for each of `allocations`, shaped `(rows, 4, users)`."""
    unserved = slots["demand"] - allocations[:, RATE_AP] - allocations[:, RATE_BS]
    return np.asarray((unserved > TOLERANCE * slots["demand"]).any(axis=1))


@kernel
def _bill(slot: Records, network: Record, allocation: Floats) -> tuple[float, float, float, bool]:
    """Bill one slot, and write each user's unserved traffic into `allocation[UNSERVED]`.

    It returns the cost in $/s, the users' mean unserved share of demand, the share of users in
    outage, and whether every last bit was served. Unserved traffic is billed at the BS's price.
    """
    spend = shares = short = 0.0
    whole = True
    unserved = allocation[UNSERVED]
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
    """Fill in the reward, the score and the flags in row `env` of the outcome.

    The outcome must already hold that row's allocation. `result` is the reference's RESULT record.
    """
    cost, violation, short, whole = _bill(slot, network, outcome.amounts[env])
    beatable = rules.on_grid and result.feasible and not result.certified
    reference = result.cost if result.certified or beatable else result.lower_bound
    ratio = reference / cost if cost > 0 else 1.0
    # Only an allocation that really is feasible may show that it beat the reference.
    may_exceed_one = short == 0 if beatable else whole and result.certified
    if not may_exceed_one:
        ratio = min(ratio, 1.0)
    totals, flags = outcome.totals, outcome.flags
    totals[REWARD, env] = ratio - rules.unserved_weight * violation - rules.short_weight * short
    totals[COST, env] = cost
    totals[OPTIMAL_COST, env] = reference
    totals[SCORE, env] = ratio if short == 0 else 0.0
    totals[VIOLATION, env] = violation
    flags[FEASIBLE, env] = short == 0
    flags[CERTIFIED, env] = result.certified
    flags[FALLBACK, env] = rules.on_grid and not beatable


def own_rewards(demand: Floats, networks: Records, amounts: Floats, rules: Rules) -> Floats:
    """A reward for each user's own traffic, shaped `(envs, users)`.

    It is a ratio of costs, less the penalties in `rules` for the user's unserved share of demand
    and for its outage. One user has no optimum of its own, so the ratio is the cost of offloading
    its whole demand over its real cost. `amounts` has each environment's allocation, with a further
    row for the unserved traffic.
    """
    rate_ap, unserved = amounts[:, RATE_AP], amounts[:, UNSERVED]
    cost = networks["price_ap"] * rate_ap + networks["price_bs"] * (demand - rate_ap)
    ratio = np.divide(networks["price_ap"] * demand, cost, np.ones_like(cost), where=cost > 0)
    short = unserved > TOLERANCE * demand
    share = np.divide(unserved, demand, np.zeros_like(cost), where=short)
    return np.asarray(ratio - rules.unserved_weight * share - rules.short_weight * short)
