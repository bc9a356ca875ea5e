"""A local search for good paths: each user in turn takes its best path, given the others'.

A user's *path* gives its AP in each slot. An AP's *group* is the users that it serves, and the
group *saves* what the AP takes off the cost of using the BS alone. A user's *reward* at an AP is
what it adds to that saving. A *sample* is one forecast of the gains and demands.

To *reroute* a user is to give it its best path, and a *sweep* reroutes every user once. A *hint* is
a reward that the caller suggests, in order to draw users towards certain APs.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.multi_ap.estimates import LINK, estimate, load
from dualconn_solvers.multi_ap.paths import best_path, named_aps
from dualconn_solvers.multi_ap.slot import HANDOVER
from dualconn_solvers.problem import SLOT
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel

_SWEEPS = 4
"""The most times that every user is rerouted without hints."""


class Planner(NamedTuple):
    """The state of the local search. The last three arrays are scratch space."""

    links: Records
    """LINK records, shaped `(slots, aps, samples, users)`. Samples are equally likely episodes."""
    ranks: Integers
    """For each slot, AP and sample, the users' indices by falling SNR at full AP power."""
    start: Integers
    paths: Integers
    savings: Floats
    """The estimate for each slot's and AP's group, summed over the samples."""
    added: Floats
    """What each user added to each saving, or would have, when it last chose its path."""
    group: Integers
    rewards: Floats
    ahead: Floats


@entry
def _load_links(pairs: Records, network: Records, price_late: float, links: Records) -> None:
    for t, ap, sample, i in np.ndindex(links.shape):
        load(links[t, ap, sample, i], pairs[sample, t, i, ap], network[i], price_late)


def planner_for(
    gains: Floats, slots: Records, network: Records, start: Integers, price_late: float
) -> Planner:
    """Make a planner in which no AP serves anyone yet.

    Args:
        gains: The gains to the APs, shaped `(samples, slots, users, aps)`.
        slots: Records of the BS gains and the demands, shaped `(samples, slots, users)`.
        network: Each user's limits and prices.
        start: Each user's AP before the first slot, or HANDOVER if it may choose one.
        price_late: The price of demand that is not served, in $/Gbit.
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
        savings=np.zeros((horizon, n_aps)),
        added=np.zeros((horizon, n_users, n_aps)),
        group=np.zeros(n_users, np.int64),
        rewards=np.zeros((horizon, n_aps)),
        ahead=np.zeros((horizon + 1, n_aps + 1)),
    )


@kernel
def _saving(planner: Planner, t: int, ap: int) -> float:
    """Estimate what an AP's group saves in slot `t`, summed over the samples."""
    saving = 0.0
    for sample in range(planner.links.shape[2]):
        links = planner.links[t, ap, sample]
        size = 0
        for i in planner.ranks[t, ap, sample]:
            if planner.paths[t, i] == ap and links[i].demand > 0:
                planner.group[size] = i
                size = size + 1
        saving += estimate(links, planner.group[:size])
    return saving


@entry
def _reroute(planner: Planner, i: int, hints: Floats, trust: float) -> None:
    """Give user `i` its best path, while the other users keep theirs.

    `hints` holds suggested rewards, shaped `(slots, users, aps)`. The user's reward is a weighted
    mean, with the weight `trust` on the hint and the rest on what the user adds to the saving.
    """
    path, added = planner.paths[:, i], planner.added[:, i]
    for t in range(len(path)):
        left = path[t]
        for ap in range(added.shape[1]):
            path[t] = HANDOVER if ap == left else ap
            change = _saving(planner, t, ap) - planner.savings[t, ap]
            added[t, ap] = -change if ap == left else change
            planner.rewards[t, ap] = (1 - trust) * added[t, ap] + trust * hints[t, i, ap]
        if left != HANDOVER:
            planner.savings[t, left] -= added[t, left]
    best_path(planner.rewards, planner.start[i], planner.ahead, path)
    for t, ap in enumerate(path):
        if ap != HANDOVER:
            planner.savings[t, ap] += added[t, ap]


def improve_paths(planner: Planner, hints: Floats, trusts: tuple[float, ...]) -> None:
    """Improve `planner.paths` in place, by rerouting one user after another.

    First there is one sweep for each number in `trusts`. That number is the weight of `hints`,
    shaped `(slots, users, aps)`, in the users' rewards. Hints let users make moves that only pay if
    several make them. Then come sweeps without hints, until no path changes or `_SWEEPS` of them
    are done.
    """
    for trust in (*trusts, *[0.0] * _SWEEPS):
        before = planner.paths.copy()
        for i in range(len(planner.start)):
            _reroute(planner, i, hints, trust)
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
    planner = planner_for(gains, slots, network, attached.astype(np.int64), float(price_late))
    staying = np.zeros_like(planner.added)
    staying[:, np.arange(len(attached)), attached] = 1.0
    improve_paths(planner, staying, trusts=(1.0,))
    now: Integers = named_aps(planner.paths, planner.start)[0]
    return now
