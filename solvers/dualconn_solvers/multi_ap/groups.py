"""Each AP's best group in one slot, when the AP must pay a *charge* for each user that it takes.

A *group* is the users that one AP serves. Its *saving* is how much less it costs than it would with
only the BS, and its *gain* is its saving less its users' charges. An *offer* is the record of one
user and one AP, which holds the charge. `work` is scratch space for one group.

Savings and charges are in the priced slot's unit, which is `rate_unit / GBIT` $/s.
"""

import math

from dualconn_solvers.exact.shares import rate_of
from dualconn_solvers.multi_ap.slot import (
    Slot,
    Workspace,
    carry_all,
    group_of,
    rate_unit,
    seat,
)
from dualconn_solvers.priced import packing, users
from dualconn_solvers.priced.charged import search_charged
from dualconn_solvers.priced.users import TOTAL, User
from dualconn_solvers.support.jit import Records, entry, record, routine

OFFER = record("charge alone", flags="taken")
"""The record of one user and one AP in one slot, with its `charge`, which is never negative.

`alone` is an upper bound on what the user saves with the AP to itself. `taken` says whether the
user is in the best group that is known.
"""
GROUP = record("gain saving", flags="stale")
"""The record of one AP in one slot.

`gain` is an upper bound on the gain of any group, and `saving` is what the users that are `taken`
can save. `stale` says that a charge has changed since `gain` was found.
"""
_MARGIN_ALONE, _SPANS_ALONE = 1e-3, 12
"""The margin of the search for one user's saving, as a part of its BS bill, and its most spans.

The result only caps the user's charge, so a rough bound is enough.
"""
_USERS_A_CALL = 128
"""A compiled call returns, so that Python can see Ctrl-C, once its groups pass this many users."""


@routine
def _search_gain(
    group: packing.Workspace, known: float, margin: float, max_spans: int
) -> tuple[float, float]:
    """Search the seated users for a group that gains more than `known`.

    Gives the saving of the group that it leaves in the links' `best` shares, or NaN if it found
    none. Also gives an upper bound on any gain. The other arguments are those of `search_charged`.
    """
    at_bs = everything = unhindered = 0.0
    for place, link in enumerate(group.links):
        tiers = group.tiers[place]
        own_at_bs = users.paid(tiers[TOTAL], link.most_bs)
        at_bs += own_at_bs
        everything += users.full_profit(tiers) - own_at_bs
        unhindered += max(users.profit_alone(User(link, tiers)) - own_at_bs - link.charge, 0.0)
    if carry_all(group) > 0:  # the users do not hinder each other
        return everything, unhindered
    noise, profit = search_charged(group, at_bs + known, margin, max_spans)
    gain = max(min(profit - at_bs, unhindered), 0.0)
    if math.isnan(noise):
        return math.nan, gain
    saving = 0.0
    for place, link in enumerate(group.links):
        if link.best > 0:
            user = User(link, group.tiers[place])
            rate, total = users.rates(user, link.best, rate_of(link.best), noise)
            saving += users.profit(user, rate, total) - users.paid(user.tiers[TOTAL], link.most_bs)
    return saving, gain


@entry
def save_alone(work: Workspace, slot: Slot, offers: Records) -> float:
    """Bound what each user would save with each AP to itself, and store it in the offer's `alone`.

    `offers` is shaped `(users, aps)`. Gives the slot's cost if only the BS is used.
    """
    cost = 0.0
    for i, network in enumerate(slot.network):
        demand = slot.users[i].demand / rate_unit(network)
        margin = _MARGIN_ALONE * network.price_bs * demand
        for ap, offer in enumerate(offers[i]):
            seat(work, 0, slot, i, ap)
            offer.alone = 0.0
            if demand > 0:
                _, offer.alone = _search_gain(group_of(work, 1), 0.0, margin, _SPANS_ALONE)
        sent = min(demand, work.priced.links[0].most_bs)
        cost += network.price_bs * sent + slot.price_late * (demand - sent)
    return cost


@entry
def choose_groups(
    work: Workspace, slot: Slot, offers: Records, groups: Records, margin: float, max_spans: int
) -> bool:
    """Bound the gain of each of a slot's `groups` that is stale, and look for a better group.

    Each search starts from the users that are `taken`. It stops when its bound is within `margin`
    of its best group's gain, or after `max_spans` spans of the noise share. Gives True if it left
    some groups stale, to let Python see Ctrl-C. It must then be called again.
    """
    seated = 0
    for ap, group in enumerate(groups):
        if not group.stale:
            continue
        if seated > _USERS_A_CALL:
            return True
        size = 0
        known = group.saving
        for i, offer in enumerate(offers[:, ap]):
            known -= offer.charge * offer.taken
            if offer.charge < offer.alone:  # no user adds more to a group than it saves alone
                seat(work, size, slot, i, ap)
                work.priced.links[size].charge = offer.charge
                size += 1
        saving, group.gain = _search_gain(group_of(work, size), known, margin, max_spans)
        group.stale = False
        seated = seated + size
        if not math.isnan(saving):
            group.saving = saving
            offers[:, ap].taken.fill(False)
            for place in range(size):
                offers[work.members[place], ap].taken = work.priced.links[place].best > 0
    return False
