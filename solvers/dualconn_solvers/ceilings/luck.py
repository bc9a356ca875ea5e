"""What the parts of the ceiling with handovers share.

A user's *attachment* is the AP that it has when a slot begins. A causal policy chooses it before it
sees that slot. The attachments' *regret* is an estimate of how much more the slot and its future
cost with them than with the best ones. Their *luck* is their expected regret less their regret in
the true slot, so its mean is 0 for every causal policy. `docs/ceilings.md` has the proof.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dualconn_solvers.support.jit import Flags, Floats, Records

SLOPES = np.array([0, 0.04, 0.12, 0.3, 0.5, 0.7, 0.82, 0.91, 0.96, 1])
"""The score is convex in the cost. It is bounded through its tangents that have these slopes."""
USUAL_SLOPE = 7
"""The index of the slope at which the best schedule usually lies, for a score of 0.95."""


class Draws(NamedTuple):
    """Several versions of one slot. Every user has the demand that it would have if active."""

    gains: Floats
    """The gains to the APs, shaped `(draws, users, aps)`."""
    users: Records
    """SLOT records with the gains to the BS and the demands, shaped `(draws, users)`."""


class Redrawn(NamedTuple):
    """Two sets of draws of one slot. They may share random numbers, but not with another slot."""

    blind: Draws
    """These depend on nothing that is hidden. They only show what attachments are worth in the
    future, so no bound rests on their distribution."""
    informed: Draws
    """The last of these is the true slot. The others are drawn as it was, from the true past."""


class Hidden(NamedTuple):
    """How the slots of an episode could have turned out."""

    redraw: Callable[[int], Redrawn]
    """It draws the slot with a given number again."""
    draws: int
    """How many draws each of the two sets has."""
    go_idle: float
    """The chance that an active user is idle in the next slot."""
    come_back: float
    """The chance that an idle user is active in the next slot."""

    def chance_active(self, before: Flags | Floats) -> Floats:
        """Give each user's chance of being active, from whether it was in the slot before."""
        return np.asarray(before * (1 - self.go_idle) + (1 - before) * self.come_back)
