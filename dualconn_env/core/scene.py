"""What a picture of one environment shows."""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.scenarios.base import Layout
from dualconn_solvers import Problem, Solution
from dualconn_solvers.support.jit import Flags, Floats

_ROUNDING = 100.0
"""bit/s. Less late traffic than this comes from rounding an action to float32."""


class Verdict(NamedTuple):
    """How a slot that stands alone was judged."""

    optimum: Solution
    short: Flags
    admitted: Flags
    scores: Floats
    counted: Flags
    """The slots so far that had demand to serve."""

    @property
    def failed(self) -> Flags:
        return self.short

    def __str__(self) -> str:
        mean = f"{self.scores[self.counted].mean():.3f}" if self.counted.any() else "n/a"
        return f"score {self.scores[-1]:.3f}, mean {mean}, {self.short.sum()} short"


class Backlogs(NamedTuple):
    """What a slot with queues left behind, and the costs so far."""

    waiting: Floats
    """bit/s, by user and by the slots that it may wait after the next."""
    late: Floats
    deadlines: Any
    costs: Floats
    at_once_costs: Floats

    @property
    def failed(self) -> Flags:
        return self.late > _ROUNDING

    def __str__(self) -> str:
        so_far = f"{self.costs.mean():.3f} $/s so far, for {self.at_once_costs.mean():.3f} at once"
        return f"cost {so_far}; {self.failed.sum()} late"


class Scene(NamedTuple):
    """The slot just played. Before the first action, the coming slot with nothing sent."""

    played: int
    horizon: int
    problem: Problem
    reported: Problem | None
    """With the gains that the agent was told, if those can differ."""
    allocation: Floats
    layout: Layout | None
    detail: Verdict | Backlogs

    @property
    def slot(self) -> int:
        return max(self.played - 1, 0)

    @property
    def title(self) -> str:
        return f"Slot {self.slot + 1} of {self.horizon}: " + (
            str(self.detail) if self.played else "no action yet"
        )


def decibels(gains: Floats) -> Floats:
    return 10 * np.log10(np.maximum(gains, 1e-20))
