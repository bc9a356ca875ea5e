"""What the AP links carry when all APs share a channel, and each user is decoded by its best AP.

The kernels take one slot as `links`, which holds SLOT records shaped `(aps, users)`, and read only
their `gain_ap`. They work in place on an allocation `out`, shaped `(4, users)`, whose rates are in
bit/s and whose powers are in W. They write only its rows for the AP. Afterwards,
`work.users[i].ap` is the AP at which user i has the best SINR, and `work.users[i].sinr` is that
SINR. A silent user is given the AP at which it would have the best SINR.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.shares import LN2, expm1, log1p
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, record, routine

RATE_AP, RATE_BS, POWER_AP, POWER_BS = range(4)
"""The rows of an allocation."""
_SILENT, _AT_CEILING = -2, -1
"""The rules of a user that does not follow an AP. Any other rule is the index of an AP."""
_MOST_ROUNDS = 100
"""The loop settles in a few rounds. This limit only ends a cycle among ties, made by rounding."""

_USER = record(
    "sinr"
    " impairment"  # the noise and interference at the best AP over the gain to it, in W
    " ceiling target",  # the most power that the closed loop may use, and the SINR that it seeks
    integers="ap rule",  # the best AP, and what sets the user's power in the closed loop
)
_RECEIVER = record(
    "total rest"  # the received power with the noise, and the same without the loudest user
    " followers lead",  # the shares of the users that follow this AP, and the largest target
    integers="loudest",
)


class Reception(NamedTuple):
    """The scratch arrays of these kernels. One serves any number of slots, one after another."""

    users: Records
    aps: Records
    system: Floats
    """The linear equations for the APs' received powers, with their right side as last column."""


def reception(n_users: int, n_aps: int) -> Reception:
    """Make the scratch arrays for slots of this size."""
    return Reception(
        np.zeros(n_users, _USER), np.zeros(n_aps, _RECEIVER), np.zeros((n_aps, n_aps + 1))
    )


@kernel
def _listen(links: Records, noise: float, out: Floats, work: Reception) -> None:
    """Find each user's best AP, and its impairment there, at the AP powers in `out`."""
    n_aps, n_users = links.shape
    for k in range(n_aps):
        # Subtracting the loudest user's power from the total would lose the rest in rounding.
        loudest, peak, rest = 0, 0.0, noise
        for i in range(n_users):
            received = out[POWER_AP, i] * links[k, i].gain_ap
            loudest = i if received > peak else loudest
            rest += min(received, peak)
            peak = max(received, peak)
        work.aps[k].loudest, work.aps[k].rest, work.aps[k].total = loudest, rest, rest + peak
    for i in range(n_users):
        best, least = 0, np.inf
        for k in range(n_aps):
            ap, gain = work.aps[k], links[k, i].gain_ap
            others = ap.rest if i == ap.loudest else ap.total - out[POWER_AP, i] * gain
            impairment = others / gain
            best = k if impairment < least else best
            least = min(impairment, least)
        user = work.users[i]
        user.ap, user.impairment, user.sinr = best, least, out[POWER_AP, i] / least


@routine
def open_loop(links: Records, network: Record, out: Floats, work: Reception) -> None:
    """Cut the scheduled AP rates in `out` to what its AP powers carry.

    `network` is any user's NETWORK record. To get the capacities, schedule infinite rates.
    """
    _listen(links, network.bandwidth_ap * network.noise_density, out, work)
    for i in range(len(work.users)):
        capacity = network.bandwidth_ap * log1p(work.users[i].sinr) * (1 / LN2)
        out[RATE_AP, i] = min(out[RATE_AP, i], capacity)


@kernel
def _choose_rules(users: Records) -> bool:
    """Let each user follow its best AP if its ceiling allows. Tell whether any rule has changed."""
    changed = False
    for i in range(len(users)):
        user = users[i]
        if user.rule != _SILENT and user.target * user.impairment < user.ceiling:
            changed |= user.rule != user.ap
            user.rule = user.ap
    return changed


@kernel
def _write_equations(links: Records, noise: float, work: Reception) -> None:
    """Write the equations T_k = noise + Σ_i p_i·g_ik for the APs' total received powers T.

    A user that follows AP l has p_i = ρ_i·T_l / g_il, with the share ρ_i = target / (1 + target).
    """
    n_aps, n_users = links.shape
    system = work.system
    for k in range(n_aps):
        work.aps[k].followers = work.aps[k].lead = 0.0
        for column in range(n_aps):
            system[k, column] = 0.0
        system[k, n_aps] = noise
    for i in range(n_users):
        user = work.users[i]
        if user.rule == _AT_CEILING:
            for k in range(n_aps):
                system[k, n_aps] += user.ceiling * links[k, i].gain_ap
        elif user.rule != _SILENT:
            power_per_total = user.target / ((1 + user.target) * links[user.rule, i].gain_ap)
            for k in range(n_aps):
                system[k, user.rule] -= power_per_total * links[k, i].gain_ap
            ap = work.aps[user.rule]
            lesser = min(user.target, ap.lead)
            ap.followers += lesser / (1 + lesser)
            ap.lead = max(user.target, ap.lead)
    for k in range(n_aps):
        # This is 1 - Σρ. The largest share can be too near 1 for a double, so it is kept apart.
        system[k, k] = 1 / (1 + work.aps[k].lead) - work.aps[k].followers


@kernel
def _solve_equations(system: Floats) -> bool:
    """Replace the last column by the solution, or return False if rounding leaves no positive one.

    The matrix is an M-matrix, so Gaussian elimination needs no exchange of rows.
    """
    size = len(system)
    for k in range(size):
        if not system[k, k] > 0:
            return False
        scale = 1 / system[k, k]
        for column in range(k + 1, size + 1):
            system[k, column] *= scale
        for row in range(size):
            if row != k:
                for column in range(k + 1, size + 1):
                    system[row, column] -= system[row, k] * system[k, column]
    return True


@routine
def close_loop(links: Records, network: Record, out: Floats, work: Reception) -> None:
    """Settle the AP powers, the association and the rates where power control would.

    `out` comes with the scheduled AP rates and the ceilings on AP power, and `network` is any
    user's NETWORK record. A user gets the least power that carries its rate at any AP. If that is
    above its ceiling, it sends at the ceiling, and its rate is cut to what the link carries.

    Those powers are the one fixed point of p_i = min(ceiling, target SINR × impairment). The right
    side is monotone, concave and piecewise linear in the powers. So policy iteration from the
    ceilings lowers the powers in each round, and ends at the fixed point itself. A round fixes
    each user's rule, and solves one linear equation for each AP.
    """
    n_aps, n_users = links.shape
    noise = network.bandwidth_ap * network.noise_density
    for i in range(n_users):
        user = work.users[i]
        user.target = expm1(out[RATE_AP, i] * (LN2 / network.bandwidth_ap))
        user.rule = _AT_CEILING if user.target > 0 else _SILENT
        user.ceiling = out[POWER_AP, i] = out[POWER_AP, i] if user.target > 0 else 0.0
    for _ in range(_MOST_ROUNDS):
        _listen(links, noise, out, work)
        if not _choose_rules(work.users):
            break
        _write_equations(links, noise, work)
        if not _solve_equations(work.system):
            break
        for i in range(n_users):
            user = work.users[i]
            if user.rule >= 0:
                received = work.system[user.rule, n_aps] * user.target / (1 + user.target)
                out[POWER_AP, i] = min(received / links[user.rule, i].gain_ap, user.ceiling)
    for i in range(n_users):
        if work.users[i].rule == _AT_CEILING:
            capacity = network.bandwidth_ap * log1p(work.users[i].sinr) * (1 / LN2)
            out[RATE_AP, i] = min(out[RATE_AP, i], capacity)
