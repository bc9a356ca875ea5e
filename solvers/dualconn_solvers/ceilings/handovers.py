"""One episode's part in a ceiling on the expected score with handovers.

A policy that knows the whole episode pays a *penalty* for the luck of its attachments, which
`luck.py` defines. The penalty's mean is 0 for every causal policy. So on average, no causal policy
scores more than the best penalised schedule does. `docs/ceilings.md` has the proof.

An episode's *twin* has the same paths, but fading, demands and idle users of its own. It shows what
such an episode usually costs, and reveals nothing that is hidden.
"""

import numpy as np

from dualconn_solvers.ceilings import few_penalised, joint_luck, many_penalised, own_luck
from dualconn_solvers.ceilings.luck import SLOPES, Hidden
from dualconn_solvers.multi_ap.many_users import first_plan
from dualconn_solvers.multi_ap.paths import Episode, allocate_paths
from dualconn_solvers.multi_ap.slot import workspace
from dualconn_solvers.support.jit import Flags, Floats

_WEIGHT = 0.8
"""The penalty on the score is this times the luck, as a part of the episode's expected cost."""
_CAP = 1.0
"""No regret counts as more than this many times a slot's usual cost. A schedule's score cannot fall
below 0, so without a cap the best schedule would be a dreadful one that seeks bad luck."""
_OWN_WEIGHT, _OWN_CAP = 0.3, 5.0
"""The same for each user's own luck, which is rougher. Its cap is against one user's usual cost."""


def _activity_foreseen(active: Flags, hidden: Hidden) -> Floats:
    """Give the number of active users that is expected in the whole episode, after each slot."""
    counts = active.sum(axis=1)
    kept = 1 - hidden.go_idle - hidden.come_back
    steady = active.shape[1] * hidden.come_back / (1 - kept)
    slots_left = np.arange(len(active))[::-1]
    lingering = kept * (1 - kept**slots_left) / (1 - kept)
    return np.asarray(counts.cumsum() + steady * slots_left + (counts - steady) * lingering)


def most_score(best: Floats) -> float:
    """Bound the greatest penalised score, from the `best` that each of the SLOPES allows.

    For a cost of u times the reference, min(1, 1/u) is at most the greatest 2√q - q·u over the
    slopes q from 0 to 1. `best` bounds the greatest of -q·u less the penalties, over all schedules.
    That is convex in q, so between two of the SLOPES it is at most its chord.
    """
    falls = -np.diff(best) / np.diff(SLOPES)
    tops = (1 / np.maximum(falls, 1) ** 2).clip(SLOPES[:-1], SLOPES[1:])
    return float((2 * np.sqrt(tops) + best[:-1] - falls * (tops - SLOPES[:-1])).max())


def penalised_score(episode: Episode, hidden: Hidden, twin: Episode, reference: float) -> float:
    """Bound the greatest score less penalties that any schedule of this episode has.

    A schedule's score is `reference` over its mean cost in $/s, and at most 1. In an episode with
    no demand, it is 0 and only the penalties are left.
    """
    horizon, n_users, n_aps = episode.gains.shape
    active = episode.slots["demand"] > 0
    if n_aps == 1:  # no choice looks ahead, so a solver reaches the bound
        return float(active.any())
    usual = allocate_paths(twin, workspace(n_users), first_plan(twin).paths)
    if (unit := float(usual.costs.mean())) == 0:  # luck has no measure, so it has no penalty
        return float(active.any())
    # Luck is measured against what the episode is expected to cost, as far as the past shows that.
    usually_active = twin.slots["demand"] > 0
    foreseen = _activity_foreseen(active, hidden) / usually_active.sum()
    total = horizon * (reference if active.any() else 1.0)
    weights = total / (horizon * foreseen[:-1])
    if joint_luck.fits(n_users, n_aps):
        lucks = joint_luck.luck_backwards(episode, hidden, unit, _CAP)
        backwards = zip(_WEIGHT * weights[::-1], lucks, strict=True)
        penalties = (weight * luck for weight, luck in backwards)
        least = few_penalised.least_penalised(episode, penalties)
    else:
        cap = _OWN_CAP * unit / usually_active.sum(axis=1).mean()
        luck = own_luck.luck(episode, hidden, usual.named, usually_active, cap) / unit
        luck[1:] *= _OWN_WEIGHT * weights[:, None, None]
        least = many_penalised.least_penalised(episode, luck)
    return most_score(-least / total) if active.any() else float(-least[0] / total)
