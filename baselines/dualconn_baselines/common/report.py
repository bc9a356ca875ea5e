"""One policy's results on one set of episodes."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_env.core.base import Tally
from dualconn_solvers.support.jit import Flags, Floats

MOST_UNSERVED = 0.25
"""If no policy can serve more of the demand than this, scores say little and are withheld."""
WEAK_LINKS = (
    "Check noise_density, the gains' unit and the distances, or lower the demand. For RSRP, "
    "reference_power_dbm is the power of one resource element, such as 15 for a 46 dBm cell"
)
_OVERLOAD = "Lower the demand or the number of users, or raise bandwidth_ap"


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A policy's results. The arrays are shaped `(episodes, horizon)`.

    Every action scores 1 in a slot with no demand to serve, so the score leaves such slots out.
    It is NaN if no slot is left. It is also NaN if over a quarter of the demand cannot be served
    by any policy, and `conditions.withheld` then gives the cause.
    """

    UNIT: ClassVar[str] = "slots"
    """What gets a score of its own in this kind of report."""
    COLUMNS: ClassVar[dict[str, tuple[str, str]]] = {
        "Feasible": ("feasible_rate", ".2%"),
        "Cost gap": ("cost_gap", "z.2%"),
    }
    """This kind of report's own columns in a table, each with its figure and its format."""

    scores: Floats
    feasible: Flags
    costs: Floats
    """$/s, for the admitted demand. A slot with an outage is billed as if nothing was offloaded,
    which is the most that it can cost. So an outage never makes a cost lower."""
    optimal_costs: Floats
    """$/s: what the reference costs."""
    seconds: Floats
    """The time from each observation to its rates and powers."""
    counted: Flags
    """The slots that the score counts: those that are `included`, and have demand to serve."""
    conditions: Conditions
    included: Flags = field(kw_only=True)
    """The slots that any figure counts. It is false after the end of a recording's short episode,
    and in the first slots of an episode if their CSI report is newer than `csi_delay`."""
    blocked_costs: Floats = field(kw_only=True)
    """$/s: the demand that admission control blocked, at the BS's price."""

    @classmethod
    def of(cls, tally: Tally, seconds: Floats, conditions: Conditions) -> "Report":
        """From `Core.tally`, the time of each decision, and the conditions known beforehand."""
        demand, played = tally["demand"], tally["played"]
        blocked, price_bs = tally.get("blocked", 0 * demand), tally.get("price_bs", np.zeros(()))
        included = played & (np.arange(conditions.horizon) >= conditions.early_slots)
        feasible = tally["violation"] == 0
        conditions = replace(
            conditions,
            blocked_share=ratio(blocked, demand) if blocked.any() else 0.0,
            empty_share=_mean(demand[played] <= blocked[played]),
            bound_gap=bound_gap(
                tally["optimal_cost"], tally.get("best_cost", tally["optimal_cost"])
            ),
        )
        report = cls(
            tally["score"],
            feasible,
            np.where(feasible, tally["cost"], price_bs * (demand - blocked)),
            tally["optimal_cost"],
            seconds,
            included & (demand > blocked),
            conditions,
            included=included,
            blocked_costs=price_bs * blocked,
        )
        if conditions.blocked_share <= MOST_UNSERVED:
            return report
        cause = f"admission control blocked {conditions.blocked_share:.0%} of the demand"
        if tally["beyond_reach"].sum() > blocked.sum() / 2:
            return report.without_score(f"{cause}, mostly on links too weak for it. {WEAK_LINKS}")
        return report.without_score(f"{cause} at an overloaded AP. {_OVERLOAD}")

    def without_score(self, cause: str) -> "Report":
        """This report with its score withheld. The other figures stay."""
        conditions = replace(self.conditions, withheld=cause)
        return replace(self, scores=np.full_like(self.scores, math.nan), conditions=conditions)

    @property
    def score(self) -> float:
        return _mean(self.scores[self.counted])

    @property
    def episode_scores(self) -> Floats:
        """NaN for an episode with no slot to count."""
        sums, counts = self.scores.sum(axis=1, where=self.counted), self.counted.sum(axis=1)
        return np.asarray(sums / np.where(counts > 0, counts, math.nan))

    @property
    def feasible_rate(self) -> float:
        return _mean(self.feasible[self.counted])

    @property
    def blocked_share(self) -> float:
        """The share of the demand that admission control blocked, which no policy affects."""
        return self.conditions.blocked_share

    @property
    def cost(self) -> float:
        """The mean cost of a slot in $/s, with the blocked demand billed at the BS's price."""
        return _mean((self.costs + self.blocked_costs)[self.included])

    @property
    def optimal_cost(self) -> float:
        """The same for the reference."""
        return _mean((self.optimal_costs + self.blocked_costs)[self.included])

    @property
    def cost_gap(self) -> float | None:
        """The mean of cost / optimal cost - 1 over the feasible slots, if there are any."""
        counted = self.counted & self.feasible & (self.optimal_costs > 0)
        if not counted.any():
            return None
        return _mean(self.costs[counted] / self.optimal_costs[counted]) - 1

    @property
    def worst_hundredth(self) -> float:
        """The mean score of the worst 1% of slots."""
        scores = np.sort(self.scores[self.counted])
        return _mean(scores[: math.ceil(len(scores) / 100)])

    @property
    def decision_time(self) -> float:
        """Mean seconds from an observation to its rates and powers, for one slot on its own."""
        return _mean(self.seconds[self.included])

    def __repr__(self) -> str:
        figures = f"Report(score={self.score:.4f}, feasible_rate={self.feasible_rate:.4f})"
        return f"{figures} on {self.conditions}"


def ratio(parts: Floats, wholes: Floats) -> float:
    return float(parts.sum() / wholes.sum()) if wholes.any() else math.nan


def bound_gap(bounds: Floats, best_costs: Floats) -> float:
    """The mean share of a known solution's cost that its bound leaves open."""
    solved = best_costs > 0
    return max(1 - _mean(bounds[solved] / best_costs[solved]), 0.0) if solved.any() else 0.0


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if values.size else math.nan
