"""One policy's results on episodes that are scored whole, against a bound in hindsight."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.common.report import Report, bound_gap, ratio
from dualconn_baselines.common.schedules import folder, schedules
from dualconn_solvers.support.jit import Floats

_ROUNDING = 1e-6


def tallied(key: str) -> Any:
    """A field that is taken from `Core.tally`. Amounts are in bit/s, summed over users."""
    return field(kw_only=True, metadata={"key": key})


@dataclass(frozen=True, eq=False, repr=False)
class BoundReport(Report):
    """An episode's score is its lower bound in hindsight over its cost.

    Each of its slots carries that score, and has the bound as its optimal cost. A slot is feasible
    if nothing was late in it. An episode with no cost to save is left out, and so is one that
    ends before any report is as old as `csi_delay`.
    """

    UNIT = "episodes"

    arrivals: Floats = tallied("demand")
    late: Floats = tallied("total_late")

    @classmethod
    def of(cls, tally: Any, seconds: Floats, conditions: Conditions) -> Self:
        found = (each.schedule for each in schedules(tally["tasks"]))
        bounds, best = np.transpose([(each.lower_bound, each.cost) for each in found])
        costs, demands = tally["cost"].mean(axis=1), tally["demand"].mean(axis=1, keepdims=True)
        if (bounds > costs * (1 + _ROUNDING)).any():
            raise RuntimeError(
                f"Episode {np.argmax(bounds - costs)} cost less than its lower bound, so no score "
                f"can be given. Delete {folder()}, and if this persists, report it as a bug."
            )
        scores = np.minimum(np.divide(bounds, costs, np.ones_like(costs), where=costs > 0), 1)
        each, gap = np.ones_like(tally["cost"]), bound_gap(bounds, best)
        return cls(
            scores[:, None] * each,
            tally["total_late"] <= _ROUNDING * demands,
            tally["cost"],
            bounds[:, None] * each,
            seconds,
            (demands * each > 0) & (conditions.early_slots < conditions.horizon),
            replace(conditions, empty_share=float(np.mean(demands == 0)), bound_gap=gap),
            **{x.name: tally[x.metadata["key"]] for x in fields(cls) if x.metadata},
        )

    @property
    def cost_gap(self) -> float | None:
        """The whole cost over the whole bound, less 1."""
        return self.cost / self.optimal_cost - 1 if self.optimal_cost > 0 else None

    @property
    def late_share(self) -> float:
        """The share of the traffic that was dropped."""
        return ratio(self.late, self.arrivals)
