"""One policy's results on episodes with several APs."""

from dataclasses import dataclass, field
from typing import ClassVar

from dualconn_baselines.common.bound_report import BoundReport
from dualconn_baselines.common.report import USER_COLUMNS, Columns, ratio
from dualconn_solvers.support.jit import Floats


@dataclass(frozen=True, eq=False, repr=False)
class HandoverReport(BoundReport):
    """A policy's results with several APs, which add how often it hands users over."""

    COLUMNS: ClassVar[Columns] = {
        "Handovers": ("handover_rate", ".2%"),
        "Late": ("late_share", ".2%"),
        "Ping-pong": ("ping_pong_rate", ".1%"),
        **USER_COLUMNS,
    }

    handovers: Floats = field(kw_only=True, metadata={"key": "handovers"})
    """The share of the users that are handed over in each slot."""
    ping_pongs: Floats = field(kw_only=True, metadata={"key": "ping_pongs"})
    """The share of the users that return, in each slot, to an AP that they have just left."""

    @property
    def handover_rate(self) -> float:
        """The mean number of handovers for each user and slot."""
        return float(self.handovers[self.included].mean())

    @property
    def ping_pong_rate(self) -> float:
        """The share of handovers that undo the user's last one within 5 slots, or else 0."""
        return ratio(self.ping_pongs, self.handovers) if self.handovers.any() else 0.0
