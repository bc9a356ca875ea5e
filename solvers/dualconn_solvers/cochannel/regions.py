"""The regions that the search divides, and what the link equations imply within one.

An AP's *total* is all the power that it receives, with the noise, as a multiple of the noise. The
noise is listed after the APs as one more total, which is always 1. A region limits the ratio of
every two totals, each user's AP rate, and the set of APs among which each user's best one is.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.users import set_range
from dualconn_solvers.exact.shares import TINY_GAIN, log1p
from dualconn_solvers.support.jit import Floats, Records, kernel, record, routine

SLACK = 1e-12
"""Each limit that is derived from others is widened by this part, which covers its rounding."""
_PASSES = 2
"""How often `narrow` adds up the received powers. Each pass starts from tighter limits."""
_SUMS = record("least most own_least own_most others_most")


class Region(NamedTuple):
    """A slot's channels and the limits on its totals. The USER records hold the ranges of rates."""

    gains: Floats
    """What one W adds to each AP's total, shaped `(users, aps)`."""
    losses: Floats
    """The reciprocals of the gains."""
    most: Floats
    """Entry `[k, m]` is the most that total k may be, as a multiple of total m."""
    least: Floats
    log_most: Floats
    sums: Records
    """Scratch space for `narrow`, with a record for each AP."""


def region(n_users: int, n_aps: int) -> Region:
    """Make the arrays for slots of this size."""
    gains, losses = np.zeros((2, n_users, n_aps))
    most, least, log_most = np.zeros((3, n_aps + 1, n_aps + 1))
    return Region(gains, losses, most, least, log_most, np.zeros(n_aps, _SUMS))


@routine
def load_region(region: Region, users: Records, links: Records, noise: float) -> None:
    """Load a slot's gains, and make the region that holds all its allocations."""
    n_users, n_aps = region.gains.shape
    region.most[:] = 1.0
    for i in range(n_users):
        user, strongest = users[i], 0.0
        floor = TINY_GAIN / max(user.max_power_ap, TINY_GAIN)
        for k in range(n_aps):
            region.gains[i, k] = max(links[k, i].gain_ap / noise, floor)
            region.losses[i, k] = 1 / region.gains[i, k]
            strongest = max(strongest, region.gains[i, k])
        user.rate_low = user.share_low = user.rate_high = user.share_high = 0.0
        set_range(user, 0.0, min(user.demand, log1p(user.max_power_ap * strongest)))
        if user.rate_high == 0:  # a user that never sends needs only one column, at any AP
            user.aps = 1
            continue
        user.aps = (1 << n_aps) - 1
        for k in range(n_aps):
            region.most[k, n_aps] += user.max_power_ap * region.gains[i, k] * (1 + SLACK)
            for m in range(n_aps):  # a ratio of sums is at most the largest ratio of their terms
                if m != k:
                    region.most[k, m] = max(region.most[k, m], switch(region, i, k, m))


@kernel
def switch(region: Region, i: int, k: int, m: int) -> float:
    """Give the ratio of totals k and m at which user i is heard equally well at both APs."""
    return float(region.gains[i, k] * region.losses[i, m])


@kernel
def only_ap(aps: int) -> bool:
    """Tell whether a set of APs, with one bit for each, has a single member."""
    return aps & (aps - 1) == 0


@kernel
def _first_ap(aps: int) -> int:
    """Give the first member of a set of APs, which must not be empty."""
    ap = 0
    while not aps >> ap & 1:
        ap += 1
    return ap


@kernel
def _close(region: Region) -> bool:
    """Tighten each ratio's limit by products of the others. Return False if the region is empty."""
    most, size = region.most, len(region.most)
    for through in range(size):
        for k in range(size):
            first = most[k, through] * (1 + SLACK)
            for m in range(size):
                most[k, m] = min(most[k, m], first * most[through, m])
    for k in range(size):
        if most[k, k] < 1:
            return False
        for m in range(size):
            region.least[k, m] = 1 / most[m, k]
    return True


@kernel
def _list_aps(region: Region, users: Records) -> None:
    """Find the APs that may be each user's best. One is dropped if another is never worse."""
    n_users, n_aps = region.gains.shape
    for i in range(n_users):
        aps = users[i].aps
        if not only_ap(aps):
            for k in range(n_aps):
                for m in range(n_aps):
                    if m != k and aps >> k & 1 and region.most[k, m] <= switch(region, i, k, m):
                        aps &= ~(1 << m)
            users[i].aps, users[i].ap = aps, _first_ap(aps)


@kernel
def _limit_ratios_to(region: Region, users: Records, m: int) -> None:
    """Limit each AP's total over total m, by adding up the least and the most that it receives."""
    n_users, n_aps = region.gains.shape
    most, least, sums = region.most, region.least, region.sums
    for k in range(n_aps):
        sums[k].least = least[n_aps, m]
        sums[k].most = sums[k].others_most = most[n_aps, m]
        sums[k].own_least = sums[k].own_most = 0.0
    for i in range(n_users):
        user = users[i]
        low = high = np.inf  # the user's power over total m
        for k in range(n_aps):
            if user.aps >> k & 1:
                low = min(low, least[k, m] * region.losses[i, k])
                high = min(high, most[k, m] * region.losses[i, k])
        low *= user.share_low
        high = min(high * user.share_high, user.max_power_ap * most[n_aps, m])
        for k in range(n_aps):
            sums[k].most += high * region.gains[i, k]
            if user.aps == 1 << k:  # what AP k receives is a share of its own total
                sums[k].own_least += user.share_low
                sums[k].own_most += user.share_high
            else:
                sums[k].least += low * region.gains[i, k]
                sums[k].others_most += high * region.gains[i, k]
    for k in range(n_aps):
        if k != m:
            upper = min(sums[k].most, sums[k].others_most / max(1 - sums[k].own_most - SLACK, 0))
            most[k, m] = min(most[k, m], upper * (1 + SLACK))
            most[m, k] = min(most[m, k], (1 - sums[k].own_least + SLACK) / sums[k].least)
            least[k, m], least[m, k] = 1 / most[m, k], 1 / most[k, m]


@kernel
def _limit_by_known_aps(region: Region, users: Records) -> None:
    """Limit each AP's total so that it is the best for its known users, and they can reach it."""
    n_users, n_aps = region.gains.shape
    for i in range(n_users):
        user = users[i]
        if only_ap(user.aps) and user.rate_high > 0:
            k = user.ap
            for m in range(n_aps):
                region.most[k, m] = min(region.most[k, m], switch(region, i, k, m) * (1 + SLACK))
            if user.share_low > 0:
                reach = user.max_power_ap * region.gains[i, k] / user.share_low
                region.most[k, n_aps] = min(region.most[k, n_aps], reach * (1 + SLACK))


@routine
def narrow(region: Region, users: Records) -> bool:
    """Tighten the limits to what the link equations allow. Return False if nothing is left."""
    n_aps = region.gains.shape[1]
    for user in users:
        user.ap = _first_ap(user.aps)
    for passes_left in range(_PASSES, -1, -1):
        _limit_by_known_aps(region, users)
        if not _close(region):
            return False
        _list_aps(region, users)
        for m in range(n_aps + 1 if passes_left else 0):
            _limit_ratios_to(region, users, m)
            for k in range(n_aps + 1):
                if not region.most[m, k] > 0:
                    return False
    for k in range(n_aps + 1):
        for m in range(n_aps + 1):
            region.log_most[k, m] = math.log(region.most[k, m]) if k != m else 0.0
    return True
