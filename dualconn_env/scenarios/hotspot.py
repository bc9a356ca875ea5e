"""A cluster of small cells and users in a macro cell, with the channels of 3GPP TR 38.901."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualconn_env.scenarios import tr38901
from dualconn_env.scenarios.base import MAX_APS, BuiltIn, Network, checked_range
from dualconn_env.scenarios.episode import Episode, Layout
from dualconn_env.scenarios.hotspot_links import Tier, draw_gains, draw_users
from dualconn_env.scenarios.users import Disc, silence_idle
from dualconn_solvers import Problem
from dualconn_solvers.problem import SLOT, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records

THERMAL_NOISE_DBM = -174.0
"""The thermal noise in 1 Hz, at 290 K."""
_DEFAULT_LOAD, _DEFAULT_USERS = 48e6, 8
_DEMAND_SPREAD = 0.6
"""Unless `demand` is given, a demand lies within this share of its mean."""
_OFFICES = {"open": tr38901.OPEN_OFFICE, "mixed": tr38901.MIXED_OFFICE}
_MAX_USER_HEIGHT = 13.0
"""m. Above this, UMa has other rules for line of sight and for the breakpoint."""
_AP_AREA = 0.7
"""The APs stand within this share of the radius from the cluster's centre."""
_LIMITS = {
    "speed_kmh": (0, 500),
    "high_loss_share": (0, 1),
    "idle_probability": (0, 1),
    "noise_figure_ap_db": (0, 50),
    "noise_figure_bs_db": (0, 50),
    "antenna_gain_ap_db": (-50, 50),
    "antenna_gain_bs_db": (-50, 50),
}


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class Hotspot3GPP(BuiltIn):
    """Users walk among small cells, in a cluster that is placed anew for each episode.

    The BS is at the origin, and its links follow the UMa model of 3GPP TR 38.901. The APs' links
    follow UMi street canyon or InH office. In dB, a link's gain is

        antenna gain - noise figure - path loss - penetration loss + shadowing + fading.

    The noise figure is part of the gain because a Problem has one noise density for both tiers,
    which here is the thermal noise of -174 dBm/Hz. Fading follows Clarke's model. It is flat over
    the band and constant within a slot. Antennas have the same gain in every direction.
    """

    n_users: int = _DEFAULT_USERS
    n_aps: int = 1
    load: float | None = None
    """bit/s: the mean demand of all users together, while they are active. Each demand is uniform
    from 0.4 to 1.6 times a user's equal share. The default is 6e6 times the users, up to 48e6."""
    demand: float | tuple[float, float] | None = None
    """bit/s for each user, in place of `load`: a number, or a range (low, high) to draw from."""
    ap_model: str = "UMi"
    """`"UMi"` for APs in the street, or `"InH"` for APs in an office with all the users."""
    office: str = "open"
    """With InH, the kind of office: `"open"`, or `"mixed"`, where line of sight is rarer."""
    indoor_share: float | None = None
    """The probability that a user is in a building. It is 0.8 by default, and 1 with InH."""
    high_loss_share: float = 0.0
    """The probability that an indoor user's building has high-loss walls."""
    radius: float = 70.0
    """m. The users walk in a disc of this radius, and the APs stand within 0.7 times it."""
    bs_distance: float | tuple[float, float] = (105.0, 250.0)
    """m from the BS to the disc's centre: a number, or the radii of a ring to draw it in."""
    speed_kmh: float = 3.0
    slot_duration: float = 0.005
    """s."""
    carrier_ap: float = 3.5e9
    """Hz."""
    carrier_bs: float = 2e9
    bandwidth_ap: float = 20e6
    """Hz, shared by the users of an AP."""
    bandwidth_bs: float = 5e6
    """Hz, for each user."""
    height_ap: float | None = None
    """m. By default it is the standard's, which is 10 for UMi and 3 for InH."""
    height_bs: float = 25.0
    user_height: float = 1.5
    noise_figure_ap_db: float = 7.0
    noise_figure_bs_db: float = 5.0
    antenna_gain_ap_db: float = 5.0
    """dBi."""
    antenna_gain_bs_db: float = 17.0
    max_power_dbm: float = 23.0
    """The limit on the sum of a user's two powers."""
    max_power_ap_dbm: float | None = None
    """The limit of a user's AP radio alone. By default it is `max_power_dbm`."""
    max_power_bs_dbm: float | None = None
    price_ap: float = Network.price_ap
    """$/Gbit."""
    price_bs: float = Network.price_bs
    idle_probability: float = 0.0
    """The probability that an active user is idle in the next slot."""
    return_probability: float = 0.2
    """The probability that an idle user is active in the next slot."""
    line_of_sight: bool | None = None
    """True or False for every link. By default it is drawn with the standard's probability."""
    shadowing: bool = True
    fading: bool = True

    def __post_init__(self) -> None:
        checks.integer("n_users", self.n_users, 1, checks.MAX_USERS)
        checks.integer("n_aps", self.n_aps, 1, MAX_APS)
        for name, limits in _LIMITS.items():
            checks.number(name, getattr(self, name), *limits)
        for name in ("radius", "slot_duration"):
            checks.number(name, getattr(self, name), positive=True)
        checks.number("return_probability", self.return_probability, high=1, positive=True)
        _require_flag("shadowing", self.shadowing)
        _require_flag("fading", self.fading)
        if self.line_of_sight is not None:
            _require_flag("line_of_sight", self.line_of_sight)
        object.__setattr__(self, "bs_distance", checked_range("bs_distance", self.bs_distance))
        if self.demand is not None:
            object.__setattr__(self, "demand", checked_range("demand", self.demand))
        self._check_buildings()
        # Working these out checks the arguments that they depend on.
        _ = self.network, self._ap_tier, self._bs_tier
        self._check_distances()

    @cached_property
    def network(self) -> Records:
        """The power limits, bandwidths, noise and prices, as NETWORK records shaped `(users,)`."""
        total = _watts("max_power_dbm", self.max_power_dbm)
        to_ap, to_bs = (
            total if getattr(self, name) is None else _watts(name, getattr(self, name))
            for name in ("max_power_ap_dbm", "max_power_bs_dbm")
        )
        problem = Problem(
            np.ones(self.n_users),
            np.ones(self.n_users),
            self._demands[1],
            max_power_ap=to_ap,
            max_power_bs=to_bs,
            max_power=total,
            bandwidth_ap=self.bandwidth_ap,
            bandwidth_bs=self.bandwidth_bs,
            noise_density=10 ** ((THERMAL_NOISE_DBM - 30) / 10),
            price_ap=self.price_ap,
            price_bs=self.price_bs,
        )
        return to_records(problem)[1][0]

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        # The APs are drawn last, so a seed gives the same users and BS links for any `n_aps`.
        inner, outer = np.broadcast_to(self.bs_distance, 2).tolist()
        centre = _point_in_ring(rng, inner, outer)
        disc = Disc(centre.real, centre.imag, float(self.radius))
        shares = self._indoor_share, self.high_loss_share
        users = draw_users(rng, slots, self.n_users, disc, self._stride, *shares)
        demand = rng.uniform(*self._demands, (slots, self.n_users))
        if self.idle_probability:
            chances = float(self.idle_probability), float(self.return_probability)
            silence_idle(demand, rng.random(demand.shape), *chances)
        links, gains = np.empty((slots, self.n_aps, self.n_users), SLOT), np.empty_like(demand)
        draw_gains(rng, self._bs_tier, np.zeros(2), users, gains)
        links["gain_bs"], links["demand"] = gains[:, None], demand[:, None]
        aps = _place_aps(rng, self.n_aps, centre, _AP_AREA * self.radius)
        for ap, position in enumerate(aps):
            draw_gains(rng, self._ap_tier, position, users, gains)
            links["gain_ap"][:, ap] = gains
        return Episode(links, self.network, Layout(aps, users.positions))

    @property
    def _stride(self) -> float:
        """How far a user walks in a slot, in metres."""
        return float(self.speed_kmh / 3.6 * self.slot_duration)

    @property
    def _indoor_share(self) -> float:
        default = 1.0 if self.ap_model == "InH" else 0.8
        return default if self.indoor_share is None else self.indoor_share

    @cached_property
    def _demands(self) -> tuple[float, float]:
        """The lowest and the highest demand of an active user."""
        if isinstance(self.demand, tuple):
            if self.load is not None:
                raise ValueError(
                    f"load ({self.load}) and demand both say how much users send. Give only one: "
                    "load for all users together, or demand for each."
                )
            return self.demand
        if self.load is None:
            mean = _DEFAULT_LOAD / max(self.n_users, _DEFAULT_USERS)
        elif 0 < checks.number("load", self.load, high=1e15) < 1e3:
            raise ValueError(
                f"load is {self.load:g} bit/s for all users together. Give it in bit/s, "
                "such as 48e6 for 48 Mbit/s."
            )
        else:
            mean = self.load / self.n_users
        return mean * (1 - _DEMAND_SPREAD), mean * (1 + _DEMAND_SPREAD)

    @cached_property
    def _ap_tier(self) -> Tier:
        row = _OFFICES[self.office] if self.ap_model == "InH" else tr38901.UMI
        return self._tier("ap", self.ap_model, row)

    @cached_property
    def _bs_tier(self) -> Tier:
        return self._tier("bs", "UMa", tr38901.UMA)

    def _tier(self, tier: str, name: str, los_row: int) -> Tier:
        """Check and gather the arguments for the links to the APs, or for those to the BS.

        `tier` is "ap" or "bs". `name` is the channel model, such as "UMa", and `los_row` is the row
        of Table 7.4.2-1 that gives its probability of line of sight.
        """
        model = tr38901.MODELS[name]
        carrier = tr38901.checked_carrier(f"carrier_{tier}", getattr(self, f"carrier_{tier}"))
        given = getattr(self, f"height_{tier}")
        height = tr38901.checked_height(
            f"height_{tier}", model.height if given is None else given, name, model.heights
        )
        limits = model.user_heights[0], min(model.user_heights[1], _MAX_USER_HEIGHT)
        user_height = tr38901.checked_height("user_height", self.user_height, name, limits)
        antenna, noise = (getattr(self, f"{x}_{tier}_db") for x in ("antenna_gain", "noise_figure"))
        return Tier(
            model=model,
            los_row=los_row,
            path_loss=tr38901.path_loss(name, carrier, height, user_height),
            walls=tr38901.walls(carrier),
            above_users=height - user_height,
            receiver_db=float(antenna - noise),
            stride=self._stride,
            doppler=2 * math.pi * self._stride * carrier / tr38901.LIGHT_SPEED,
            los_share=math.nan if self.line_of_sight is None else float(self.line_of_sight),
            shadowing=bool(self.shadowing),
            fading=bool(self.fading),
        )

    def _check_buildings(self) -> None:
        checks.choice("ap_model", self.ap_model, ("UMi", "InH"))
        checks.choice("office", self.office, _OFFICES)
        checks.number("indoor_share", self._indoor_share, high=1)
        if self.ap_model == "InH" and self._indoor_share != 1:
            raise ValueError(
                f"indoor_share is {self.indoor_share:g}, but with ap_model='InH' every user is in "
                "the office. Leave indoor_share out, or use ap_model='UMi'."
            )
        if self.ap_model != "InH" and self.office != "open":
            raise ValueError(f"office={self.office!r} needs ap_model='InH'. Add that.")

    def _check_distances(self) -> None:
        """Refuse a layout in which a link can be longer or shorter than its model allows."""
        nearest, farthest = checked_range("bs_distance", self.bs_distance)
        shortest, longest = self._bs_tier.model.distances
        if nearest - self.radius < shortest or farthest + self.radius > longest:
            raise ValueError(
                f"With radius={self.radius:g}, users can be from {max(nearest - self.radius, 0):g} "
                f"to {farthest + self.radius:g} m from the BS, but UMa holds from {shortest:g} to "
                f"{longest:g} m. Change bs_distance, or lower radius."
            )
        across = math.hypot((1 + _AP_AREA) * self.radius, self._ap_tier.above_users)
        if across > (longest := self._ap_tier.model.distances[1]):
            raise ValueError(
                f"With radius={self.radius:g}, a user can be {across:.0f} m from an AP, but "
                f"{self.ap_model} holds up to {longest:g} m. Lower radius."
            )
        if self._stride > self.radius:
            raise ValueError(
                f"A user would move {self._stride:g} m in a slot, which is more than the radius of "
                f"{self.radius:g} m. Lower speed_kmh or slot_duration, which is in seconds."
            )


def _require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")


def _watts(name: str, dbm: float) -> float:
    """Check a power limit in dBm, and convert it. 40 dBm is the 10 W that any scenario allows."""
    return float(10 ** ((checks.number(name, dbm, -60, 40) - 30) / 10))


def _point_in_ring(rng: np.random.Generator, inner: float, outer: float) -> complex:
    """Draw a point x + iy uniformly from the area between two circles around the origin."""
    area, turn = rng.random(2).tolist()
    return cmath.rect(math.sqrt(inner**2 + area * (outer**2 - inner**2)), 2 * math.pi * turn)


def _place_aps(rng: np.random.Generator, count: int, centre: complex, radius: float) -> Floats:
    """Draw positions shaped `(count, 2)` in a disc, drawing again any that is too near another."""
    # The areas that the APs keep clear cover under half of the disc, so there is always room.
    spacing = 0.7 * radius / math.sqrt(count)
    placed: list[complex] = []
    while len(placed) < count:
        point = centre + _point_in_ring(rng, 0, radius)
        if all(abs(point - other) >= spacing for other in placed):
            placed.append(point)
    return np.array([(point.real, point.imag) for point in placed])
