"""What a frame of one environment shows, and that frame as text."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from dualconn_env.scenarios.episode import Layout
from dualconn_solvers import Problem
from dualconn_solvers.support.jit import Flags, Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POWERS = "AP W/limit   BS W/limit   total/limit"
"""The headings of the columns that `Scene.radios` gives."""
ROUNDING = 100.0
"""Unserved traffic below this many bit/s comes from rounding an action, and is not marked."""


class Detail(Protocol):
    """An environment's own part of a frame. Its `str` follows the slot's number in the title."""

    @property
    def failed(self) -> Flags:
        """The users to mark in red."""

    def lines(self, scene: "Scene") -> list[str]:
        """The lines of the frame as text, which follow its title."""

    def draw(self, scene: "Scene", traffic: "Axes", so_far: "Axes") -> None:
        """Plot each user's traffic on the axes `traffic`, and the episode so far on `so_far`."""


class Scene(NamedTuple):
    """What a frame shows: the slot just played, or after a reset the first slot, still unserved."""

    played: int
    horizon: int
    serving: Integers
    """The AP that serves each user. The AP gains in `problem` are those of these links."""
    problem: Problem
    reported: Problem | None
    """`problem` with the gains that the agent was told, or None if the CSI is perfect."""
    allocation: Floats
    """The rates to the AP and the BS in bit/s, and then the two powers in W: `(4, users)`."""
    layout: Layout | None
    detail: Detail

    @property
    def slot(self) -> int:
        """The index of the slot that is shown, counted from 0."""
        return max(self.played - 1, 0)

    @property
    def title(self) -> str:
        state = self.detail if self.played else "no action yet"
        return f"Slot {self.slot + 1} of {self.horizon}: {state}"

    def __str__(self) -> str:
        return "\n".join([self.title, *self.detail.lines(self), ""])

    def radios(self, i: int) -> str:
        """The text for user `i`'s powers and limits, followed by its gains or its position."""
        problem = self.problem
        to_ap, to_bs = self.allocation[2:, i]
        text = (
            f"{to_ap:.3f}/{problem.max_power_ap[i]:.3f}  {to_bs:.3f}/{problem.max_power_bs[i]:.3f}"
            f"  {to_ap + to_bs:.3f}/{problem.max_power[i]:.3f}"
        )
        if (told := self.reported) is not None:
            gains = decibels(np.ravel([[p.gain_ap[i], p.gain_bs[i]] for p in (problem, told)]))
            text += "  gains {:.0f}, {:.0f} dB, reported {:.0f}, {:.0f}".format(*gains)
        elif self.layout is not None:
            text += "  at ({:.0f}, {:.0f}) m".format(*self.layout.users[self.slot, i])
        return text


def decibels(gains: Floats) -> Floats:
    """Convert linear gains to dB. A gain of 0 gives -200 dB."""
    return 10 * np.log10(np.maximum(gains, 1e-20))
