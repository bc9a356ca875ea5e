"""One policy's results on episodes that are scored whole, against a bound in hindsight.

The *bound in hindsight* is a cost that no policy can be below, even one that knows all of the
episode's slots in advance. Traffic is *late* if it is dropped because it was not sent in time. A
*tally* is the arrays that an environment has logged of its finished episodes. `played` is shaped
`(episodes, horizon)`, and is false after the end of a short episode.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.common.report import MOST_UNSERVED, WEAK_LINKS, Report, bound_gap, ratio
from dualconn_baselines.common.schedules import schedules
from dualconn_baselines.common.user_figures import ROUNDING
from dualconn_env.core.base import Tally, Task
from dualconn_solvers.support.jit import Flags, Floats

ACTION_ROUNDING = 2e-7
"""A float32 action can miss a planned rate by about this part of the traffic."""


@dataclass(frozen=True, eq=False, repr=False)
class BoundReport(Report):
    """An episode's score is its lower bound in hindsight over its cost.

    Each of its slots carries that score, and has the bound as its optimal cost. A slot is feasible
    if nothing was late in it. An episode with no demand is left out.

    A field whose metadata has a `"key"` is copied from the array of that name in the episodes'
    tally.
    """

    UNIT = "episodes"

    arrivals: Floats = field(kw_only=True, metadata={"key": "demand"})
    """The traffic that arrived in each slot, in bit/s, summed over the users."""
    late: Floats = field(kw_only=True, metadata={"key": "total_late"})
    """The traffic that was dropped in each slot, in bit/s, summed over the users."""

    @classmethod
    def of(cls, tally: Tally, seconds: Floats, conditions: Conditions) -> Report:
        best = [each.answer for each in schedules(list(tally["tasks"]))]
        played, included = tally["played"], tally["included"]
        bounds = _in_each_slot([schedule.lower_bound for schedule in best], played)
        best_costs = _in_each_slot([schedule.cost for schedule in best], played)
        costs, demands = (cls._per_unit(tally[key], played) for key in ("cost", "demand"))
        if (bounds > costs * (1 + ROUNDING)).any():
            raise RuntimeError(
                f"Episode {np.argmax((bounds - costs).max(axis=1))} cost less than its lower "
                "bound, so no score can be given. Please report this as a bug."
            )
        # With a free AP an episode can cost nothing, and rounding must not make its score 0.
        negligible = ACTION_ROUNDING * tally["price_late"][:, None] * demands
        least, paid = np.maximum(bounds, negligible), np.maximum(costs, negligible)
        scores = np.minimum(np.divide(least, paid, np.ones_like(paid), where=paid > 0), 1)
        gap = bound_gap(least, np.maximum(best_costs, negligible))
        report = cls(
            scores * played,
            tally["total_late"] <= ROUNDING * demands,
            tally["cost"],
            bounds,
            seconds,
            included & (demands > 0),
            replace(conditions, empty_share=float(np.mean(demands[played] == 0)), bound_gap=gap),
            included=included,
            blocked=np.zeros(played.shape),
            blocked_costs=np.zeros(played.shape),
            user_means=tally["user_means"],
            **{x.name: tally[x.metadata["key"]] for x in fields(cls) if x.metadata},
        )
        late = cls._unservable_share(list(tally["tasks"]), tally["demand"])
        if late > MOST_UNSERVED:
            cause = f"even the best schedule leaves {late:.0%} of the demand unserved"
            return report.without_score(f"{cause}. {WEAK_LINKS}")
        return report

    @classmethod
    def _unservable_share(cls, tasks: Sequence[Task], demand: Floats) -> float:
        """The share of `demand` that even the solutions of these solver calls leave late."""
        return ratio(np.array([each.answer.late.sum() for each in schedules(tasks)]), demand)

    @staticmethod
    def _per_unit(values: Floats, played: Flags) -> Floats:
        """Give each played slot the mean of its episode's values, as episodes are scored whole.

        Slots that were not played get 0.
        """
        return np.asarray(values.mean(axis=1, where=played, keepdims=True) * played)

    @property
    def cost_gap(self) -> float | None:
        """How far the mean cost is above the mean bound, as a share of that bound."""
        return self.cost / self.optimal_cost - 1 if self.optimal_cost > 0 else None

    @property
    def late_share(self) -> float:
        """The share of the traffic that was dropped."""
        return ratio(self.late[self.included], self.arrivals[self.included])


def _in_each_slot(values: Sequence[float | Floats], played: Flags) -> Floats:
    """Spread each episode's value, or its values for each slot, over the slots that it played."""
    spread = np.zeros(played.shape)
    for row, slots, value in zip(spread, played, values, strict=True):
        row[slots] = value
    return spread
