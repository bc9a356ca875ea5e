"""One policy's results on one set of episodes."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_solvers.support.jit import Flags, Floats

_MUCH_BLOCKED, _WIDE_GAP = 0.25, 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A policy's results. The arrays are shaped `(episodes, horizon)`.

    Every action scores 1 in a slot with no demand to serve, so the figures leave such slots out.
    They also leave out an episode's first `csi_delay` slots, whose reports are newer than the task
    says. They are NaN if no slot is left.
    """

    UNIT: ClassVar[str] = "slots"
    """What a score is of."""
    COLUMNS: ClassVar[dict[str, tuple[str, str]]] = {
        "Feasible": ("feasible_rate", ".2%"),
        "Cost gap": ("cost_gap", "z.2%"),
    }
    """This kind of report's own columns in a table, each with its figure and its format."""

    scores: Floats
    feasible: Flags
    costs: Floats
    optimal_costs: Floats
    seconds: Floats
    """The time from each observation to its rates and powers."""
    counted: Flags = None  # type: ignore[assignment]
    """The slots that the figures count; by default all."""
    conditions: Conditions | None = None

    def __post_init__(self) -> None:
        if self.counted is None:
            object.__setattr__(self, "counted", np.ones(np.shape(self.scores), bool))

    @classmethod
    def of(cls, tally: Any, seconds: Floats, conditions: Conditions) -> "Report":
        """From `Core.tally`, the time of each decision, and the conditions known beforehand."""
        blocked = tally.get("blocked", np.zeros(()))
        counted = tally["demand"] > blocked
        share = ratio(blocked, tally["demand"]) if blocked.any() else 0.0
        if share > _MUCH_BLOCKED:
            _warn_of_blocking(share, tally["beyond_reach"].sum() > blocked.sum() / 2)
        gap = bound_gap(tally["optimal_cost"], tally.get("best_cost", tally["optimal_cost"]))
        conditions = replace(
            conditions, blocked_share=share, empty_share=_mean(~counted), bound_gap=gap
        )
        counted[:, : conditions.early_slots] = False
        figures = (tally["score"], tally["violation"] == 0, tally["cost"], tally["optimal_cost"])
        return cls(*figures, seconds, counted, conditions)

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
        return self.conditions.blocked_share if self.conditions else 0.0

    @property
    def cost(self) -> float:
        """The mean over all slots in $/s, with unserved traffic billed at the BS's price."""
        return _mean(self.costs)

    @property
    def optimal_cost(self) -> float:
        return _mean(self.optimal_costs)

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
        return _mean(self.seconds)

    def __repr__(self) -> str:
        figures = f"Report(score={self.score:.4f}, feasible_rate={self.feasible_rate:.4f})"
        return f"{figures} on {self.conditions}" if self.conditions else figures


def ratio(parts: Floats, wholes: Floats) -> float:
    return float(parts.sum() / wholes.sum()) if wholes.any() else math.nan


def bound_gap(bounds: Floats, best_costs: Floats) -> float:
    """The mean share of a known solution's cost that its bound leaves open."""
    gap = (
        1 - _mean(bounds[best_costs > 0] / best_costs[best_costs > 0]) if best_costs.any() else 0.0
    )
    if gap > _WIDE_GAP:
        warnings.warn(
            f"The bound is loose here: the best known solutions score only {1 - gap:.3f}. Every "
            f"score may be up to {gap:.0%} lower than it would be against the true optimum.",
            stacklevel=6,
        )
    return max(gap, 0.0)


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if values.size else math.nan


def _warn_of_blocking(share: float, weak_links: bool) -> None:
    cause = (
        "Most of it is more than a user's two links could carry with no interference. Check "
        "noise_density, the gains' unit and reference power or the distances, or lower the demand."
        if weak_links
        else "The AP is overloaded. Lower the demand or the number of users, or raise bandwidth_ap."
    )
    warnings.warn(
        f"Admission control blocked {share:.0%} of the demand, and the score covers only the "
        f"rest. {cause}",
        stacklevel=6,
    )
