"""One policy's results on episodes with queues."""

from dataclasses import dataclass, field, replace

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.common.report import Report, ratio
from dualconn_baselines.common.schedules import schedules
from dualconn_env.envs.queue.core import QueueTally
from dualconn_solvers.support.jit import Floats

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class QueueReport(Report):
    """An episode's score is its lower bound in hindsight over its cost.

    Each of its slots carries that score, and has the bound as its optimal cost. A slot is feasible
    if nothing was late in it. An episode with no cost to save is left out.
    """

    at_once_costs: Floats = field(kw_only=True)
    arrivals: Floats = field(kw_only=True)
    late: Floats = field(kw_only=True)
    backlogs: Floats = field(kw_only=True)
    """These three are in bit/s, summed over users."""

    @classmethod
    def of(cls, tally: QueueTally, seconds: Floats, conditions: Conditions) -> "QueueReport":
        bounds = np.array([schedule.lower_bound for schedule in schedules(tally.tasks)])
        costs, counted = tally.cost.mean(axis=1), tally.arrivals.sum(axis=1) > 0
        scores = np.minimum(np.divide(bounds, costs, np.ones_like(costs), where=costs > 0), 1)
        each = np.ones_like(tally.cost)
        return cls(
            scores[:, None] * each,
            tally.late <= _ROUNDING * tally.arrivals.mean(axis=1, keepdims=True),
            tally.cost,
            bounds[:, None] * each,
            seconds,
            counted[:, None] * each > 0,
            replace(conditions, empty_share=float(1 - counted.mean())),
            at_once_costs=tally.at_once_cost,
            arrivals=tally.arrivals,
            late=tally.late,
            backlogs=tally.backlog,
        )

    @property
    def cost_gap(self) -> float | None:
        """The whole cost over the whole bound, less 1."""
        return self.cost / self.optimal_cost - 1 if self.optimal_cost > 0 else None

    @property
    def saving(self) -> float:
        """The share of the cost of serving every slot at once that the policy saves."""
        return 1 - ratio(self.costs, self.at_once_costs)

    @property
    def late_share(self) -> float:
        """The share of the traffic that was dropped."""
        return ratio(self.late, self.arrivals)

    @property
    def mean_delay(self) -> float:
        """The slots that a bit waits, until it is sent or dropped: Little's law."""
        return ratio(self.backlogs, self.arrivals)
