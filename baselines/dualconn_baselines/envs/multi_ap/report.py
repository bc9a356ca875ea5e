"""One policy's results on episodes with several APs."""

from dataclasses import dataclass
from typing import ClassVar

from dualconn_baselines.common.bound_report import BoundReport, tallied
from dualconn_baselines.common.report import ratio
from dualconn_solvers.support.jit import Floats


@dataclass(frozen=True, eq=False, repr=False)
class HandoverReport(BoundReport):
    COLUMNS: ClassVar[dict[str, tuple[str, str]]] = {
        "Handovers": ("handover_rate", ".2%"),
        "Late": ("late_share", ".2%"),
        "Ping-pong": ("ping_pong_rate", ".1%"),
    }

    handovers: Floats = tallied("handovers")
    ping_pongs: Floats = tallied("ping_pongs")
    """These two are shares of the users."""

    @property
    def handover_rate(self) -> float:
        """Handovers for each user and slot."""
        return float(self.handovers[self.included].mean())

    @property
    def ping_pong_rate(self) -> float:
        """The share of handovers that undo the user's last one within 5 slots, or 0 of none."""
        return ratio(self.ping_pongs, self.handovers) if self.handovers.any() else 0.0
