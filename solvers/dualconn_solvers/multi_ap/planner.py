"""A local search for good paths: each user in turn takes its best path, given the others'.

A user's *path* gives its AP in each slot. An AP's *group* is the users that it serves, and the
group *saves* what the AP takes off the cost of using the BS alone. A user's *reward* at an AP is
what it adds to that saving. A *sample* is one forecast of the gains and demands.

To *reroute* a user is to give it its best path, and a *sweep* reroutes every user once. A *hint* is
a reward that the caller suggests, in order to draw users towards certain APs.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.multi_ap.crowds import OPTIONS, added_at_price, price_group
from dualconn_solvers.multi_ap.estimates import LINK, estimate, load
from dualconn_solvers.multi_ap.paths import best_path, named_aps
from dualconn_solvers.multi_ap.slot import HANDOVER
from dualconn_solvers.problem import SLOT
from dualconn_solvers.support.jit import Floats, Integers, Record, Records, entry, kernel, record

GROUP = record("saving price noise", integers="size changes", flags="priced")
"""The estimates for one AP's group in one slot of one sample.

`size` counts its users that have demand, and `changes` those that came or left since the estimates
were made. A large group is `priced`: it has a `price` and a `noise` share, as `crowds` explains.
"""
_SWEEPS = 4
"""The most times that every user is rerouted without hints."""
_CROWD = 7
"""`plan_handovers` prices the groups that have at least this many users with demand."""
_TURNOVER = 0.2
"""A group is priced again once the users that came or left are more than this part of it."""


class Planner(NamedTuple):
    """The state of the local search. The last four arrays are scratch space."""

    links: Records
    """LINK records, shaped `(slots, aps, samples, users)`. Samples are equally likely episodes."""
    ranks: Integers
    """For each slot, AP and sample, the users' indices by falling SNR at full AP power."""
    start: Integers
    paths: Integers
    groups: Records
    """GROUP records, shaped `(slots, aps, samples)`."""
    crowd: int
    """A group is priced if it has at least this many users with demand."""
    added: Floats
    """What each user added to each saving, or would have, when it last chose its path."""
    members: Integers
    options: Records
    rewards: Floats
    ahead: Floats


@entry
def _load_links(pairs: Records, network: Records, price_late: float, links: Records) -> None:
    for t, ap, sample, i in np.ndindex(links.shape):
        load(links[t, ap, sample, i], pairs[sample, t, i, ap], network[i], price_late)


def planner_for(
    gains: Floats, slots: Records, network: Records, start: Integers, price_late: float, crowd: int
) -> Planner:
    """Make a planner in which no AP serves anyone yet.

    Args:
        gains: The gains to the APs, shaped `(samples, slots, users, aps)`.
        slots: Records of the BS gains and the demands, shaped `(samples, slots, users)`.
        network: Each user's limits and prices.
        start: Each user's AP before the first slot, or HANDOVER if it may choose one.
        price_late: The price of demand that is not served, in $/Gbit.
        crowd: The size from which a group is priced, which is quicker and less accurate.
    """
    samples, horizon, n_users, n_aps = gains.shape
    pairs = np.repeat(slots[..., None], n_aps, axis=-1)
    pairs["gain_ap"] = gains
    links = np.empty((horizon, n_aps, samples, n_users), LINK)
    _load_links(pairs, network, price_late, links)
    return Planner(
        links,
        ranks=np.argsort(-links["reach"], kind="stable"),
        start=start,
        paths=np.full((horizon, n_users), HANDOVER),
        groups=np.zeros((horizon, n_aps, samples), GROUP),
        crowd=crowd,
        added=np.zeros((horizon, n_users, n_aps)),
        members=np.zeros(n_users, np.int64),
        options=np.zeros(n_users, OPTIONS),
        rewards=np.zeros((horizon, n_aps)),
        ahead=np.zeros((horizon + 1, n_aps + 1)),
    )


@kernel
def _list_members(planner: Planner, t: int, ap: int, sample: int, changed: int) -> int:
    """List in `planner.members` a group's users that have demand, and give their number.

    The list is made as if the user `changed` had joined the group or left it. -1 is no user.
    """
    links = planner.links[t, ap, sample]
    size = 0
    for i in planner.ranks[t, ap, sample]:
        if (planner.paths[t, i] == ap) != (i == changed) and links[i].demand > 0:
            planner.members[size] = i
            size = size + 1
    return size


@kernel
def _updated_group(planner: Planner, t: int, ap: int, sample: int) -> Record:
    """Give a GROUP record, after making its estimates again if its users have changed too much."""
    group = planner.groups[t, ap, sample]
    if group.changes > (_TURNOVER * group.size if group.priced else 0):
        group.size, group.changes = _list_members(planner, t, ap, sample, -1), 0
        links, members = planner.links[t, ap, sample], planner.members[: group.size]
        group.priced = group.size >= planner.crowd
        if group.priced:
            group.saving, group.price, group.noise = price_group(links, members, planner.options)
        else:
            group.saving = estimate(links, members)
    return group


@kernel
def _added(planner: Planner, t: int, ap: int, i: int) -> float:
    """Estimate what user `i` adds to an AP's saving in slot `t`, summed over the samples."""
    added = 0.0
    for sample, links in enumerate(planner.links[t, ap]):
        if links[i].demand == 0:
            continue
        group = _updated_group(planner, t, ap, sample)
        if group.priced:
            added += added_at_price(links[i], group.price, group.noise, planner.options[i])
        else:
            size = _list_members(planner, t, ap, sample, i)
            change = estimate(links, planner.members[:size]) - group.saving
            added += -change if planner.paths[t, i] == ap else change
    return added


@kernel
def _move(planner: Planner, t: int, i: int, ap: int) -> None:
    """Let `ap` serve user `i` in slot `t`, and count the change in the groups that it affects."""
    if ap == planner.paths[t, i]:
        return
    for affected in planner.paths[t, i], ap:
        if affected != HANDOVER:
            for sample, group in enumerate(planner.groups[t, affected]):
                group.changes += planner.links[t, affected, sample, i].demand > 0
    planner.paths[t, i] = ap


@entry
def _reroute(planner: Planner, i: int, hints: Floats, trust: float, path: Integers) -> None:
    """Give user `i` its best path, while the other users keep theirs. `path` is scratch space.

    `hints` holds suggested rewards, shaped `(slots, users, aps)`. The user's reward is a weighted
    mean, with the weight `trust` on the hint and the rest on what the user adds to the saving.
    """
    added = planner.added[:, i]
    for t, ap in np.ndindex(added.shape):
        added[t, ap] = _added(planner, t, ap, i)
        planner.rewards[t, ap] = (1 - trust) * added[t, ap] + trust * hints[t, i, ap]
    best_path(planner.rewards, planner.start[i], planner.ahead, path)
    for t, ap in enumerate(path):
        _move(planner, t, i, ap)


@entry
def adopt_paths(planner: Planner, paths: Integers) -> float:
    """Give the users these paths. Estimate what all groups then save, summed over the samples."""
    for t, aps in enumerate(paths):
        for i, ap in enumerate(aps):
            _move(planner, t, i, ap)
    saving = 0.0
    for t, ap, sample in np.ndindex(planner.groups.shape):
        saving += _updated_group(planner, t, ap, sample).saving
    return saving


def improve_paths(planner: Planner, hints: Floats, trusts: tuple[float, ...]) -> None:
    """Improve `planner.paths` in place, by rerouting one user after another.

    First there is one sweep for each number in `trusts`. That number is the weight of `hints`,
    shaped `(slots, users, aps)`, in the users' rewards. Hints let users make moves that only pay if
    several make them. Then come sweeps without hints, until no path changes or `_SWEEPS` of them
    are done.
    """
    path = np.empty(len(planner.paths), np.int64)
    for trust in (*trusts, *[0.0] * _SWEEPS):
        before = planner.paths.copy()
        for i in range(len(planner.start)):
            _reroute(planner, i, hints, trust, path)
        if trust == 0 and np.array_equal(before, planner.paths):
            return


def plan_handovers(
    gain_ap: Floats,
    gain_bs: Floats,
    demand: Floats,
    attached: Integers,
    network: Records,
    price_late: float,
) -> Integers:
    """Give the AP that each user should ask for now, from a forecast that starts with this slot.

    The three arrays of the forecast may each have one more axis in front, for several samples. One
    plan is then made for all the samples, which is much better than a plan for their mean. The
    arguments are not checked.

    Args:
        gain_ap: The gains to the APs, shaped `(slots, users, aps)`.
        gain_bs: The gains to the BS, shaped `(slots, users)`.
        demand: The demands in bit/s, shaped `(slots, users)`.
        attached: The index of each user's present AP.
        network: Each user's limits and prices.
        price_late: The price of demand that is not served, in $/Gbit.
    """
    gains = gain_ap.reshape(-1, *gain_ap.shape[-3:])
    slots = np.zeros(gains.shape[:-1], SLOT)
    slots["gain_bs"], slots["demand"] = gain_bs, demand
    start = attached.astype(np.int64)
    planner = planner_for(gains, slots, network, start, float(price_late), _CROWD)
    adopt_paths(planner, np.tile(start, (len(planner.paths), 1)))
    improve_paths(planner, np.zeros_like(planner.added), trusts=())
    now: Integers = named_aps(planner.paths, planner.start)[0]
    return now
