"""Scenarios that draw a different network for each episode."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.base import DEFAULT_MAX_POWER, MAX_APS, BuiltIn, Network
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.users import Disc
from dualconn_env.scenarios.walking import Walk, WalkingUsers, draw_walk
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records

_RANGES = {
    "radius": (5, 20, 100),  # m
    "ap_distance": (0.1, 1.5, 4),  # from the disc's centre, in radii
    "bs_distance": (1.5, 16, 30),
    "path_loss_exponent": (2.2, 3, 4),
    "slot_duration": (1e-3, 0.02, 0.05),  # s
    "snr_ap": (0.03, 300, 1e6),  # at the total power limit, for the median user
    "snr_bs": (0.05, 1.5, 1e5),
    "bandwidth_ap": (3e6, 20e6, 160e6),
    "bandwidth_ratio": (0.4, 4, 32),
    "max_power": (0.05, 0.35, 1),  # W
    "part_ap": (0.02, 0.6, 1.5),  # each radio's limit, over the total limit
    "part_bs": (0.2, 0.7, 1.5),
    "price_bs": (5, 10, 20),  # $/Gbit
    "price_ratio": (0.05, 0.2, 0.9),
    "load": (0.2, 2.2, 8),  # the mean demand of all users, over the AP's bandwidth
    "most_load": (0.4, 0.8, 1.1),  # the highest mean demand, over the median user's capacity
}
"""The lowest, the median and the highest value of each property of a network with one AP."""
_MULTI_AP_RANGES = {
    "radius": (10, 300, 800),  # m
    "ring": (0.3, 0.67, 1.2),  # from the disc's centre to the APs, in radii
    "pace": (0.005, 0.067, 0.2),  # the highest speed, in radii per second
    "slot_duration": (0.05, 1, 3),  # s
    "path_loss_exponent": (2.5, 3, 4),
    "snr": (0.05, 0.65, 2e4),  # at the total power limit, one radius from an AP
    "demand": (1.5e6, 10e6, 30e6),  # bit/s, the mean of an active user
    "rician_k": (0.5, 6, 30),
    "shadowing_distance": (3, 10, 50),  # m
    "idle_probability": (0.005, 0.05, 0.25),
    "return_probability": (0.03, 0.1, 0.5),
}
"""The same three values for each property of a network with several APs."""
_NOISE = 2e-20
"""W/Hz. Gains are scaled to the drawn SNRs, so this only makes them look real."""


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class BroadNetworks(BuiltIn):
    """Walking users near one AP, in a different network for each episode.

    The geometry, SNRs, bandwidths, power limits, prices, load and fading are all drawn from wide
    ranges. Train on it for a policy that works on networks that it has not seen.
    """

    n_users: int = 8

    def __post_init__(self) -> None:
        checks.integer("n_users", self.n_users, 1, checks.MAX_USERS)

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        drawn = draw_near_medians(rng, _RANGES)
        spread, rician, shadowing, idle, equal_demands = rng.random(5).tolist()
        radius, band_ap, power = drawn["radius"], drawn["bandwidth_ap"], drawn["max_power"]
        centre, band_bs = radius * drawn["bs_distance"], band_ap / drawn["bandwidth_ratio"]
        walk = Walk(
            ap_x=centre + radius * drawn["ap_distance"],
            ap_y=0.0,
            disc=Disc(centre, 0.0, radius),
            least_demand=1 - spread,  # `_scale_to_targets` gives the demands their size
            most_demand=1 + spread,
            path_loss_exponent=drawn["path_loss_exponent"],
            rician_k=_sometimes(rician, 0.3, 20),
            carrier_frequency=2e9,
            slot_duration=drawn["slot_duration"],
            max_speed=2.5,
            shadowing_db=_sometimes(shadowing, 0.5, 10),
            shadowing_distance=10.0,
            idle_probability=_sometimes(idle, 0.25, 0.3),
            return_probability=0.2,
        )
        table, network = np.empty((slots, self.n_users), SLOT), np.empty(self.n_users, NETWORK)
        draw_walk(walk, rng, table[None])
        limits = (power * min(drawn[part], 1) for part in ("part_ap", "part_bs"))
        prices = drawn["price_bs"] * drawn["price_ratio"], drawn["price_bs"]
        network[:] = (*limits, power, band_ap, band_bs, _NOISE, *prices)
        _scale_to_targets(
            table, network, *(drawn[x] for x in ("snr_ap", "snr_bs", "load", "most_load"))
        )
        if equal_demands < 0.15:  # all users have the same demand, as in the paper
            table["demand"] = table["demand"][:, :1]
        return Episode(table[:, None], network)


@dataclass(frozen=True, kw_only=True, eq=False)
class UsersAndAPs(BuiltIn):
    """A scenario that draws everything but its numbers of users and of APs."""

    n_users: int = 8
    n_aps: int = 3

    def __post_init__(self) -> None:
        checks.integer("n_users", self.n_users, 1, checks.MAX_USERS)
        checks.integer("n_aps", self.n_aps, 1, MAX_APS)


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class BroadMultiAP(UsersAndAPs):
    """Walking users among several APs, with a new layout, channels and load in each episode."""

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        drawn = draw_near_medians(rng, _MULTI_AP_RANGES)
        ring, pace, snr, demand = (drawn.pop(x) for x in ("ring", "pace", "snr", "demand"))
        radius, exponent = drawn["radius"], drawn["path_loss_exponent"]
        disorder, spread, far, shadowing, rayleigh, busy = rng.random(6).tolist()
        # If `disorder` is 0, the APs stand evenly on a ring.
        turns, inward = disorder * rng.random((2, self.n_aps))
        bearings = np.exp(2j * np.pi * (np.arange(self.n_aps) / self.n_aps + turns))
        # The BS may stand outside the disc, as far away as a user at full power has an SNR of 1.
        centre = radius * _sometimes(far, 0.6, snr ** (1 / exponent))
        aps = centre + ring * radius * (1 - inward) * bearings
        drawn["rician_k"] *= rayleigh > 0.25
        drawn["idle_probability"] *= busy > 0.25
        return WalkingUsers(
            n_users=self.n_users,
            ap_position=[(ap.real, ap.imag) for ap in aps],
            centre=(centre, 0),
            max_speed=min(pace * radius, 50),
            demand=(demand * (1 - spread), demand * (1 + spread)),
            shadowing_db=_sometimes(shadowing, 0.5, 10),
            noise_density=DEFAULT_MAX_POWER / (radius**exponent * Network.bandwidth_ap * snr),
            **drawn,
        ).draw_episode(rng, slots)


def draw_near_medians(
    rng: np.random.Generator, ranges: Mapping[str, tuple[float, float, float]]
) -> dict[str, float]:
    """Draw a value for each range, which is given as its lowest, median and highest value.

    On a logarithmic scale, a value lies the share u² of the way from the median to one of the ends,
    where u is uniform. So most values are near the median, but the ends are still reached.
    """
    (low, median, high), ways = np.array(list(ranges.values())).T, rng.uniform(-1, 1, len(ranges))
    values = median * (np.where(ways < 0, low, high) / median) ** ways**2
    return dict(zip(ranges, values.tolist(), strict=True))


def _sometimes(chance: float, often: float, most: float) -> float:
    """Turn the uniform random number `chance` into the size of an effect that is not always on.

    With probability `often` the result is uniform from 0 to `most`. Otherwise it is 0.
    """
    return most * chance / often if chance < often else 0.0


def _scale_to_targets(
    table: Records, network: Records, snr_ap: float, snr_bs: float, load: float, most_load: float
) -> None:
    """Scale an episode's gains and demands in place, so that it has the given SNRs and load.

    Args:
        table: The episode's SLOT records. Their demands come with a mean of 1.
        network: A NETWORK record for each user.
        snr_ap, snr_bs: The linear SNR that the median gain to the AP, or to the BS, is to give when
            a user sends at its total power limit.
        load: The mean demand of all users together, in bit/s for each Hz of the AP's band.
        most_load: A cap on the load. A user's mean demand is at most this multiple of what the
            median user can send on both links while all users transmit.
    """
    shared, users = network[0], len(network)
    rates = 0.0
    for link, snr, interferers in (("ap", snr_ap, users - 1), ("bs", snr_bs, 0)):
        gains, width = table[f"gain_{link}"], shared[f"bandwidth_{link}"]
        median = np.partition(gains.ravel(), gains.size // 2)[gains.size // 2]
        gains[:] = np.minimum(gains * (snr * width * _NOISE / shared["max_power"] / median), 1)
        own = snr * shared[f"max_power_{link}"] / shared["max_power"]
        rates += width * np.log2(1 + own / (1 + interferers * own))
    table["demand"] *= min(load * shared["bandwidth_ap"] / users, most_load * rates)
