"""What a picture of one environment shows."""

from typing import NamedTuple

from dualconn_env.scenarios.base import Layout
from dualconn_solvers import Problem, Solution
from dualconn_solvers.support.jit import Flags, Floats


class Scene(NamedTuple):
    """The slot just played. Before the first action, the coming slot with nothing sent."""

    slot: int
    horizon: int
    problem: Problem
    optimum: Solution
    allocation: Floats
    short: Flags
    admitted: Flags
    scores: Floats
    counted: Flags
    """The slots so far that had demand to serve."""
    layout: Layout | None

    @property
    def title(self) -> str:
        if not len(self.scores):
            return f"Slot 1 of {self.horizon}: no action yet"
        mean = f"{self.scores[self.counted].mean():.3f}" if self.counted.any() else "n/a"
        return (
            f"Slot {self.slot + 1} of {self.horizon}: score {self.scores[-1]:.3f}, "
            f"mean {mean}, {self.short.sum()} short"
        )
