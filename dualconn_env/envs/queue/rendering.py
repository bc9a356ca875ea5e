"""The backlogs and the costs, as text and as plots."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dualconn_env.rendering import panels
from dualconn_env.rendering.scene import POWERS, ROUNDING, Scene
from dualconn_solvers.support.jit import Flags, Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Backlogs(NamedTuple):
    """The part of a frame that is particular to DualConnQueue-v0. It is a `Detail`."""

    waiting: Floats
    """The traffic that the slot left, in bit/s, by user and by how long it may still wait."""
    late: Floats
    deadlines: Integers
    costs: Floats
    no_wait_costs: Floats
    """What each slot so far would have cost, in $/s, if no traffic had been allowed to wait."""

    @property
    def failed(self) -> Flags:
        return self.late > ROUNDING

    def __str__(self) -> str:
        so_far = f"{self.costs.mean():.3f} $/s so far, for {self.no_wait_costs.mean():.3f} at once"
        return f"cost {so_far}; {self.failed.sum()} late"

    def lines(self, scene: Scene) -> list[str]:
        lines = [f"user  deadline  Mbit/s: new      AP      BS    late  backlog  {POWERS}"]
        for i, demand in enumerate(scene.problem.demand):
            rates = (demand, *scene.allocation[:2, i], self.late[i], self.waiting[i].sum())
            amounts = "  ".join(f"{rate / 1e6:6.2f}" for rate in rates)
            radios = scene.radios(i) + "  LATE" * bool(self.failed[i])
            lines.append(f"{i:4}  {self.deadlines[i]:8}       {amounts}   {radios}")
        return lines

    def draw(self, scene: Scene, traffic: "Axes", so_far: "Axes") -> None:
        """Plot the traffic sent beside the backlog, whose most urgent part is darkest."""
        waiting = self.waiting / 1e6
        tallest = max(panels.sent(traffic, scene, self.late, "late"), waiting.sum(axis=1).max())
        places = np.arange(len(waiting)) + 0.2
        below = waiting.cumsum(axis=1) - waiting
        for k in range(waiting.shape[1]):
            grey = str(0.25 + 0.6 * k / waiting.shape[1])
            label = None if k else "backlog"
            traffic.bar(places, waiting[:, k], 0.38, below[:, k], color=grey, label=label)
        title = "Traffic sent, and backlog (dark is urgent)"
        panels.by_user(traffic, scene, title, "Mbit/s", tallest)
        slots = np.arange(1, len(self.costs) + 1)
        so_far.plot(slots, self.no_wait_costs, "--", c=panels.QUIET, lw=1, label="with no waiting")
        so_far.plot(slots, self.costs, ".-", color="black", lw=1, label="policy")
        so_far.set(title="Cost", ylabel="$/s", ylim=(0, 1.25 * so_far.get_ylim()[1]))
        so_far.legend(loc="upper center", ncols=2, frameon=False, borderpad=0)
