"""What the gains of `WalkingUsers` are made of, so that a ceiling can draw them again.

A link's *state* in a slot is three standard normal numbers: the real and the imaginary part of its
scattered amplitude, and its shadowing. Each follows a Gauss-Markov series of its own. So given the
users' paths, one slot's state holds all that the past can tell about the link's later gains.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dualconn_solvers.support.jit import Floats

BS = 0
"""The index of the link to the BS. The links to the APs follow it."""
APS = slice(1, None)
FADING, SHADOWING = slice(2), 2
"""The parts of a state."""


@dataclass(frozen=True, eq=False)
class LinkStates:
    """The states of all links in one episode, and the model that they follow."""

    states: Floats
    """Shaped `(slots, 1 + aps, users, 3)`."""
    path_gain: Floats
    """The gains without fading and shadowing, shaped `(slots, 1 + aps, users)`."""
    correlation: Floats
    """That of each part of a state with its value in the next slot, shaped `(users, 3)`."""
    rician_k: float
    shadowing_db: float

    def after(self, lead_in: int) -> Self:
        """Leave out the first `lead_in` slots."""
        return replace(self, states=self.states[lead_in:], path_gain=self.path_gain[lead_in:])

    def later(self, states: Floats, slots: int, noise: Floats) -> Floats:
        """Move states shaped `(..., users, 3)` on by some slots, with standard normal `noise`."""
        kept = self.correlation**slots
        return np.asarray(kept * states + np.sqrt(1 - kept**2) * noise)

    def gains(self, slot: int, links: int | slice, states: Floats) -> Floats:
        """Give the gains that these links would have in this slot, if they had these states."""
        direct = np.sqrt(self.rician_k / (self.rician_k + 1))
        diffuse = np.sqrt(0.5 / (self.rician_k + 1))
        power = (direct + diffuse * states[..., 0]) ** 2 + (diffuse * states[..., 1]) ** 2
        gains: Floats = np.minimum(power * self.path_gain[slot, links], 1)
        if self.shadowing_db:
            gains = np.minimum(gains * 10 ** (self.shadowing_db / 10 * states[..., SHADOWING]), 1)
        return gains
