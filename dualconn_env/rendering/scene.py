"""What a frame of one environment shows, and that frame as text."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from dualconn_env.scenarios.episode import Layout
from dualconn_solvers import Problem
from dualconn_solvers.support.jit import Flags, Floats

POWERS = "AP W/limit   BS W/limit   total/limit"
ROUNDING = 100.0
"""bit/s. Less unserved traffic than this comes from rounding an action to float32."""


class Detail(Protocol):
    """An environment's own part of a frame. Its `str` follows the slot's number in the title."""

    @property
    def failed(self) -> Flags:
        """The users to mark in red."""

    def lines(self, scene: "Scene") -> list[str]: ...

    def draw(self, scene: "Scene", traffic: Any, so_far: Any) -> None:
        """Fill in two of Matplotlib's axes: one by user, and one by slot."""


class Scene(NamedTuple):
    """The slot just played. Before the first action, the coming slot with nothing sent."""

    played: int
    horizon: int
    serving: Any
    """Each user's AP, to which the gains of `problem` are."""
    problem: Problem
    reported: Problem | None
    """With the gains that the agent was told, if those can differ."""
    allocation: Floats
    layout: Layout | None
    detail: Detail

    @property
    def slot(self) -> int:
        return max(self.played - 1, 0)

    @property
    def title(self) -> str:
        state = self.detail if self.played else "no action yet"
        return f"Slot {self.slot + 1} of {self.horizon}: {state}"

    def __str__(self) -> str:
        return "\n".join([self.title, *self.detail.lines(self), ""])

    def radios(self, i: int) -> str:
        """One user's columns under POWERS, and then its gains or its position."""
        problem, (to_ap, to_bs) = self.problem, self.allocation[2:, i]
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
    return 10 * np.log10(np.maximum(gains, 1e-20))
