"""One policy's results on episodes with queues."""

from dataclasses import dataclass
from typing import ClassVar

from dualconn_baselines.common.bound_report import BoundReport, tallied
from dualconn_baselines.common.report import ratio
from dualconn_solvers.support.jit import Floats


@dataclass(frozen=True, eq=False, repr=False)
class QueueReport(BoundReport):
    COLUMNS: ClassVar[dict[str, tuple[str, str]]] = {
        "Saving": ("saving", "z.1%"),
        "Late": ("late_share", ".2%"),
        "Delay": ("mean_delay", ".2f"),
    }

    at_once_costs: Floats = tallied("at_once_cost")
    backlogs: Floats = tallied("total_backlog")

    @property
    def saving(self) -> float:
        """The share of the cost of serving every slot at once that the policy saves."""
        return 1 - ratio(self.costs, self.at_once_costs)

    @property
    def mean_delay(self) -> float:
        """The slots that a bit waits, until it is sent or dropped: Little's law."""
        return ratio(self.backlogs, self.arrivals)
