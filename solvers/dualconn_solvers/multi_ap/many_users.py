"""A bound for any number of users, by a Lagrangian dual, and good paths from its solutions.

Each user has a *charge* for each slot and AP. The AP pays it to take the user into its group, and
the user's path earns it. Whatever the charges, no schedule saves more than the APs' best groups
and the users' best paths gain when each is chosen by itself.

A *path* gives a user's AP in each slot, and a *group* is the users that one AP serves in one slot.
An *offer* is the record of one user and one AP, which holds the charge.

A *saving* is how much less something costs than using only the BS. The *dual* is the problem of
finding the charges that give the tightest bound, and subgradient steps solve it. A `gap` is the
relative error allowed in the search for an AP's best group, and `work` holds that group.
"""

import math

import numpy as np

from dualconn_solvers.exact.rounding import profit_error
from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.multi_ap.paths import Episode, best_path, slot_of
from dualconn_solvers.multi_ap.planner import adopt_paths, improve_paths, planner_for
from dualconn_solvers.multi_ap.slot import (
    GAP,
    Slot,
    Workspace,
    best_shares,
    group_of,
    rate_unit,
    seat,
)
from dualconn_solvers.priced import users
from dualconn_solvers.priced.users import AP, TOTAL
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel, record, routine

OFFER = record("charge alone", flags="taken")
"""The record of one user and one AP in one slot, with its `charge`.

`alone` is an upper bound on what the user saves with the AP to itself. `taken` says whether the
user is in the AP's best group.
"""
GROUP = record("gain", flags="stale")
"""The record of one AP in one slot.

`gain` is an upper bound on what any group saves at this AP, less its users' charges. `stale` says
that a charge has changed since `gain` was found.
"""
_ROUNDS = 120
"""The number of subgradient steps."""
_FIRST_STEP = 0.2
"""The size of the first step, as a part of what the user saves alone at its best AP."""
_DECAY = 0.97
_MOMENTUM = 0.6
_FIRST_GAP = 4e-2
"""The relative gap to which the groups are solved at first. It shrinks as the steps do."""
_TRUSTS = (0.9, 0.7, 0.5, 0.3, 0.1)
"""How strongly the local search for paths follows the dual, in each of its first passes.

Each is the weight of a hint, which favours the APs that a user's paths took in recent steps.
"""
_SLIVER = 1e-6
"""A charge is paid on the first bits that a user offloads, which are this part of its demand."""
_USERS_A_CALL = 128
"""A compiled call returns, so that Python can see Ctrl-C, once its groups pass this many users."""


@kernel
def _charge(tiers: Records, charge: float) -> None:
    """Change a user's `tiers` of profit so that it pays `charge` if it sends anything to the AP.

    Tiers can only price each bit, so the charge is spread over a tiny first part of the AP rate.
    """
    amount, price = tiers[AP, 0].end, tiers[AP, 0].price
    tiers[AP, 0].end, tiers[AP, 0].price = _SLIVER * amount, price - charge / (_SLIVER * amount)
    tiers[AP, 1].end, tiers[AP, 1].price = amount, price
    tiers[AP, 2].end, tiers[AP, 2].price = math.inf, 0.0


@routine
def _most_gained(work: Workspace, slot: Slot, size: int, gap: float) -> float:
    """Bound what an AP saves the first `size` users in `work`, compared with the BS alone."""
    group = group_of(work, size)
    _, profit = best_shares(group, slot.network[0], gap)
    for place, link in enumerate(group.links):
        profit -= users.paid(group.tiers[place, TOTAL], link.most_bs)
    return max(profit, 0.0)


@entry
def _save_alone(work: Workspace, slot: Slot, offers: Records) -> float:
    """Bound what each user would save with each AP to itself, and store it in the offer's `alone`.

    Gives the slot's cost if only the BS is used.
    """
    cost = 0.0
    for i in range(len(offers)):
        for ap in range(offers.shape[1]):
            seat(work, 0, slot, i, ap)
            offers[i, ap].alone = _most_gained(work, slot, 1, GAP)
        demand = slot.users[i].demand / rate_unit(slot.network[i])
        sent = min(demand, work.priced.links[0].most_bs)
        cost += slot.network[i].price_bs * sent + slot.price_late * (demand - sent)
    return cost


@entry
def _choose_groups(
    work: Workspace, slot: Slot, offers: Records, groups: Records, gap: float
) -> bool:
    """Choose the best group again for each AP of a slot whose charges have changed.

    Gives True if it stopped early, to let Python see Ctrl-C. It must then be called again.
    """
    seated = 0
    for ap, group in enumerate(groups):
        if not group.stale:
            continue
        if seated > _USERS_A_CALL:
            return True
        size = 0
        for i, offer in enumerate(offers[:, ap]):
            offer.taken = False
            if offer.charge < offer.alone:  # no user adds more to a group than it saves alone
                seat(work, size, slot, i, ap)
                _charge(work.priced.tiers[size], offer.charge)
                size += 1
        group.gain = _most_gained(work, slot, size, gap)
        group.stale = False
        seated = seated + size
        for place in range(size):
            sliver = work.priced.tiers[place, AP, 0].end
            offers[work.members[place], ap].taken = work.priced.links[place].best > sliver
    return False


@entry
def _choose_paths(charges: Floats, start: Integers, ahead: Floats, paths: Integers) -> float:
    """Fill `paths` with the path on which each user earns the most charges. Give the sum earned.

    `charges` is shaped `(slots, users, aps)`, and `paths` `(slots, users)`. `start` has each user's
    AP before the first slot, and `ahead` is scratch space for `best_path`.
    """
    earned = 0.0
    for i in range(len(start)):
        earned += best_path(charges[:, i], start[i], ahead, paths[:, i])
    return earned


def best_paths(episode: Episode, work: Workspace) -> tuple[Integers, float]:
    """Give good paths, and a lower bound on the sum of the slots' costs in $/s."""
    gains, slots, network, start, price_late = episode
    horizon, n_users, n_aps = gains.shape
    offers, groups = np.zeros(gains.shape, OFFER), np.ones((horizon, n_aps), GROUP)
    bs_alone = math.fsum(_save_alone(work, slot_of(episode, t), offers[t]) for t in range(horizon))
    planner = planner_for(gains[None], slots[None], network, start, price_late, n_users + 1)
    paths = planner.paths.copy()
    mean_paths = np.zeros(gains.shape)
    direction = 0.0
    improve_paths(planner, mean_paths, trusts=())
    plans = [(adopt_paths(planner, planner.paths), planner.paths.copy())]
    # A user starts with one charge for all APs. That rules out the far ones, so groups stay small.
    asked = planner.added.max(axis=2, keepdims=True).clip(0) / 2
    scale = _FIRST_STEP * offers["alone"].max(axis=2, keepdims=True)
    for done in range(1, _ROUNDS + 1):
        charges = np.minimum(asked, offers["alone"])
        groups["stale"] |= (charges != offers["charge"]).any(axis=1) | (done == _ROUNDS)
        offers["charge"] = charges
        gap = GAP if done == _ROUNDS else _FIRST_GAP * _DECAY**done
        for t in range(horizon):
            while _choose_groups(work, slot_of(episode, t), offers[t], groups[t], gap):
                pass
        saving = groups["gain"].sum() + _choose_paths(charges, start, planner.ahead, paths)
        on_path = paths[..., None] == np.arange(n_aps)
        mean_paths += (on_path - mean_paths) / 10
        if done > _ROUNDS / 2 and done % 10 == 0:
            improve_paths(planner, mean_paths * offers["alone"], _TRUSTS)
            plans.append((adopt_paths(planner, planner.paths), planner.paths.copy()))
        # A subgradient step. A user whom too many or too few APs want changes all of its charges.
        excess = offers["taken"] - 1.0 * (on_path & (offers["taken"] | (charges > 0)))
        excess += excess.sum(axis=2, keepdims=True)
        direction += (1 - _MOMENTUM) * (excess - direction)
        asked = (asked + scale * _DECAY**done * direction).clip(0)
    bound = (bs_alone - saving) * network[0]["bandwidth_ap"] / LN2
    # Every AP's groups may hold every user, so each AP adds its own rounding error.
    all_late = price_late * slots["demand"].sum()
    bound -= n_aps * profit_error(n_users, horizon) * all_late
    _, paths = max(plans, key=lambda plan: plan[0])
    return paths, bound / GBIT
