"""Which AP decodes each user, and who interferes there, as text and as plots."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dualconn_env.rendering import panels
from dualconn_env.rendering.scene import POWERS, ROUNDING, Scene, decibels
from dualconn_solvers.support.jit import Flags, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED_USERS = 32


class Heard(NamedTuple):
    """The part of a frame that shows how the APs hear the users."""

    received: Floats
    """The power that each AP receives from each user, over its noise. Shaped `(aps, users)`."""
    late: Floats
    """Each user's demand that was not served, in bit/s."""
    cost: float
    """The slot's cost in $/s."""
    power: float
    """The sum of all the users' powers in W."""

    @property
    def failed(self) -> Flags:
        return self.late > ROUNDING

    def __str__(self) -> str:
        return f"cost {self.cost:.3f} $/s, {self.power:.3f} W, {self.failed.sum()} late"

    def lines(self, scene: Scene) -> list[str]:
        """A row for each user, with a column for each AP. A star marks the AP that decodes it."""
        aps = "".join(f"   AP {ap} " for ap in range(len(self.received)))
        lines = [f"user  dB over noise:{aps} Mbit/s: demand      AP      BS    late   {POWERS}"]
        for i, decoder in enumerate(scene.serving):
            levels = "".join(
                f"{level:7.1f}{' *'[int(ap == decoder)]}" if power > 0 else f"{'-':>7} "
                for ap, (power, level) in enumerate(
                    zip(self.received[:, i], decibels(self.received[:, i]), strict=True)
                )
            )
            rates = (scene.problem.demand[i], *scene.allocation[:2, i], self.late[i])
            amounts = "  ".join(f"{rate / 1e6:6.2f}" for rate in rates)
            mark = "  LATE" if self.failed[i] else ""
            lines.append(f"{i:4}{'':16}{levels}{'':9}{amounts}   {scene.radios(i)}{mark}")
        return lines

    def draw(self, scene: Scene, traffic: "Axes", so_far: "Axes") -> None:
        """Draw the traffic that was sent, and what makes up each AP's received power."""
        tallest = panels.sent(traffic, scene, self.late, "late")
        if len(self.late) <= _LABELLED_USERS:
            for i in np.flatnonzero(self.received.any(axis=0)):
                label = f"AP {scene.serving[i]}"
                traffic.text(i + 0.05, 0.02 * tallest, label, fontsize=8, rotation=90)
        panels.by_user(traffic, scene, "Traffic sent, and who decodes it", "Mbit/s", tallest)
        self._draw_shares(scene, so_far)

    def _draw_shares(self, scene: Scene, axes: "Axes") -> None:
        """Draw a bar for each AP, divided into each user's part of the power that the AP receives.

        A user's piece has the colour of the AP that decodes it. The noise's piece is grey.
        """
        order = np.argsort(scene.serving, kind="stable")
        colours = panels.colours(scene.serving[order])
        for ap, received in enumerate(self.received):
            total = 1 + received.sum()
            shares = received[order] / total
            starts = shares.cumsum() - shares
            hatches = ["" if decoder == ap else "//" for decoder in scene.serving[order]]
            axes.barh(ap, shares, 0.7, starts, color=colours, hatch=hatches, edgecolor="white")
            axes.barh(ap, 1 / total, 0.7, shares.sum(), color=panels.QUIET)
            for user, start, share in zip(order, starts, shares, strict=True):
                if share > 0.04:
                    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                    axes.text(start + share / 2, ap, str(user), ha="center", va="center", bbox=box)
        axes.set_yticks(range(len(self.received)), [f"AP {x}" for x in range(len(self.received))])
        axes.set_title("Who each AP hears (hatched: decoded elsewhere)")
        axes.set(xlabel="share of the received power (grey: noise)", xlim=(0, 1))
        axes.locator_params(axis="x", integer=False)
        axes.invert_yaxis()
