"""One policy's results on one set of episodes.

A *tally* is the arrays that an environment has logged of its finished episodes. The *reference* is
the solver's result against which a policy's cost is scored. The *included* slots are those that any
figure may use, and the *counted* slots are those of them that have demand to serve, over which the
score is averaged.
"""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.common.user_figures import USER_FIGURES, jain_indices
from dualconn_env.core.base import Tally
from dualconn_solvers.support.jit import Flags, Floats

MOST_UNSERVED = 0.25
"""If even the best policy leaves more than this share of the demand unserved, every policy is
nearly optimal. A score would then mislead, so it is withheld."""
WEAK_LINKS = (
    "Check noise_density, the gains' unit and the distances, or lower the demand. For RSRP, "
    "reference_power_dbm is the power of one resource element, such as 15 for a 46 dBm cell"
)
_OVERLOAD = "Lower the demand or the number of users, or raise bandwidth_ap"

Columns = dict[str, tuple[str, str]]
"""A table's columns by heading. Each has the name of a report's property, and a format for it."""
USER_COLUMNS: Columns = {
    "Outage": ("outage_probability", ".2%"),
    "Unserved": ("unserved_share", ".2%"),
    "Blocked": ("blocked_share", ".2%"),
    "Power (W)": ("mean_power", ".3g"),
    "Jain": ("jain_index", ".4f"),
}
"""The columns that every kind of report has."""


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A policy's results. The arrays are shaped `(episodes, horizon)`.

    Every action scores 1 in a slot with no demand to serve, so the score leaves such slots out.
    It is NaN if no slot is left. It is also NaN if over a quarter of the demand cannot be served
    by any policy, and `conditions.withheld` then gives the cause.
    """

    IS_POLICY: ClassVar[bool] = True
    """It is false for a ceiling, which bounds the mean score and has no other figures."""
    UNIT: ClassVar[str] = "slots"
    """What gets a score of its own in this kind of report."""
    COLUMNS: ClassVar[Columns] = {
        "Feasible": ("feasible_rate", ".2%"),
        "Cost gap": ("cost_gap", "z.2%"),
        **USER_COLUMNS,
    }
    """The columns that a table gives for this kind of report, beside the score."""

    scores: Floats
    feasible: Flags
    costs: Floats
    """The cost of the admitted demand in $/s. A slot with an outage is billed as if nothing was
    offloaded, which is the most that it can cost. So an outage never makes a cost lower."""
    optimal_costs: Floats
    """What the reference costs, in $/s."""
    seconds: Floats
    """The time in seconds from each observation to its rates and powers."""
    counted: Flags
    """The slots that the score counts: those that are `included`, and have demand to serve."""
    conditions: Conditions
    included: Flags = field(kw_only=True)
    """The slots that any figure counts. It is false after the end of a recording's short episode,
    and in the first slots of an episode if their CSI report is newer than `csi_delay`."""
    blocked: Floats = field(kw_only=True)
    """The demand that admission control blocked, in bit/s, summed over the users."""
    blocked_costs: Floats = field(kw_only=True)
    """What the blocked demand costs in $/s, at the BS's price."""
    user_means: Floats = field(kw_only=True)
    """The arrays of `by_user` in one, shaped `(episodes, figures, users)`."""

    @classmethod
    def of(cls, tally: Tally, seconds: Floats, conditions: Conditions) -> "Report":
        """Make a report of finished episodes.

        Args:
            tally: What `Core.tally` gives, with the arrays `"included"` and `"user_means"` added.
            seconds: The time that each decision took.
            conditions: The conditions that were known before the episodes were played.
        """
        demand, played, included = tally["demand"], tally["played"], tally["included"]
        blocked, price_bs = tally.get("blocked", 0 * demand), tally.get("price_bs", np.zeros(()))
        feasible, kept_out = tally["violation"] == 0, blocked[included]
        conditions = replace(
            conditions,
            blocked_share=ratio(kept_out, demand[included]) if kept_out.any() else 0.0,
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
            blocked=blocked,
            blocked_costs=price_bs * blocked,
            user_means=tally["user_means"],
        )
        if blocked.sum() <= MOST_UNSERVED * demand.sum():
            return report
        cause = f"admission control blocked {ratio(blocked, demand):.0%} of the demand"
        if tally["beyond_reach"].sum() > blocked.sum() / 2:
            return report.without_score(f"{cause}, mostly on links too weak for it. {WEAK_LINKS}")
        return report.without_score(f"{cause} at an overloaded AP. {_OVERLOAD}")

    def without_score(self, cause: str) -> "Report":
        """Give this report with its score withheld for this cause. The other figures stay."""
        conditions = replace(self.conditions, withheld=cause)
        return replace(self, scores=np.full_like(self.scores, math.nan), conditions=conditions)

    @property
    def score(self) -> float:
        """The mean score of the slots that are counted."""
        return _mean(self.scores[self.counted])

    @property
    def episode_scores(self) -> Floats:
        """Each episode's mean score, or NaN for an episode with no slot to count."""
        sums, counts = self.scores.sum(axis=1, where=self.counted), self.counted.sum(axis=1)
        return np.asarray(sums / np.where(counts > 0, counts, math.nan))

    @property
    def feasible_rate(self) -> float:
        """The share of the counted slots in which all the admitted demand was served."""
        return _mean(self.feasible[self.counted])

    @property
    def blocked_share(self) -> float:
        """The share of the demand that admission control blocked, which no policy affects."""
        return self.conditions.blocked_share

    @property
    def by_user(self) -> dict[str, Floats]:
        """Each user's means over the included slots, as arrays shaped `(episodes, users)`.

        An episode with no included slot has NaN. The keys are:

        - `"demand"`: bit/s as drawn, before admission control. With queues, it is the arrivals.
        - `"rate_ap"` and `"rate_bs"`: the bit/s that each link carried.
        - `"unserved"`: the bit/s that were blocked, dropped or not carried. With the two rates it
          adds up to the demand.
        - `"outage"`: the share of slots in which some of the user's traffic went unserved.
        - `"power"`: the transmit power of both radios together, in W.
        - `"cost"`: the user's part of `cost`, in $/s.
        """
        return dict(zip(USER_FIGURES, self.user_means.swapaxes(0, 1), strict=True))

    @property
    def outage_probability(self) -> float:
        """The chance that a given user has unserved traffic in a given slot."""
        return ratio(*self.quotients()["outage_probability"])

    @property
    def unserved_share(self) -> float:
        """The share of all the demand that was not served, which includes what was blocked."""
        return ratio(*self.quotients()["unserved_share"])

    @property
    def mean_power(self) -> float:
        """A user's mean transmit power in W, for both radios together."""
        return ratio(*self.quotients()["mean_power"])

    @property
    def jain_index(self) -> float:
        """Jain's fairness index of the shares of their demands that the users were served.

        It is found for each episode, among the users that have demand, and averaged. It is 1 if all
        were served the same share, and 1/n if only one of n users was served.
        """
        return ratio(*self.quotients()["jain_index"])

    def quotients(self) -> dict[str, tuple[Floats, Floats]]:
        """Give each episode's numerator and denominator for the figures that get an interval.

        A figure is the sum of its numerators over the sum of its denominators.
        """
        slots = self.included.sum(axis=1).astype(float)
        means = {name: np.nan_to_num(values) for name, values in self.by_user.items()}
        sums = {name: values.sum(axis=1) * slots for name, values in means.items()}
        user_slots = slots * self.user_means.shape[2]
        fairness = jain_indices(means["demand"], means["unserved"])
        return {
            "cost": ((self.costs + self.blocked_costs).sum(axis=1, where=self.included), slots),
            "outage_probability": (sums["outage"], user_slots),
            "unserved_share": (sums["unserved"], sums["demand"]),
            "blocked_share": (self.blocked.sum(axis=1, where=self.included), sums["demand"]),
            "mean_power": (sums["power"], user_slots),
            "jain_index": (np.nan_to_num(fairness) * slots, np.isfinite(fairness) * slots),
        }

    @property
    def cost(self) -> float:
        """The mean cost of a slot in $/s, with the blocked demand billed at the BS's price."""
        return _mean((self.costs + self.blocked_costs)[self.included])

    @property
    def optimal_cost(self) -> float:
        """The reference's mean cost of a slot in $/s, with blocked demand billed likewise."""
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
        """The mean time in seconds from an observation to its rates and powers."""
        return _mean(self.seconds[self.included])

    def __repr__(self) -> str:
        figures = f"Report(score={self.score:.4f}, feasible_rate={self.feasible_rate:.4f})"
        return f"{figures} on {self.conditions}"


def ratio(parts: Floats, wholes: Floats) -> float:
    """Give the sum of the parts over the sum of the wholes, or NaN if the wholes are all 0."""
    return float(parts.sum() / wholes.sum()) if wholes.any() else math.nan


def bound_gap(bounds: Floats, best_costs: Floats) -> float:
    """Give how far the bounds are below the best known costs, as a mean share of those costs."""
    solved = best_costs > 0
    return max(1 - _mean(bounds[solved] / best_costs[solved]), 0.0) if solved.any() else 0.0


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if values.size else math.nan
