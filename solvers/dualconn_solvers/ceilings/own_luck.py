"""The luck of each user's own attachment, for any number of users. `luck.py` defines the terms.

A user's regrets come from dynamic programming on what it alone adds to an AP's saving. The other
users are taken to be at their *usual* APs. That is rough, but the luck has a mean of 0 whatever
the regrets are.
"""

import numpy as np

from dualconn_solvers.ceilings.luck import Draws, Hidden
from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.multi_ap import estimates
from dualconn_solvers.multi_ap.paths import Episode
from dualconn_solvers.multi_ap.slot import HANDOVER
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support import interrupts
from dualconn_solvers.support.jit import Flags, Floats, Integers, Records, entry, kernel


@kernel
def _saving_with(
    links: Records, order: Integers, served: Integers, ap: int, changed: int, group: Integers
) -> float:
    """Estimate an AP's saving if user `changed` joins or leaves those whom it has `served`."""
    size = 0
    for i in order:
        if (served[i] == ap) != (i == changed):
            group[size] = i
            size += 1
    return estimates.estimate(links, group[:size]) if size else 0.0


@entry
def _estimate_added(
    draws: Draws,
    network: Records,
    price_late: float,
    served: Integers,
    strongest_first: Integers,
    links: Records,
    group: Integers,
    out: Floats,
) -> None:
    """Fill `out`, shaped `(draws, users, aps)`, with what each user adds to each AP's saving.

    `served` has the AP that serves each user in each draw. `strongest_first` lists the users for
    each draw and AP. `links` and `group` are scratch space.
    """
    for draw, ap in np.ndindex(strongest_first.shape[:2]):
        for i, user in enumerate(draws.users[draw]):
            user.gain_ap = draws.gains[draw, i, ap]
            estimates.load(links[i], user, network[i], price_late)
        order = strongest_first[draw, ap]
        as_it_is = _saving_with(links, order, served[draw], ap, len(links), group)
        for i in range(len(links)):
            change = _saving_with(links, order, served[draw], ap, i, group) - as_it_is
            out[draw, i, ap] = max(-change if served[draw, i] == ap else change, 0.0)


def _regrets(episode: Episode, draws: Draws, served: Integers, ahead: Floats) -> Floats:
    """Give each active user's regret for each attachment in each draw, in $/s.

    `ahead` is its expected regret for each attachment in the next slot.
    """
    n_users = draws.gains.shape[1]
    added = np.empty(draws.gains.shape)
    order = np.argsort(-draws.gains.swapaxes(1, 2)).copy()
    scratch = np.zeros(n_users, estimates.LINK), np.zeros(n_users, np.int64)
    _estimate_added(draws, episode.network, episode.price_late, served, order, *scratch, added)
    stays = added * (episode.network[0]["bandwidth_ap"] / LN2 / GBIT) - ahead
    worth = np.maximum(stays, -ahead.min(axis=1, keepdims=True))
    return np.asarray(worth.max(axis=2, keepdims=True) - worth)


def luck(
    episode: Episode, hidden: Hidden, usual_aps: Integers, usually_active: Flags, cap: float
) -> Floats:
    """Give the luck of each user's attachments in $/s, shaped `(slots, users, aps)`.

    `usual_aps` and `usually_active` are shaped `(slots, users)`, and must reveal nothing that is
    hidden. No regret counts as more than `cap` $/s. The first slot has no luck.
    """
    horizon, n_users, n_aps = episode.gains.shape
    active = episode.slots["demand"] > 0
    samples = usually_active[np.arange(hidden.draws) * horizon // hidden.draws]
    found, ahead = np.zeros(episode.gains.shape), np.zeros((n_users, n_aps))
    for t in range(horizon - 1, 0, -1):
        interrupts.check()
        blind, informed = hidden.redraw(t)
        as_before = np.tile(np.where(active[t - 1], usual_aps[t], HANDOVER), (hidden.draws, 1))
        regrets = np.minimum(_regrets(episode, informed, as_before, ahead), cap)
        expected = hidden.chance_active(active[t - 1])[:, None] * regrets[:-1].mean(axis=0)
        found[t] = expected - active[t][:, None] * regrets[-1]
        regrets = _regrets(episode, blind, np.where(samples, usual_aps[t], HANDOVER), ahead)
        ahead = (1 - hidden.go_idle) * regrets.mean(axis=0)  # an idle user has no regret
    return found
