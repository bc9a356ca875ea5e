"""A slot beside its optimum, as text and as plots."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dualconn_env.rendering import panels
from dualconn_env.rendering.scene import POWERS, Scene
from dualconn_solvers import Solution
from dualconn_solvers.support.jit import Flags, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Scored(NamedTuple):
    """The part of a frame that is particular to DualConn-v0. It is a `Detail`."""

    optimum: Solution
    failed: Flags
    """The users in outage."""
    admitted: Flags
    scores: Floats
    """The score of each slot so far."""
    counted: Flags
    """The slots so far that an evaluation counts."""

    def __str__(self) -> str:
        mean = f"{self.scores[self.counted].mean():.3f}" if self.counted.any() else "n/a"
        return f"score {self.scores[-1]:.3f}, mean {mean}, {self.failed.sum()} short"

    def lines(self, scene: Scene) -> list[str]:
        best = self.optimum
        lines = [f"user  Mbit/s  # AP  = BS    optimum       {POWERS}"]
        for i, demand in enumerate(scene.problem.demand):
            to_ap, to_bs = scene.allocation[:2, i]
            state = "  SHORT" if self.failed[i] else "" if self.admitted[i] else "  blocked"
            lines.append(
                f"{i:4}  {demand / 1e6:6.2f}  {_bar(to_ap, to_bs, demand)}  "
                f"{_bar(best.rate_ap[i], best.rate_bs[i], demand)}  {scene.radios(i)}{state}"
            )
        history = "".join("_.:-=+*#"[min(int(score * 8), 7)] for score in self.scores[-70:])
        return [*lines, f"scores {history}"]

    def draw(self, scene: Scene, traffic: "Axes", so_far: "Axes") -> None:
        demand, best = scene.problem.demand, self.optimum.rate_ap
        unserved = (demand - scene.allocation[:2].sum(axis=0)) * self.failed
        panels.sent(traffic, scene, unserved, "unserved")
        places = np.arange(len(demand)) + 0.2
        traffic.bar(places, best / 1e6, 0.38, color=panels.AP, alpha=0.45)
        traffic.bar(places, (demand - best) / 1e6, 0.38, best / 1e6, color=panels.BS, alpha=0.45)
        title = "Traffic: policy, and optimum (pale)"
        panels.by_user(traffic, scene, title, "Mbit/s", demand.max() / 1e6)
        so_far.axhline(1, color=panels.QUIET, ls="--", lw=1)
        so_far.plot(np.arange(1, len(self.scores) + 1), self.scores, ".-", color="black", lw=1)
        so_far.set(title="Score (1 is the reference)", ylim=(-0.04, 1.08))


def _bar(rate_ap: float, rate_bs: float, demand: float, width: int = 12) -> str:
    """A demand as a bar of text: "#" went to the AP, "=" went to the BS, and "." was not served."""
    if demand == 0:
        return " " * width
    to_ap = round(width * rate_ap / demand)
    served = round(width * (rate_ap + rate_bs) / demand)
    return ("#" * to_ap + "=" * (served - to_ap)).ljust(width, ".")
