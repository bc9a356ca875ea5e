"""Who is attached to which AP, and the handovers, as text and as plots."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dualconn_env.rendering import panels
from dualconn_env.rendering.scene import POWERS, ROUNDING, Scene
from dualconn_solvers.support.jit import Flags, Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Handovers(NamedTuple):
    """The part of a frame that is particular to DualConnMultiAP-v0. It is a `Detail`."""

    named: Integers
    """Each user's first AP, and then its AP in each slot so far, shaped `(1 + slots, users)`."""
    late: Floats
    """Each user's late traffic in the slot just played, in bit/s."""
    costs: Floats
    """The cost of each slot so far, in $/s."""

    @property
    def failed(self) -> Flags:
        return self.late > ROUNDING

    def __str__(self) -> str:
        moving = np.sum(self.named[-1] != self.named[-2])
        users = f"{moving} in handover, {self.failed.sum()} late"
        return f"cost {self.costs.mean():.3f} $/s so far; {users}"

    def _labels(self) -> list[str]:
        """Each user's AP as text, such as "2", or "0>2" if the user is being handed over."""
        moves = zip(self.named[-2:][0], self.named[-1], strict=True)
        return [f"{old}>{new}" if old != new else str(new) for old, new in moves]

    def lines(self, scene: Scene) -> list[str]:
        lines = [f"user     AP  Mbit/s: demand      AP      BS    late   {POWERS}"]
        for i, label in enumerate(self._labels()):
            rates = (scene.problem.demand[i], *scene.allocation[:2, i], self.late[i])
            amounts = "  ".join(f"{rate / 1e6:6.2f}" for rate in rates)
            marks = "  HANDOVER" * (">" in label) + "  LATE" * bool(self.failed[i])
            lines.append(f"{i:4}  {label:>5}          {amounts}   {scene.radios(i)}{marks}")
        return lines

    def draw(self, scene: Scene, traffic: "Axes", so_far: "Axes") -> None:
        tallest = panels.sent(traffic, scene, self.late, "late")
        for i, label in enumerate(self._labels() if len(self.late) <= 32 else ()):
            traffic.text(i + 0.05, 0.02 * tallest, label, fontsize=8, rotation=90)
        panels.by_user(traffic, scene, "Traffic sent, and each user's AP", "Mbit/s", tallest)
        slots, users = np.nonzero(self.named[1:] != self.named[:-1])
        edges = np.arange(len(self.named) + 1) - 0.5, np.arange(len(self.late) + 1) - 0.5
        so_far.pcolormesh(*edges, panels.colours(self.named.T))
        so_far.plot(slots + 1, users, "x", color="black", ms=4)
        so_far.set(title="Each user's AP, by colour, and handovers (×)", ylabel="user")
        so_far.locator_params(axis="y", integer=True)
