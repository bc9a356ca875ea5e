"""The default scenario: users who walk in a disc, under correlated fading."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dualconn_env.scenarios.base import MAX_APS, BuiltIn, Network, checked_range, default_demand
from dualconn_env.scenarios.episode import Episode, Layout
from dualconn_env.scenarios.link_states import LinkStates
from dualconn_env.scenarios.tr38901 import LIGHT_SPEED
from dualconn_env.scenarios.users import Disc, silence_idle, walk_in_disc
from dualconn_solvers.problem import SLOT
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records, entry, kernel

_NOT_NEGATIVE = ("radius", "max_speed", "rician_k")
_POSITIVE = ("path_loss_exponent", "carrier_frequency", "slot_duration", "shadowing_distance")


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class WalkingUsers(Network, BuiltIn):
    """Users start uniformly in a disc and walk straight, turning back at its edge.

    A link's gain is its fading power over `distance ** path_loss_exponent`, with distances under
    1 m counted as 1 m. The fading is Gauss-Markov: its amplitude follows h' = r·h + noise, with
    r = J0(2π·f_d·T) for the user's Doppler shift f_d and the slot duration T. That equals Clarke's
    model only at a lag of one slot. `Hotspot3GPP` follows Clarke's model at every lag.

    It also takes Problem's power limits, bandwidths, noise density and prices.
    """

    n_users: int = 8
    demand: float | tuple[float, float] | None = None
    """bit/s, uniform in this range for each user and slot. By default 16/n to 64/n Mbit/s."""
    ap_position: tuple[float, float] | Sequence[Sequence[float]] = (350.0, 0.0)
    """m: `(x, y)`, or a list of these for several APs. The BS is at the origin."""
    centre: tuple[float, float] = (320.0, 0.0)
    """m: the centre of the disc in which the users walk."""
    radius: float = 20.0
    path_loss_exponent: float = 3.0
    carrier_frequency: float = 2e9
    """Hz."""
    slot_duration: float = 0.02
    """s."""
    max_speed: float = 2.5
    """m/s. Each user's speed is uniform up to this, and lasts for the episode."""
    rician_k: float = 0.0
    """Line-of-sight power over scattered power, linear. 0 is Rayleigh fading."""
    shadowing_db: float = 0.0
    """The standard deviation of each link's log-normal shadowing."""
    shadowing_distance: float = 10.0
    """m. Shadowing's correlation falls to 1/e over this much walking."""
    idle_probability: float = 0.0
    """The chance that an active user is idle in the next slot."""
    return_probability: float = 0.2
    """The chance that an idle user is active in the next slot."""

    def __post_init__(self) -> None:
        checks.integer("n_users", self.n_users, 1, checks.MAX_USERS)
        for name in _NOT_NEGATIVE + _POSITIVE:
            checks.number(name, getattr(self, name), high=1e15, positive=name in _POSITIVE)
        checks.number("shadowing_db", self.shadowing_db, high=100)
        checks.number("idle_probability", self.idle_probability, high=1)
        checks.number("return_probability", self.return_probability, high=1, positive=True)
        places = checks.array("ap_position", self.ap_position)
        aps = tuple(_point("ap_position", place) for place in np.atleast_2d(places))
        checks.integer("The number of APs in ap_position", len(aps), 1, MAX_APS)
        object.__setattr__(self, "ap_position", aps if len(aps) > 1 else aps[0])
        object.__setattr__(self, "centre", _point("centre", self.centre))
        if self.demand is not None:
            object.__setattr__(self, "demand", checked_range("demand", self.demand))
        self._check(np.ones(self.n_users), np.ones(self.n_users), self._walk.most_demand)

    @cached_property
    def _aps(self) -> Floats:
        """The APs' positions, shaped `(aps, 2)`."""
        return np.atleast_2d(self.ap_position)

    @cached_property
    def _walk(self) -> "Walk":
        least, most = (
            self.demand if isinstance(self.demand, tuple) else default_demand(self.n_users)
        )
        x, y = self._aps[0].tolist()
        disc = Disc(*self.centre, float(self.radius))
        # Walk's later fields have the names of our arguments.
        return Walk(x, y, disc, least, most, *(float(getattr(self, k)) for k in Walk._fields[5:]))

    @property
    def n_aps(self) -> int:
        return len(self._aps)

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        aps = self._aps
        tables = np.empty((len(aps), slots, self.n_users), SLOT)
        positions = draw_walk(self._walk, rng, tables, aps[1:]).positions
        return Episode(tables.swapaxes(0, 1), self.network, Layout(aps, positions))

    @property
    def demand_range(self) -> tuple[float, float]:
        """The least and the greatest demand of an active user, in bit/s."""
        return self._walk.least_demand, self._walk.most_demand

    def draw_link_states(self, rng: np.random.Generator, slots: int) -> LinkStates:
        """Give the states behind the gains that `draw` gives for the same random numbers."""
        aps, users = self._aps, self.n_users
        drawn = draw_walk(self._walk, rng, np.empty((len(aps), slots, users), SLOT), aps[1:])
        # Each AP's draws are for its own link and then for the BS's, where the first AP's count.
        fading = np.reshape(drawn.fading, (len(aps), slots, 2, 2, users))
        shadowing = np.zeros((len(aps), slots, 2, 1, users))
        if drawn.shadowing:
            shadowing[:, :, :, 0] = drawn.shadowing
        pairs = np.concatenate([fading, shadowing], axis=3).transpose(1, 2, 0, 4, 3)
        stations = np.vstack([(0, 0), aps])
        distances = np.linalg.norm(drawn.positions[:, None] - stations[:, None], axis=-1)
        return LinkStates(
            np.concatenate([pairs[:, 1, :1], pairs[:, 0]], axis=1),
            distances.clip(1) ** -float(self.path_loss_exponent),
            np.c_[drawn.correlation, drawn.correlation, _shadow_kept(self._walk, drawn.stride)],
            self.rician_k,
            self.shadowing_db,
        )


def _point(name: str, value: object) -> tuple[float, float]:
    if (point := checks.array(name, value)).shape != (2,) or not np.isfinite(point).all():
        raise ValueError(
            f"{name} needs two finite numbers (x, y), in metres, not {point.tolist()}."
        )
    return float(point[0]), float(point[1])


class Walk(NamedTuple):
    """The arguments of `WalkingUsers` for one AP, as floats that a kernel can read."""

    ap_x: float
    ap_y: float
    disc: Disc
    least_demand: float
    most_demand: float
    path_loss_exponent: float
    rician_k: float
    carrier_frequency: float
    slot_duration: float
    max_speed: float
    shadowing_db: float
    shadowing_distance: float
    idle_probability: float
    return_probability: float


class Drawn(NamedTuple):
    """What an episode's gains were made from."""

    positions: Floats
    """The users' positions, shaped `(slots, users, 2)`."""
    stride: Floats
    """How far each user walks in one slot, in metres."""
    correlation: Floats
    """The correlation of each user's fading from one slot to the next."""
    fading: list[Floats]
    """For each AP, the scattered amplitudes of its link and the BS's, as `(slots, 4, users)`."""
    shadowing: list[Floats]
    """Likewise their shadowing, as `(slots, 2, users)`. It is empty if there is none."""


def _shadow_kept(walk: Walk, stride: Floats) -> Floats:
    """Give the correlation of each user's shadowing from one slot to the next."""
    return np.exp(-stride / walk.shadowing_distance)


def draw_walk(
    walk: Walk, rng: np.random.Generator, tables: Records, other_aps: Iterable[Floats] = ()
) -> Drawn:
    """Draw an episode into `tables`, and return what it was made from.

    `tables` holds SLOT records shaped `(aps, slots, users)`. The first AP stands where `walk` says,
    and `other_aps` gives the position of each further one.
    """
    from scipy.special import j0

    # The order of these draws decides what a seed yields, so it must not change. Shadowing and
    # idle users draw their numbers later, and only if they are switched on.
    _, slots, n = tables.shape
    chance = rng.random((4 + slots, n))  # two rows for places, then headings, speeds and demands
    stride = chance[3] * (walk.max_speed * walk.slot_duration)
    correlation = j0(stride * (2 * math.pi * walk.carrier_frequency / LIGHT_SPEED))
    positions, values = np.empty((slots, n, 2)), tables.view(np.float64).reshape(-1, slots, n, 3)
    drawn = Drawn(positions, stride, correlation, [], [])

    def draw_links(walk: Walk, out: Floats) -> None:
        scatter = rng.standard_normal((slots, 4, n))  # two links, each with two components
        _fill_gains_and_demands(chance, scatter, stride, correlation, walk, positions, out)
        drawn.fading.append(scatter)
        if walk.shadowing_db:
            shadow = rng.standard_normal((slots, 2, n))
            _add_shadowing(shadow, _shadow_kept(walk, stride), walk.shadowing_db, out)
            drawn.shadowing.append(shadow)

    draw_links(walk, values[0])
    if walk.idle_probability:
        chances = walk.idle_probability, walk.return_probability
        silence_idle(values[0, :, :, 2], rng.random((slots, n)), *chances)
    for ap, (x, y) in enumerate(other_aps, 1):  # the same walk, under fading of its own
        draw_links(walk._replace(ap_x=float(x), ap_y=float(y)), values[ap])
        values[ap, :, :, 1:] = values[0, :, :, 1:]  # there is one BS link, and one demand
    return drawn


@kernel
def _correlate(noise: Floats, correlation: Floats) -> None:
    """Turn white noise `(slots, series, users)` in place into Gauss-Markov series.

    `correlation` gives each user's correlation between consecutive slots. The variance is kept.
    """
    for i in range(len(correlation)):
        kept, fresh = correlation[i], math.sqrt(1 - correlation[i] ** 2)
        for slot in range(1, len(noise)):
            for k in range(noise.shape[1]):
                noise[slot, k, i] = kept * noise[slot - 1, k, i] + fresh * noise[slot, k, i]


@entry
def _fill_gains_and_demands(
    chance: Floats,
    scatter: Floats,
    stride: Floats,
    correlation: Floats,
    walk: Walk,
    positions: Floats,
    out: Floats,
) -> None:
    """Let the users walk for an episode, and work out their gains and demands in each slot.

    Args:
        chance: Uniform random numbers, shaped `(4 + slots, users)`. The first three rows choose
            each user's start and heading, and the last `slots` rows choose the demands.
        scatter: Standard normal numbers for the fading, shaped `(slots, 4, users)`: a real and an
            imaginary part for each of the two links. They are overwritten.
        stride: How far each user walks in one slot, in metres.
        correlation: The correlation of each user's fading from one slot to the next.
        walk: The scenario's arguments.
        positions: It gets the users' positions, shaped `(slots, users, 2)`.
        out: Shaped `(slots, users, 3)`. It gets the gain to the AP, that to the BS and the demand.
    """
    walk_in_disc(chance, stride, walk.disc, positions)
    _correlate(scatter, correlation)
    direct = math.sqrt(walk.rician_k / (walk.rician_k + 1))
    diffuse, exponent = math.sqrt(0.5 / (walk.rician_k + 1)), walk.path_loss_exponent
    for slot in range(len(out)):
        for i in range(out.shape[1]):
            x, y = positions[slot, i, 0], positions[slot, i, 1]
            for link in range(2):
                square = x**2 + y**2 if link else (x - walk.ap_x) ** 2 + (y - walk.ap_y) ** 2
                distance = math.sqrt(max(square, 1.0))
                loss = distance**3 if exponent == 3 else distance**exponent
                real = direct + diffuse * scatter[slot, 2 * link, i]
                imaginary = diffuse * scatter[slot, 2 * link + 1, i]
                out[slot, i, link] = min((real**2 + imaginary**2) / loss, 1.0)
            spread = walk.most_demand - walk.least_demand
            out[slot, i, 2] = walk.least_demand + spread * chance[4 + slot, i]


@entry
def _add_shadowing(noise: Floats, correlation: Floats, decibels: float, out: Floats) -> None:
    """Multiply the gains to the AP and to the BS by log-normal shadowing, in place.

    `out` is shaped `(slots, users, 3)`, with those two gains and the demand. `decibels` is the
    shadowing's standard deviation, and `correlation` is each user's from one slot to the next.
    `noise` holds standard normal numbers, shaped `(slots, 2, users)`, and is overwritten.
    """
    _correlate(noise, correlation)
    for slot, link, i in np.ndindex(noise.shape):
        shadowed = float(out[slot, i, link] * 10 ** (decibels * noise[slot, link, i] / 10))
        out[slot, i, link] = min(shadowed, 1.0)
