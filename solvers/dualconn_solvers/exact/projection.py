"""Repairs an action: moves its AP rates to nearby feasible ones, without regard to the cost.

The repair works on *shares*, which are the users' parts of the power that the AP receives. `noise`
is the noise's part, and the shares must fit in the *budget* of 1 - `noise`. Each user's record
holds the share that is being tried in `trial`, and the nearest feasible one so far in `best`. A
*row* is one slot of a batch.
"""

import math

from dualconn_solvers.exact import shares
from dualconn_solvers.exact.admission import find_feasible
from dualconn_solvers.support.jit import Flags, Floats, Record, Records, entry, kernel, routine

_RUNGS = 32
"""The length of the falling geometric sequence of noise shares that a repair tries."""


@kernel
def share_below(user: Record, share: float) -> float:
    """Give the user's largest feasible share up to `share`, or its lowest if there is none."""
    share = max(min(share, user.high), user.low)
    return float(user.hole_low if user.hole_low < share < user.hole_high else share)


@routine
def _fit(users: Records, noise: float, nearest: float) -> float:
    """Clip the `trial` shares to their feasible sets, and then shrink them all to fit the budget.

    If that moves them by less than `nearest` in total, they become the `best` shares. Gives the
    smaller of the two distances.
    """
    lows, _ = shares.all_feasible_shares(users, noise)
    if lows > 1 - noise:
        return nearest
    raised = 0.0
    for user in users:
        user.found = share_below(user, user.trial)
        raised += user.found - user.low
    distance = 0.0
    for user in users:
        if raised > 1 - noise - lows:
            kept = (user.found - user.low) * (1 - noise - lows) / raised
            user.found = share_below(user, user.low + kept)
        distance += abs(user.found - user.trial)
    if distance < nearest:
        for user in users:
            user.best = user.found
    return min(distance, nearest)


@entry
def project_rows(
    slots: Records,
    networks: Records,
    chosen: Flags,
    allocations: Floats,
    users: Records,
    items: Records,
    spans: Records,
    start: int,
    stop: int,
) -> None:
    """Replace each chosen row's allocation with a feasible one whose shares are near its own.

    A row for which no feasible allocation is found stays as it is.

    Args:
        slots: The gains and demands, shaped `(rows, users)`.
        networks: The limits and prices. Each network serves an equal block of consecutive rows.
        chosen: Whether each row is to be repaired.
        allocations: The AP rate, the BS rate, the AP power and the BS power, shaped
            `(rows, 4, users)`. Only the AP rates are read.
        users, items, spans: The scratch arrays of `admission.workspace`.
        start, stop: Only the rows from `start` up to `stop` are looked at.
    """
    for row in range(start, stop):
        if not chosen[row]:
            continue
        network = networks[shares.block_of(row, slots, networks)]
        shares.load(users, slots[row], network)
        needed = 0.0
        for i in range(len(users)):
            user = users[i]
            rate = allocations[row, 0, i]
            user.trial = shares.share_of(shares.LN2 * rate / network[0].bandwidth_ap)
            share = min(max(user.trial, user.least), user.most)
            needed = max(needed, shares.noise_needed(user, share))
        # Try a noise share known to be feasible, the two that the shares suggest, and the rungs.
        witness, _ = find_feasible(users, items, spans)
        own = shares.left_of(1.0, users.trial)
        nearest, best_noise = math.inf, math.nan
        for rung in range(-3, _RUNGS):
            noise = (witness, own, needed)[rung + 3] if rung < 0 else 0.7 ** (rung + 1.0)
            distance = _fit(users, noise, nearest) if 0 < noise <= 1 else nearest
            if distance < nearest:
                nearest = distance
                best_noise = noise
        if nearest < math.inf:
            shares.allocate(users, slots[row], network[0], best_noise, allocations[row])
