"""The luck of all of a few users' attachments together. `luck.py` defines the terms.

The regrets come from dynamic programming on estimated savings. They need not be accurate, because
the luck has a mean of 0 whatever they are. Good ones make the ceiling low.

The luck has two parts. One is in who turned out to be active. The other is in how the fading and
the demands of those users turned out. `situations.py` defines situations and choices.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dualconn_solvers.ceilings.luck import Draws, Hidden
from dualconn_solvers.ceilings.situations import Singles, Situations
from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.multi_ap import estimates
from dualconn_solvers.multi_ap.paths import Episode
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Flags, Floats, Integers, Records, entry

_MOST_CHOICES = 2_000_000


def fits(n_users: int, n_aps: int) -> bool:
    """Tell whether a slot has few enough choices for this method's memory and time."""
    return bool((n_aps + 2) ** n_users <= _MOST_CHOICES)


@entry
def _estimate_groups(
    draws: Draws,
    network: Records,
    price_late: float,
    strongest_first: Integers,
    links: Records,
    group: Integers,
    out: Singles,
) -> None:
    """Fill `out`, shaped `(aps, sets, draws)`, with what each AP saves each set of users.

    `strongest_first` lists the users for each draw and AP. `links` and `group` are scratch space.
    """
    for draw, ap in np.ndindex(strongest_first.shape[:2]):
        for i, user in enumerate(draws.users[draw]):
            user.gain_ap = draws.gains[draw, i, ap]
            estimates.load(links[i], user, network[i], price_late)
        for members in range(1, out.shape[1]):
            size = 0
            for i in strongest_first[draw, ap]:
                group[size] = i
                size += members >> i & 1
            out[ap, members, draw] = estimates.estimate(links, group[:size])


def _savings(episode: Episode, draws: Draws, chosen: Flags, unit: float) -> Singles:
    """Estimate what each AP saves each set of the chosen users, in a `unit` of so many $/s."""
    draws = Draws(*(part[:, chosen].copy() for part in draws))
    count, n_users, n_aps = draws.gains.shape
    network, savings = episode.network[chosen], np.zeros((n_aps, 1 << n_users, count), np.float32)
    order = np.argsort(-draws.gains.swapaxes(1, 2)).copy()
    scratch = np.zeros(n_users, estimates.LINK), np.zeros(n_users, np.int64)
    _estimate_groups(draws, network, episode.price_late, order, *scratch, savings)
    return savings * np.float32(network[0]["bandwidth_ap"] / LN2 / GBIT / unit)


def _mean(regrets: Singles) -> Singles:
    """Give the mean over the draws. For short rows, `einsum` is several times as fast as `mean`."""
    sums: Singles = np.einsum("sd->s", regrets)
    return sums / np.float32(regrets.shape[1])


def _expected(regrets: Singles, chance_active: Floats, n_aps: int) -> Floats:
    """Give the expected regret of the attachments, from each situation's regret."""
    mean = regrets.astype(float)
    for done, chance in enumerate(chance_active):
        mean = mean.reshape(n_aps**done, n_aps + 1, -1)
        mean = chance * mean[:, :-1] + (1 - chance) * mean[:, -1:]
    return mean.reshape((n_aps,) * len(chance_active))


def luck_backwards(episode: Episode, hidden: Hidden, unit: float, cap: float) -> Iterator[Floats]:
    """Yield the luck of the attachments in each slot, from the last slot to the second.

    Each array has an axis for each user. Luck is in a `unit` of so many $/s, and no regret counts
    as more than `cap` of those units.
    """
    horizon, n_users, n_aps = episode.gains.shape
    active, everyone = episode.slots["demand"] > 0, np.ones(n_users, bool)
    situations_of = cache(lambda count: Situations(count, n_aps, hidden.draws))
    ahead = np.zeros((n_aps + 2) ** n_users, np.float32)
    for t in range(horizon - 1, 0, -1):
        blind, informed = hidden.redraw(t)
        regrets = situations_of(n_users).regrets(_savings(episode, blind, everyone, unit), ahead)
        mean, capped = _mean(regrets), _mean(np.minimum(regrets, cap, out=regrets))
        luck = _expected(capped, hidden.chance_active(active[t - 1]), n_aps)
        luck -= _expected(capped, active[t].astype(float), n_aps)
        if count := int(active[t].sum()):
            others_idle = tuple(slice(None) if each else -1 for each in active[t])
            own_ahead = ahead.reshape((n_aps + 2,) * n_users)[others_idle].flatten()
            savings = _savings(episode, informed, active[t], unit)
            regrets = np.minimum(situations_of(count).regrets(savings, own_ahead), cap)
            surprise = _expected(_mean(regrets[:, :-1]) - regrets[:, -1], np.ones(count), n_aps)
            luck += np.expand_dims(surprise, tuple(np.flatnonzero(~active[t])))
        yield luck
        ahead = situations_of(n_users).ahead(mean, hidden.go_idle, hidden.come_back)
