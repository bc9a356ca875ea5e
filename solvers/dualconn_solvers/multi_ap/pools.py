"""The groups that searches have found, kept so that most steps of the dual need no search.

A *group* is the users that one AP serves in one slot, and its *gain* is what it saves less its
users' charges. Each slot and AP has a *pool* of groups. A saving does not depend on the charges, so
the pool's best group at new charges is quick to find. Pools guide the charges, and no bound rests
on them.

`offers` has the OFFER records, shaped `(slots, users, aps)`, and `groups` has the GROUP records,
shaped `(slots, aps)`. Together they hold one *current* group for each slot and AP. `now` is the
number of the step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.support.jit import Flags, Floats, Records, entry, kernel

_PLACES = 32


class Pools(NamedTuple):
    """The pools of all slots and APs. The last axis of each array is the place in a pool."""

    members: Flags
    """Which users are in each group, shaped `(slots, aps, users, places)`."""
    savings: Floats
    """What each group is known to save at least, shaped `(slots, aps, places)`."""
    used: NDArray[np.int16]
    """The step at which each group was last stored or recalled."""
    gains: Floats
    """Scratch space for one pool."""


def empty_pools(horizon: int, n_users: int, n_aps: int) -> Pools:
    """Make pools in which every place holds the group with no users."""
    shape = horizon, n_aps, min(_PLACES, 2**n_users)
    members = np.zeros((horizon, n_aps, n_users, shape[-1]), bool)
    return Pools(members, np.zeros(shape), np.zeros(shape, np.int16), np.zeros(shape[-1]))


@entry
def recall(pools: Pools, offers: Records, groups: Records, now: int) -> None:
    """Make each pool's group with the most gain the current one, or no users if none gains."""
    gains = pools.gains
    for t, ap in np.ndindex(groups.shape):
        members, savings = pools.members[t, ap], pools.savings[t, ap]
        for place in range(len(gains)):
            gains[place] = savings[place]
        for i, offer in enumerate(offers[t, :, ap]):
            charge = offer.charge
            if charge > 0:
                for place in range(len(gains)):
                    gains[place] -= charge * members[i, place]
        best = 0
        for place in range(len(gains)):
            if gains[place] > gains[best]:
                best = place
        pools.used[t, ap, best] = now
        groups[t, ap].saving = savings[best] if gains[best] > 0 else 0.0
        for i, offer in enumerate(offers[t, :, ap]):
            offer.taken = gains[best] > 0 and members[i, best]


@kernel
def _holds(members: Flags, offers: Records) -> bool:
    """Tell whether these members are exactly the users that are taken."""
    i = 0
    while i < len(offers) and members[i] == offers[i].taken:
        i += 1
    return i == len(offers)


@entry
def store(pools: Pools, offers: Records, groups: Records, now: int) -> None:
    """Put each current group in its pool. A new one replaces the one used longest ago."""
    for t, ap in np.ndindex(groups.shape):
        members, savings, used = pools.members[t, ap], pools.savings[t, ap], pools.used[t, ap]
        chosen = 0
        saving = groups[t, ap].saving
        for place in range(len(used)):
            if _holds(members[:, place], offers[t, :, ap]):
                chosen, saving = place, max(saving, savings[place])
                break
            if used[place] < used[chosen]:
                chosen = place
        savings[chosen], used[chosen] = saving, now
        for i, offer in enumerate(offers[t, :, ap]):
            members[i, chosen] = offer.taken
