"""How the users of a generated scenario move, and when they are idle."""

import math
from typing import NamedTuple

from dualconn_solvers.support.jit import Floats, entry, kernel


class Disc(NamedTuple):
    """The area in which the users walk: its centre and its radius, in metres."""

    x: float
    y: float
    radius: float


@kernel
def walk_in_disc(start: Floats, stride: Floats, disc: Disc, out: Floats) -> None:
    """Fill `out`, shaped `(slots, users, 2)`, with the positions of users who walk straight.

    The first three rows of `start` hold uniform random numbers, which choose each user's first
    position and its heading. `stride` is how far each user walks in a slot.
    """
    for i in range(len(stride)):
        distance, bearing = disc.radius * math.sqrt(start[0, i]), 2 * math.pi * start[1, i]
        x, y = distance * math.cos(bearing), distance * math.sin(bearing)
        heading = 2 * math.pi * start[2, i]
        dx, dy = stride[i] * math.cos(heading), stride[i] * math.sin(heading)
        for slot in range(len(out)):
            out[slot, i, 0], out[slot, i, 1] = disc.x + x, disc.y + y
            if (x + dx) ** 2 + (y + dy) ** 2 <= disc.radius**2:
                x, y = x + dx, y + dy
            else:  # turning straight back keeps the positions uniform in the disc
                dx, dy = -dx, -dy


@entry
def silence_idle(demand: Floats, chance: Floats, go_idle: float, come_back: float) -> None:
    """Set `demand`, shaped `(slots, users)`, to 0 wherever a user is idle.

    Each user follows a two-state Markov chain, which starts in its steady state. In each slot, an
    active user becomes idle with the probability `go_idle`, and an idle one becomes active with the
    probability `come_back`. `chance` holds a uniform random number for each slot and user.
    """
    for i in range(demand.shape[1]):
        idle_next = go_idle / (go_idle + come_back)
        for slot in range(len(demand)):
            idle = chance[slot, i] < idle_next
            idle_next = 1 - come_back if idle else go_idle
            if idle:
                demand[slot, i] = 0.0
