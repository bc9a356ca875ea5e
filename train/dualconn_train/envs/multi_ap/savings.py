"""Quick estimates of what each user would save at each AP.

An AP's *group* is the users that it serves. A link's *saving* is the group's estimated saving with
that user, less that without it, and is never below 0.

Those savings assume that no other user moves, so they miss one kind of gain. A user with two good
APs saves as much at either, but by leaving one it may *make way* for a user that has no other. That
second user is its *follower*.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.multi_ap.estimates import LINK, estimate, load
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel
from dualconn_train.policies.policy import Weights

_FOLLOWERS = 3
"""How many users are tried as followers at each AP."""
_HANDOVER_SHARE = 0.05
"""A follower must gain this share of its present saving in each slot, to pay for its handover."""
_NOBODY = -1


class Groups(NamedTuple):
    """A batch of slots, with the users that each AP serves in them."""

    links: Records
    """LINK records, shaped `(batch, aps, users)`."""
    ranks: Integers
    """For each AP, the users' indices from the strongest to the weakest, shaped like `links`."""
    serving: Integers
    """Each user's AP, or -1 if the user is idle, shaped `(batch, users)`."""
    members: Integers
    """Scratch space for one group."""


def groups_of(
    snrs: Weights,
    demand: Floats,
    serving: Integers,
    slots: Records,
    networks: Records,
    late_prices: Floats,
) -> Groups:
    """Prepare a batch of slots for the estimates.

    Args:
        snrs: Each user's SNRs on the observation's log scale, shaped `(batch, users, aps + 1)`. The
            last is that of its link to the BS.
        demand: Each user's demand, shaped `(batch, users)`.
        serving: Each user's AP, or -1 if the user is idle.
        slots: A record for each user, which is copied and given these SNRs and demands.
        networks: Each user's power limits, bandwidths and prices.
        late_prices: The price of traffic that is not carried, for each row of the batch.
    """
    pairs = np.repeat(slots[:, None], snrs.shape[2] - 1, axis=1)
    gains = 10.0 ** (snrs.swapaxes(1, 2).astype(float) + 2.5)
    pairs["gain_ap"] = gains[:, :-1]
    pairs["gain_bs"] = gains[:, -1:] * networks["bandwidth_bs"][:, None]
    pairs["demand"] = demand[:, None]
    links = np.empty(pairs.shape, LINK)
    _load_links(pairs, networks, late_prices, links)
    ranks = np.argsort(-pairs["gain_ap"], kind="stable")
    return Groups(links, ranks, serving, np.empty(serving.shape[1], np.int64))


def savings_in(groups: Groups) -> Floats:
    """Each user's saving at each AP if no other user moves, shaped `(batch, users, aps)`."""
    out = np.zeros(groups.links.shape)
    _fill_savings(groups, out)
    return out.swapaxes(1, 2)


def savings_alone(groups: Groups) -> Floats:
    """What each user would save at each AP if it had that AP to itself."""
    out = np.zeros(groups.links.shape)
    _fill_savings_alone(groups, out)
    return out.swapaxes(1, 2)


def making_way(groups: Groups, savings: Floats, alone: Floats) -> Floats:
    """What a user and a follower would gain if the user moved to each other AP.

    Only the part beyond what the user gains by moving alone is counted. So a swap that leaves the
    slot's cost as it is counts as 0, even if it undoes a loss that the first move causes.

    `savings` and `alone` are the results of `savings_in` and `savings_alone`. They and the result
    are shaped `(batch, users, aps)`.
    """
    own = groups.serving[..., None] == np.arange(savings.shape[2])
    # A follower's gain counts only beyond what it can get while nobody makes way.
    present = (savings * own).sum(axis=2, keepdims=True)
    needed = savings.max(axis=2) + _HANDOVER_SHARE * present[..., 0]
    hopes = np.where(own | (groups.serving[..., None] < 0), -np.inf, alone - needed[..., None])
    followers = np.argsort(-hopes, axis=1, kind="stable")[:, :_FOLLOWERS]
    followers[np.take_along_axis(hopes, followers, axis=1) == -np.inf] = _NOBODY
    out = np.zeros(savings.shape)
    _fill_making_way(groups, savings.copy(), needed, followers.copy(), out)
    losses_alone = np.maximum(present - savings, 0)
    return np.asarray(np.maximum(out - losses_alone, 0))


@entry
def _load_links(pairs: Records, networks: Records, late_prices: Floats, links: Records) -> None:
    for row, ap, i in np.ndindex(pairs.shape):
        load(links[row, ap, i], pairs[row, ap, i], networks[row, i], float(late_prices[row]))


@kernel
def _group_saving(groups: Groups, row: int, ap: int, joining: int, leaving: int) -> float:
    """Estimate an AP's saving after one user joins and one leaves. Either may be `_NOBODY`."""
    size = 0
    for i in groups.ranks[row, ap]:
        if i == joining or (groups.serving[row, i] == ap and i != leaving):
            groups.members[size] = i
            size += 1
    return estimate(groups.links[row, ap], groups.members[:size])


@entry
def _fill_savings(groups: Groups, out: Floats) -> None:
    """Write each link's saving into `out`, which holds zeros shaped `(batch, aps, users)`."""
    for row, ap in np.ndindex(out.shape[:2]):
        whole = _group_saving(groups, row, ap, _NOBODY, _NOBODY)
        for i in range(out.shape[2]):
            if groups.serving[row, i] == ap:
                out[row, ap, i] = max(whole - _group_saving(groups, row, ap, _NOBODY, i), 0)
            elif groups.links[row, ap, i].demand > 0:
                out[row, ap, i] = max(_group_saving(groups, row, ap, i, _NOBODY) - whole, 0)


@entry
def _fill_savings_alone(groups: Groups, out: Floats) -> None:
    for row, ap, i in np.ndindex(out.shape):
        groups.members[0] = i
        out[row, ap, i] = estimate(groups.links[row, ap], groups.members[:1])


@entry
def _fill_making_way(
    groups: Groups, savings: Floats, needed: Floats, followers: Integers, out: Floats
) -> None:
    """Write into `out` what the best follower adds to each move. It must start as zeros.

    Args:
        savings: Each link's saving, shaped `(batch, users, aps)` like `out`.
        needed: What each user must save at a new AP before it is worth following.
        followers: The users to try at each AP, shaped `(batch, followers, aps)`.
    """
    for row, i in np.ndindex(groups.serving.shape):
        own = int(groups.serving[row, i])
        if own < 0:
            continue
        without = _group_saving(groups, row, own, _NOBODY, i)
        for follower in followers[row, :, own]:
            if follower == _NOBODY:
                continue
            gain = _group_saving(groups, row, own, follower, i) - without - needed[row, follower]
            # If the two swap their APs, the follower makes way for user i too.
            other = groups.serving[row, follower]
            swapped = _group_saving(groups, row, other, i, follower)
            swapped -= _group_saving(groups, row, other, _NOBODY, follower)
            for ap in range(out.shape[2]):
                extra = swapped - savings[row, i, ap] if ap == other else 0.0
                if ap != own:
                    out[row, i, ap] = max(out[row, i, ap], gain + extra)
