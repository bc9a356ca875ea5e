"""The Lagrangian dual of an episode with handovers, which gives a bound for any number of users.

Each user has a *charge* for each slot and AP. The AP pays it to take the user into its group, and
the user's path earns it. Whatever the charges, no schedule saves more than the APs' best groups
and the users' best paths gain when each is chosen by itself.

A *path* gives a user's AP in each slot, and a *group* is the users that one AP serves in one slot.
An *offer* is the record of one user and one AP, which holds the charge.

A *saving* is how much less something costs than using only the BS. The *dual* is the problem of
finding the charges that give the tightest bound. It is solved by subgradient steps, in *rounds*
within which the steps shrink. Most steps take each AP's best group from a pool of known ones, and
only some search for better groups. A search's `margin` is the error that it may leave.
"""

import math
from collections.abc import Iterator

import numpy as np

from dualconn_solvers.exact.rounding import profit_error
from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.multi_ap.groups import GROUP, OFFER, choose_groups, save_alone
from dualconn_solvers.multi_ap.paths import Episode, best_path, slot_of
from dualconn_solvers.multi_ap.planner import Planner, adopt_paths
from dualconn_solvers.multi_ap.pools import empty_pools, recall, store
from dualconn_solvers.multi_ap.slot import HANDOVER, Workspace
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Flags, Floats, Integers, entry

_STEPS, _SEARCHES = 300, 20
"""A round has this many steps. This many of them search, more of them early than late."""
FIRST_STEPS = (0.15, 0.1, 0.06, 0.04)
"""The size of each round's first step, as a part of what the user saves alone at its best AP."""
_LAST_STEP = 1e-3
_MOMENTUM = 0.7
_SPILL = 0.3
"""A user whom too many or too few APs want changes all of its charges, by this part of a step."""
_MARGINS = 2e-2, 3e-3
"""The margins of a round's first and last steps, as parts of the mean cost for a slot and AP."""
_BOUND_MARGIN = 1e-3
"""The same for the search that ends a round, from which its bound comes."""
_STEP_SPANS, _BOUND_SPANS = 80, 400
"""The most spans of the noise share that one search may examine, in a step and for the bound."""
_PLANS = 4
"""The number of times that the local search runs, in the second half of each round."""


@entry
def _choose_paths(charges: Floats, start: Integers, ahead: Floats, paths: Integers) -> float:
    """Fill `paths` with the path on which each user earns the most charges. Give the sum earned.

    `charges` is shaped `(slots, users, aps)`, and `paths` `(slots, users)`. `start` has each user's
    AP before the first slot, and `ahead` is scratch space for `best_path`.
    """
    earned = 0.0
    for i in range(len(start)):
        earned += best_path(charges[:, i], start[i], ahead, paths[:, i])
    return earned


class Dual:
    """An episode's charges, and the steps that improve them.

    It starts from the paths in `planner`, whose groups are the first in the pools.
    """

    def __init__(self, episode: Episode, work: Workspace, planner: Planner) -> None:
        horizon, n_users, n_aps = shape = episode.gains.shape
        self._episode, self._work, self._ahead = episode, work, planner.ahead
        self.unit = float(episode.network[0]["bandwidth_ap"] / LN2 / GBIT)
        """The unit of the charges and the savings while they are improved, in $/s."""
        self._offers, self._groups = np.zeros(shape, OFFER), np.zeros((horizon, n_aps), GROUP)
        self._bs_alone = math.fsum(
            save_alone(work, slot_of(episode, t), offers) for t, offers in enumerate(self._offers)
        )
        self._alone = self._offers["alone"].copy()
        self._pools, self._now = empty_pools(horizon, n_users, n_aps), 1
        self._paths = planner.paths.copy()
        planned_saving = adopt_paths(planner, self._paths)
        self._group_cost = abs(self._bs_alone - planned_saving) / self._groups.size
        self._offers["taken"] = self._on_path() & (self._alone > 0)
        self._groups["saving"] = planner.groups["saving"][..., 0]
        store(self._pools, self._offers, self._groups, self._now)
        # A user starts with one charge for all APs. That rules out the far ones.
        self._asked = planner.added.max(axis=2, keepdims=True).clip(0).repeat(n_aps, axis=2)
        start = episode.start[:, None]
        self._asked[0, (start != HANDOVER) & (start != np.arange(n_aps))] = math.inf  # on no path

    def _on_path(self) -> Flags:
        """Mark the AP on each user's path in each slot, in an array that is shaped like offers."""
        return np.asarray(self._paths[..., None] == np.arange(self._alone.shape[2]))

    def best_paths(self, charges: Floats, out: Integers) -> float:
        """Fill `out` with the users' best paths at these charges, and give what they earn."""
        return _choose_paths(charges, self._episode.start, self._ahead, out)

    def _charge(self) -> float:
        """Set the charges, and choose the best known groups and paths. Give what the paths earn."""
        self._now += 1
        charges = self._offers["charge"] = np.minimum(self._asked, self._alone)
        recall(self._pools, self._offers, self._groups, self._now)
        return self.best_paths(charges, self._paths)

    def _search(self, margin: float, max_spans: int) -> None:
        """Bound each AP's gain in each slot, and add any better group to its pool."""
        self._groups["stale"] = True
        for t, (offers, groups) in enumerate(zip(self._offers, self._groups, strict=True)):
            slot = slot_of(self._episode, t)
            while choose_groups(
                self._work, slot, offers, groups, margin * self._group_cost, max_spans
            ):
                pass
        store(self._pools, self._offers, self._groups, self._now)

    def improve(self, first_step: float) -> Iterator[Floats]:
        """Take one round of steps. Now and then, yield hints for the local search."""
        searches = np.ceil(_STEPS * (np.arange(_SEARCHES) / _SEARCHES) ** 1.5).tolist()
        plans = np.linspace(_STEPS / 2, _STEPS - 1, _PLANS).round().tolist()
        sizes, margins = (
            np.geomspace(first_step, _LAST_STEP, _STEPS),
            np.geomspace(*_MARGINS, _STEPS),
        )
        scale = self._alone.max(axis=2, keepdims=True)
        direction, mean_paths = np.zeros((2, *self._alone.shape))
        for step in range(_STEPS):
            self._charge()
            if step in searches:
                self._search(margins[step], _STEP_SPANS)
            taken, on_path = self._offers["taken"], self._on_path()
            mean_paths += (on_path - mean_paths) / 25
            if step in plans:
                yield mean_paths * self._alone
            excess = taken - 1.0 * (on_path & (taken | (self._asked > 0)))
            excess += _SPILL * excess.sum(axis=2, keepdims=True)
            direction += (1 - _MOMENTUM) * (excess - direction)
            self._asked = (self._asked + sizes[step] * scale * direction).clip(0)

    def settle(self) -> tuple[float, Floats]:
        """Give a cost and the present charges, both in $/s.

        Summed over the slots, every schedule costs at least that, less the charges on its paths.
        """
        gains, slots, _, _, price_late = self._episode
        horizon, n_users, n_aps = gains.shape
        self._charge()
        self._search(_BOUND_MARGIN, _BOUND_SPANS)
        cost = (self._bs_alone - self._groups["gain"].sum()) * self.unit
        # Every AP's groups may hold every user, so each AP adds its own rounding error.
        all_late = price_late * slots["demand"].sum() / GBIT
        cost -= n_aps * profit_error(n_users, horizon) * all_late
        return float(cost), self._offers["charge"] * self.unit

    def bound(self) -> float:
        """Give the present charges' lower bound on the sum of the slots' costs, in $/s."""
        cost, charges = self.settle()
        all_at_ap = self._episode.network[0]["price_ap"] * self._episode.slots["demand"].sum()
        earned = self.best_paths(charges, np.empty_like(self._paths))
        return float(max(cost - earned, all_at_ap / GBIT))
