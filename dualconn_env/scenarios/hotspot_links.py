"""Draws the gains from walking users to one station, by the models of TR 38.901.

A *station* is the BS or an AP. A *tier* is either all the APs or the BS, and the argument `tier`
holds the channel model of its links.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_env.scenarios.clarke import DRAWS, Complexes, empty_waves, next_amplitude, start_waves
from dualconn_env.scenarios.tr38901 import (
    OPEN_OFFICE,
    SHADOWING_THROUGH_WALL,
    Model,
    PathLoss,
    Wall,
    los_probability,
    loss_db,
)
from dualconn_env.scenarios.users import Disc, walk_in_disc
from dualconn_solvers.support.jit import Flags, Floats, entry, kernel

_MAX_DEPTH = 25.0
"""m. No indoor user is farther than this from its building's outer wall (clause 7.4.3.1)."""
_INDOOR_LOSS = 0.5
"""dB for each metre between an indoor user and the outer wall."""
_LOS_UPDATE = 1.0
"""m. Line of sight is decided again after this much walking, so it cannot flicker in one place."""


class Tier(NamedTuple):
    """What the links to all the APs have in common, or what the links to the BS have."""

    model: Model
    los_row: int
    """The row of Table 7.4.2-1 that gives the probability of line of sight."""
    path_loss: PathLoss
    walls: tuple[Wall, Wall]
    """The outer walls of a low-loss building and of a high-loss building."""
    above_users: float
    """m. The station's height less the users'."""
    receiver_db: float
    """The station's antenna gain less its noise figure."""
    stride: float
    """m. How far a user walks in a slot."""
    doppler: float
    """2π·f_d·T, in radians."""
    los_share: float
    """1 if every link has line of sight, 0 if none has, and NaN to follow `los_row`."""
    shadowing: bool
    fading: bool


class Users(NamedTuple):
    """Where the users of one episode are. Every station sees the same users."""

    positions: Floats
    """m, shaped `(slots, users, 2)`."""
    indoors: Flags
    high_loss: Flags
    """Whether an indoor user's building is of the high-loss kind."""
    depth: Floats
    """m from an indoor user to its building's outer wall."""
    wall_spread: Floats
    """How many standard deviations the loss through a user's wall lies above its mean."""


def draw_users(
    rng: np.random.Generator,
    slots: int,
    n_users: int,
    disc: Disc,
    stride: float,
    indoor_share: float,
    high_loss_share: float,
) -> Users:
    """Drop users uniformly in a disc, put some of them in buildings, and let them walk.

    Args:
        rng: The source of all random numbers.
        slots: The number of slots for which the users walk.
        n_users: The number of users.
        disc: The area in which they walk.
        stride: How far a user walks in one slot, in metres.
        indoor_share: The probability that a user is indoors.
        high_loss_share: The probability that a user's building has the standard's high-loss walls.
    """
    positions = np.empty((slots, n_users, 2))
    _walk(rng.random((3, n_users)), np.full(n_users, stride), disc, positions)
    place, building, first, second = rng.random((4, n_users))
    return Users(
        positions,
        indoors=place < indoor_share,
        high_loss=building < high_loss_share,
        depth=_MAX_DEPTH * np.minimum(first, second),
        wall_spread=rng.standard_normal(n_users),
    )


def draw_gains(
    rng: np.random.Generator, tier: Tier, station: Floats, users: Users, out: Floats
) -> None:
    """Fill `out`, shaped `(slots, users)`, with the gains to a station at the position (x, y)."""
    slots, n_users = out.shape
    uniform = rng.random((n_users, DRAWS))
    normal = rng.standard_normal((n_users, slots + 1, 2))
    _fill_gains(tier, station, users, uniform, normal, empty_waves(), out)


@entry
def _walk(start: Floats, stride: Floats, disc: Disc, out: Floats) -> None:
    walk_in_disc(start, stride, disc, out)


@kernel
def _moved(value: float, correlation: float, innovation: float) -> float:
    """Give the next value of a Gauss-Markov process with unit variance.

    `value` is its present value, and `correlation` is that between the two values. `innovation` is
    a new standard normal random number.
    """
    return correlation * value + math.sqrt(1 - correlation**2) * innovation


@kernel
def _has_line_of_sight(tier: Tier, outdoor_distance: float, obstruction: float) -> bool:
    """Decide whether a link has line of sight, if `outdoor_distance` metres of it lie outdoors.

    `obstruction` is the link's standard normal random number. The link has line of sight if that
    number's quantile is at most the model's probability of line of sight. A tier may instead fix
    the answer for all its links.
    """
    if not math.isnan(tier.los_share):
        return tier.los_share == 1
    quantile = 0.5 * math.erfc(-obstruction / math.sqrt(2))
    return quantile <= los_probability(tier.los_row, outdoor_distance)


@kernel
def _penetration_db(tier: Tier, users: Users, i: int) -> float:
    """Give indoor user `i`'s loss through the outer wall and inside the building."""
    wall = tier.walls[1] if users.high_loss[i] else tier.walls[0]
    through_wall = wall.mean_db + wall.deviation_db * users.wall_spread[i]
    return float(through_wall + _INDOOR_LOSS * users.depth[i])


@kernel
def _fill_link(
    tier: Tier, station: Floats, users: Users, i: int, normal: Floats, waves: Complexes, out: Floats
) -> None:
    """Fill `out` with user `i`'s gain in each slot, to a `station` at the position (x, y).

    `normal` holds standard normal numbers. Each slot has a row, with one number for its line of
    sight and one for its shadowing. The last row is for the Rician K factor. `waves` is the state
    of the link's fading, which `start_waves` has set up, and which moves on with each slot.
    """
    model, in_office = tier.model, tier.los_row >= OPEN_OFFICE
    behind_wall = users.indoors[i] and not in_office
    depth = users.depth[i] if behind_wall else 0.0
    fixed_db = tier.receiver_db - (_penetration_db(tier, users, i) if behind_wall else 0.0)
    k_factor = 10 ** ((model.k_factor_db[0] + model.k_factor_db[1] * normal[-1, 0]) / 10)
    shortest = model.distances[0]
    obstruction, shadow = normal[0, 0], normal[0, 1]
    walked, clear = 0.0, False
    for slot in range(len(out)):
        x, y = users.positions[slot, i, 0] - station[0], users.positions[slot, i, 1] - station[1]
        ground = math.sqrt(x**2 + y**2)
        if slot == 0 or walked >= _LOS_UPDATE:
            obstruction = _moved(
                obstruction, math.exp(-walked / model.los_distance), normal[slot, 0]
            )
            walked, clear = 0.0, _has_line_of_sight(tier, ground - depth, obstruction)
        walked += tier.stride

        # A link that is shorter than the model allows has the loss of the shortest one.
        ground = ground if in_office else max(ground, shortest)
        length = max(math.sqrt(ground**2 + tier.above_users**2), shortest)
        gain_db = fixed_db - loss_db(tier.path_loss, length, clear)
        if tier.shadowing:
            shadowing = model.shadowing_los if clear else model.shadowing_nlos
            shadowing = SHADOWING_THROUGH_WALL if behind_wall else shadowing
            if slot:
                correlation = math.exp(-tier.stride / shadowing.distance)
                shadow = _moved(shadow, correlation, normal[slot, 1])
            gain_db += shadowing.deviation_db * shadow
        gain = math.exp(gain_db * (math.log(10) / 10))
        if tier.fading:
            amplitude = next_amplitude(waves, k_factor if clear and not behind_wall else 0.0)
            gain *= amplitude.real**2 + amplitude.imag**2
        out[slot] = min(gain, 1.0)


@entry
def _fill_gains(
    tier: Tier,
    station: Floats,
    users: Users,
    uniform: Floats,
    normal: Floats,
    waves: Complexes,
    out: Floats,
) -> None:
    for i in range(out.shape[1]):
        start_waves(uniform[i], tier.doppler, waves)
        _fill_link(tier, station, users, i, normal[i], waves, out[:, i])
