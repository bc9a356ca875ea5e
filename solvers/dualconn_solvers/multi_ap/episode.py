"""The function `solve_handovers`: a schedule and a bound for an episode with several APs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.multi_ap import few_users, many_users
from dualconn_solvers.multi_ap.paths import Episode, allocate_paths
from dualconn_solvers.multi_ap.slot import HANDOVER, workspace
from dualconn_solvers.problem import GBIT, Problem, require_alike, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Integers

MAX_APS = 64
MAX_USERS = 512
MAX_GAINS = 2_000_000
_LOOSE = 0.99
"""If the dual's bound is below this part of the cost, the exact method is worth a longer time."""


@dataclass(frozen=True, eq=False)
class HandoverSchedule:
    """A feasible plan for an episode with several APs. The arrays are shaped `(slots, users)`."""

    cost: float
    """The mean cost of a slot, in $/s."""
    lower_bound: float
    """No schedule costs less."""
    ap: Integers
    """The index of the AP that each user asks for in each slot.

    Where it differs from the slot before, the user is in a handover, and only the BS serves it.
    """
    rate_ap: Floats
    rate_bs: Floats
    power_ap: Floats
    power_bs: Floats
    late: Floats
    """The demand that is not served, in bit/s."""


def solve_handovers(
    problems: Sequence[Problem], start: ArrayLike | None, price_late: float = 30.0
) -> HandoverSchedule:
    """Find the best handovers for an episode that is known in advance, and bound the least cost.

    It is exact for few users, such as 8 with 3 APs for up to 512 slots. Otherwise it gives a good
    schedule, and the bound is still true.
    The limits are 64 APs, 512 users, and 2,000,000 for slots × users × APs.

    Args:
        problems: One for each AP, with a row for each slot. They may differ only in `gain_ap`.
        start: The index of each user's AP before the first slot, or None to choose them freely.
        price_late: $/Gbit for demand that is not served in its slot. It must be above `price_bs`,
            and at most 1e12.
    """
    episode = checked_episode(problems, start, price_late)
    quick = few_users.fits(episode, few_users.QUICK_WORK)
    schedule = schedule_for(episode, exactly=quick)
    if not quick and schedule.lower_bound < _LOOSE * schedule.cost and few_users.fits(episode):
        return schedule_for(episode, exactly=True)
    return schedule


def schedule_for(episode: Episode, *, exactly: bool) -> HandoverSchedule:
    """Give a schedule and a lower bound for an episode that is known to be valid.

    If `exactly`, it uses dynamic programming, which suits only a few users. Otherwise it uses a
    Lagrangian bound and a local search.
    """
    horizon, n_users, n_aps = episode.gains.shape
    work = workspace(n_users)
    paths = np.zeros((horizon, n_users), np.int64)
    bound = None
    if n_aps > 1:
        paths, bound = (few_users if exactly else many_users).best_paths(episode, work)
    named, rows, costs, bounds = allocate_paths(episode, work, paths)
    cost, least = float(costs.mean()), float(bounds.mean())
    all_at_ap = episode.network[0]["price_ap"] * episode.slots["demand"].sum() / GBIT
    # With one AP there is no choice of paths, so the slots' own bounds hold for any schedule.
    bound = least if bound is None else float(max(bound, all_at_ap) / horizon)
    if cost < bound <= cost * (1 + 1e-9):  # only rounding; a larger excess would be a bug
        bound = cost
    rate_ap, rate_bs, power_ap, power_bs = rows.swapaxes(0, 1).copy()
    late = episode.slots["demand"] - rate_ap - rate_bs
    return HandoverSchedule(cost, bound, named, rate_ap, rate_bs, power_ap, power_bs, late)


def checked_episode(
    problems: Sequence[Problem], start: ArrayLike | None, price_late: float
) -> Episode:
    """Check the arguments of `solve_handovers`, and gather them in an Episode."""
    if not isinstance(problems, Sequence) or not all(isinstance(p, Problem) for p in problems):
        raise TypeError("problems must be a list with a Problem for each AP.")
    checks.integer("The number of APs in problems", len(problems), 1, MAX_APS)
    slots, networks = to_records(problems[0])
    check_size(len(slots), slots.shape[1], len(problems))
    require_alike("problems", problems)
    price_late = checks.late_price(price_late, problems[0].price_bs)
    gains = np.stack([problem.gain_ap.reshape(slots.shape) for problem in problems], axis=-1)
    first_aps = np.full(slots.shape[1], HANDOVER)
    if start is not None:
        first_aps = checked_start("start", start, *gains.shape[1:])
    return Episode(gains, slots, networks[0], first_aps, price_late)


def check_size(slots: int, n_users: int, n_aps: int) -> None:
    """Refuse an episode that has too many users or gains for `solve_handovers`."""
    checks.integer("With several APs, the number of users", n_users, 1, MAX_USERS)
    if slots * n_users * n_aps > MAX_GAINS:
        raise ValueError(
            f"slots × users × APs may be at most {MAX_GAINS:,}, not {slots * n_users * n_aps:,}. "
            f"With these users and APs, lower the horizon to {MAX_GAINS // (n_users * n_aps):,}."
        )


def checked_start(name: str, start: ArrayLike, n_users: int, n_aps: int) -> Integers:
    """Check that the argument called `name` gives each user the index of an AP, and return it."""
    aps = checks.amounts(name, start, n_aps - 1, "It is the index of an AP, counted from 0.")
    if aps.shape != (n_users,):
        raise ValueError(f"{name} has shape {aps.shape}; give each user's AP, shape {(n_users,)}.")
    if (aps % 1).any():
        raise ValueError(f"{name} must be whole numbers, the indices of APs, not {start!r:.60}.")
    return aps.astype(np.int64)
