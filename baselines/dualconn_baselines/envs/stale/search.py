"""The action with the best expected score, where each gain is known only as a distribution.

A *draw* is one sample of all the users' gains to the AP. A *choice* is a candidate action, with a
column for each user. Its first row is the offload fractions, and its second is the ceilings on AP
power, as parts of the limit.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dualconn_baselines.envs.slot.baselines import solve_for
from dualconn_env.core.actions import quotient
from dualconn_env.radio import POWER_AP, RATE_AP, close_loop
from dualconn_solvers.exact.shares import ALLOCATION, LN2, expm1
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel, routine

QUANTILES = 256
"""The number of quantiles that describe each gain's distribution."""
_AP_DRAWS = 64
_STARTS = ((0.5, 0.5), (0.25, 0.1), (0.1, 0.03), (0.1, 0.25))
"""The search starts from the best of the optima at these quantiles of the AP and BS gains."""
_STEPS = (1.0, 0.4, 0.2, 0.1, 0.05)
"""The sizes of the moves that the search tries on a fraction or a ceiling, in this order."""
_GROUPS = 12
"""The search moves the users in at most this many groups, so that its time grows linearly with
their number. The users that are nearest to an outage get a group each."""


class _Draws(NamedTuple):
    """The channels on which the search judges an action."""

    slots: Records
    """A copy of the slot for each draw of the AP gains."""
    gains_bs: Floats
    """The quantiles of each user's BS gain, in rising order."""
    network: Records
    out: Floats
    """Scratch space for one allocation."""


def best_expected(
    slot: Records,
    network: Records,
    gains: Floats,
    proposal: Floats | None = None,
    ceilings: bool = True,
) -> Floats:
    """Search for the "joint" action with the best expected score. It has a row for each user.

    Args:
        slot: The slot's records, of which the demands are used.
        network: The users' limits and prices.
        gains: Evenly spaced quantiles of each gain, in rising order, shaped
            `(QUANTILES, 2 links, users)`. The AP link comes first.
        proposal: One more action that the search may start from.
        ceilings: Whether the ceilings on AP power are searched too, or only the fractions.
    """
    users, count = len(slot), len(_STARTS)
    slots, starts = slot[None].repeat(_AP_DRAWS, axis=0), slot[None].repeat(count, axis=0)
    slots["gain_ap"] = np.take_along_axis(gains[:, 0], _latin_square(users), 0)
    places = (np.array(_STARTS) * QUANTILES).astype(int)
    starts["gain_ap"], starts["gain_bs"] = gains[places[:, 0], 0], gains[places[:, 1], 1]
    choices = np.ones((count, 2, users))
    choices[:, 0] = quotient(solve_for(starts, network[None])[0][:, RATE_AP], starts["demand"])
    if proposal is not None:
        choices = np.concatenate([choices, [(proposal.T[:2] + 1) / 2]])

    steps = np.arange(min(users, _GROUPS) + 1)
    edges = steps + ((users - steps[-1]) * (steps / steps[-1]) ** 4).astype(int)
    order = np.argsort(
        starts["gain_bs"][2] / (slot["demand"] + 1e-30)
    )  # those nearest to outage first
    draws = _Draws(slots, gains[:, 1].T.copy(), network, np.empty((len(ALLOCATION), users)))
    best = choices[_search(draws, choices, 1 + ceilings, order, edges, np.empty(users))]
    return np.column_stack([np.clip(2 * best.T - 1, -1, 1), np.ones(users)])


@cache
def _latin_square(users: int) -> Integers:
    """Give the index of the quantile that each user's AP gain takes in each draw.

    The result is shaped `(draws, users)`. Every user gets the same evenly spaced quantiles, each in
    an order of its own, so that a few draws cover the whole range of its gain.
    """
    places = (np.arange(_AP_DRAWS) + 0.5) * (QUANTILES / _AP_DRAWS)
    return np.random.default_rng(0).permuted(np.tile(places.astype(int), (users, 1)).T, axis=0)


@kernel
def _chance_above(rising: Floats, gain: float) -> float:
    """Give the chance that a gain is above `gain`, by interpolating between its quantiles."""
    low, high = 0, len(rising)
    while low < high:  # Numba's searchsorted needs reference counts
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < gain else (low, middle)
    if low == len(rising):
        return float(1e-3 * rising[-1] / gain)  # small, but it shows the search the way
    below = rising[low - 1] if low else 0.0
    return float(1 - (low + (gain - below) / (rising[low] - below)) / (len(rising) + 1))


@routine
def _expected(draws: _Draws, choice: Floats) -> float:
    """Give a number that is proportional to a choice's expected score.

    It is the sum, over the draws, of 1/cost times the chance that every BS link carries what the AP
    leaves. Those links are independent, so their chances multiply and need no draws.
    """
    shared, out, value = draws.network[0], draws.out, 0.0
    for slot in draws.slots:
        for i in range(len(slot)):
            limits = draws.network[i]
            out[RATE_AP, i] = choice[0, i] * slot[i].demand
            out[POWER_AP, i] = min(choice[1, i] * limits.max_power_ap, limits.max_power)
        close_loop(slot, shared, out)
        chance, cost = 1.0, 1e-300
        for i in range(len(slot)):
            limits, rest = draws.network[i], slot[i].demand - out[RATE_AP, i]
            cost += shared.price_ap * out[RATE_AP, i] + shared.price_bs * rest
            if rest > 1e-6 * slot[i].demand:
                power = min(limits.max_power_bs, limits.max_power - out[POWER_AP, i])
                snr = expm1(rest * LN2 / shared.bandwidth_bs)
                needed = snr * shared.bandwidth_bs * shared.noise_density / power
                chance *= _chance_above(draws.gains_bs[i], needed)
        value += chance / cost
    return value


@entry
def _search(
    draws: _Draws, choices: Floats, rows: int, order: Integers, edges: Integers, kept: Floats
) -> int:
    """Improve the best of the choices in place, and give its index.

    It moves one group of users at a time, in ever smaller steps. Group k is the users in
    `order[edges[k] : edges[k + 1]]`. Only a choice's first `rows` rows move, and `kept` is scratch.
    """
    place, best = 0, -1.0
    for start in range(len(choices)):
        value = _expected(draws, choices[start])
        if value > best:
            place, best = start, value
    choice = choices[place]
    for step in _STEPS:
        for row in range(rows):
            for k in range(len(edges) - 1):
                group = order[edges[k] : edges[k + 1]]
                for move in (step, -step):
                    moved = False
                    for i in group:
                        kept[i] = choice[row, i]
                        choice[row, i] = min(max(kept[i] + move, 0.0), 1.0)
                        moved |= choice[row, i] != kept[i]
                    value = _expected(draws, choice) if moved else 0.0
                    if value > best:
                        best = value
                        break
                    for i in group:
                        choice[row, i] = kept[i]
    return place
