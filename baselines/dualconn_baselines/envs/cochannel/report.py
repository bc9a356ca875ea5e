"""One policy's results on slots whose APs share a channel."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

from dualconn_baselines.common.bound_report import BoundReport
from dualconn_baselines.common.report import MOST_UNSERVED, USER_COLUMNS, Columns, ratio
from dualconn_env.core.base import Task
from dualconn_solvers.support.jit import Flags, Floats


@dataclass(frozen=True, eq=False, repr=False)
class CoChannelReport(BoundReport):
    """A policy's results on a shared channel. A slot's score is its certified bound over its cost.

    A slot is feasible if nothing was late in it. A slot with no demand is left out.
    """

    UNIT = "slots"
    COLUMNS: ClassVar[Columns] = {"Money ($/s)": ("money", ".4g"), **USER_COLUMNS}

    traffic_costs: Floats = field(kw_only=True, metadata={"key": "money"})
    """What each slot cost in $/s without the price of energy."""

    @classmethod
    def _unservable_share(cls, tasks: Sequence[Task], demand: Floats) -> float:
        """As `BoundReport` has it, less the traffic that is left late only to save energy."""
        late = super()._unservable_share(tasks, demand)
        if late <= MOST_UNSERVED:
            return late
        return super()._unservable_share([partial(x, price_energy=0.0) for x in tasks], demand)

    @staticmethod
    def _per_unit(values: Floats, played: Flags) -> Floats:
        return values

    @property
    def money(self) -> float:
        """The mean bill for a slot's traffic in $/s, which is `cost` without the energy's price."""
        return ratio(*self.quotients()["money"])

    def quotients(self) -> dict[str, tuple[Floats, Floats]]:
        shared = super().quotients()
        paid = self.traffic_costs.sum(axis=1, where=self.included)
        return shared | {"money": (paid, shared["cost"][1])}
