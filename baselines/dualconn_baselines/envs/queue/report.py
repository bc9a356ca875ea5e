"""One policy's results on episodes with queues."""

from dataclasses import dataclass, field
from typing import ClassVar

from dualconn_baselines.common.bound_report import BoundReport
from dualconn_baselines.common.report import USER_COLUMNS, Columns, ratio
from dualconn_solvers.support.jit import Floats


@dataclass(frozen=True, eq=False, repr=False)
class QueueReport(BoundReport):
    """A policy's results with queues, which add its saving and its delay."""

    COLUMNS: ClassVar[Columns] = {
        "Saving": ("saving", "z.1%"),
        "Late": ("late_share", ".2%"),
        "Delay": ("mean_delay", ".2f"),
        **USER_COLUMNS,
    }

    no_wait_costs: Floats = field(kw_only=True, metadata={"key": "no_wait_cost"})
    """Each slot's lowest cost in $/s, if no traffic were allowed to wait."""
    backlogs: Floats = field(kw_only=True, metadata={"key": "total_backlog"})
    """The traffic that still waits after each slot, in bit/s, summed over the users."""

    @property
    def saving(self) -> float:
        """The share that the policy saves of the lowest cost that is possible with no waiting."""
        return 1 - ratio(self.costs, self.no_wait_costs)

    @property
    def mean_delay(self) -> float:
        """The mean number of slots that a bit waits until it is sent or dropped (Little's law)."""
        return ratio(self.backlogs, self.arrivals)
