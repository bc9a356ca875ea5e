"""A scenario for training policies that must hold on channels and traffic of any kind."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.base import BuiltIn, Network
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

_MAX_LOAD = 6.0
_NETWORK = {
    "ap_distance": (0.6, 5, 500),  # m, from the users' centre
    "bs_distance": (0.4, 100, 550),
    "load": (0.6, 0.3, _MAX_LOAD),
    "spread": (0.3, 0.01, 1),  # how far a demand can lie from its mean, as a share of the mean
    "radius": (0.25, 5, 100),
    "noise_density": (0.25, 1e-21, 5e-15),
    "bandwidth_ap": (0.3, 2e6, 160e6),
    "bandwidth_bs": (0.2, 1e6, 40e6),
    "max_power_ap": (0.25, 0.01, 0.4),
    "max_power_bs": (0.15, 0.05, 0.5),
    "max_power": (0.25, 0.07, 1),
    "price_ap": (0.15, 0.5, 9),
    "slot_duration": (0.6, 3e-4, 0.08),
    "rician_k": (0.35, 0.5, 1000),
    "shadowing_db": (0.35, 1, 12),
    "shadowing_distance": (0.5, 0.05, 50),
    "idle_probability": (0.2, 0.01, 0.5),
    "return_probability": (0.5, 0.03, 0.5),
}
"""For each property: the probability that it leaves its default, and the range of its new value."""
_CHANNELS = {
    "jitter_db": (0.2, 0.2, 8),  # the standard deviation of noise that is new in every slot
    "step_chance": (
        0.15,
        0.005,
        0.2,
    ),  # the probability that a link's shadowing jumps to a new level
    "drift_slots": (0.1, 2, 30),  # gains this far apart are joined by straight lines in dB
    "held_slots": (0.25, 2, 2000),  # how long a gain stays the same
    "rounding_db": (0.25, 1, 1),
}
"""The same three numbers for each way in which `_as_logged` can distort the gains."""
_TRAFFIC = {
    "by_user": (0.2, 0.2, 1.2),  # the standard deviations of log-normal factors on the demands
    "by_slot": (0.15, 0.2, 1),
    "by_both": (0.2, 0.3, 1.5),
    "equal": (0.15, 1, 1),  # all users have the same demand, as in the paper
}
"""The same three numbers for each way in which `_in_bursts` can change the demands."""
_STEP_DB = 5
"""The standard deviation of the levels that shadowing jumps between."""


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class BroaderNetworks(BuiltIn):
    """The default scenario, in which each episode changes a random choice of the properties.

    Channels range from constant to independent in every slot, and may be rounded or held as in a
    device's log. Traffic is steady or comes in bursts. It is for training policies with a memory.
    """

    n_users: int = 8
    max_load: float = _MAX_LOAD
    """The highest mean demand of all users together, in bit/s for each Hz of the AP's band."""

    def __post_init__(self) -> None:
        checks.integer("n_users", self.n_users, 1, checks.MAX_USERS)
        checks.number("max_load", self.max_load, _NETWORK["load"][1], 100)

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        change_rate = 2 * rng.random() ** 1.5  # some episodes change little, and some a lot
        network = _NETWORK | {"load": (*_NETWORK["load"][:2], self.max_load)}
        drawn, channels, traffic = (
            _draw_changes(rng, ranges, change_rate) for ranges in (network, _CHANNELS, _TRAFFIC)
        )
        centre, spread = drawn.pop("bs_distance", 320), drawn.pop("spread", 0.6)
        mean = drawn.pop("load", 2) * drawn.get("bandwidth_ap", Network.bandwidth_ap) / self.n_users
        episode = WalkingUsers(
            n_users=self.n_users,
            centre=(centre, 0),
            ap_position=(centre + drawn.pop("ap_distance", 30), 0),
            demand=(mean * (1 - spread), mean * (1 + spread)),
            **drawn,
        ).draw_episode(rng, slots)
        return _distorted(rng, episode, channels, traffic)


def roughened(rng: np.random.Generator, episode: Episode) -> Episode:
    """Distort an episode with one AP in a random choice of the ways that `BroaderNetworks` has."""
    channels, traffic = (_draw_changes(rng, ranges, 1.0) for ranges in (_CHANNELS, _TRAFFIC))
    return _distorted(rng, episode, channels, traffic)


def _distorted(
    rng: np.random.Generator,
    episode: Episode,
    channels: dict[str, float],
    traffic: dict[str, float],
) -> Episode:
    """Apply these changes to the gains and to the demands. The episode's table is overwritten."""
    links = episode.links[:, 0]
    levels = _as_logged(rng, 10 * np.log10(np.c_[links["gain_ap"], links["gain_bs"]]), channels)
    links["gain_ap"], links["gain_bs"] = np.hsplit(np.minimum(10 ** (levels / 10), 1), 2)
    links["demand"] = _in_bursts(rng, links["demand"], traffic)
    return episode._replace(layout=None)  # the gains no longer follow from the positions


def _draw_changes(
    rng: np.random.Generator, ranges: Mapping[str, tuple[float, float, float]], change_rate: float
) -> dict[str, float]:
    """Choose which properties of an episode leave their defaults, and return their new values.

    `ranges` gives three numbers under each property's name: the probability that it changes, and
    its lowest and highest new value. The value is drawn log-uniformly between those two.
    `change_rate` multiplies every probability.
    """
    draws = zip(ranges.items(), rng.random((len(ranges), 2)).tolist(), strict=True)
    return {
        name: low * (high / low) ** place
        for (name, (chance, low, high)), (luck, place) in draws
        if luck < chance * change_rate
    }


def _as_logged(rng: np.random.Generator, levels: Floats, changes: dict[str, float]) -> Floats:
    """Distort gains in dB, shaped `(slots, links)`, as a measurement or a device's log may.

    `changes` gives the size of each distortion that this episode has: jitter, slow drift, values
    that are held for some slots, sudden steps, or rounding to whole dB.
    """
    slots = np.arange(len(levels))
    if deviation := changes.get("jitter_db"):
        levels += rng.normal(0, deviation, levels.shape)
    if period := changes.get("drift_slots"):
        knots, part = np.divmod(slots / period, 1)
        before, after = (levels.take(knots.astype(int) + k, 0, mode="clip") for k in (0, 1))
        levels = before + part[:, None] * (after - before)
    if period := changes.get("held_slots"):
        levels = levels[((slots + rng.uniform(0, period)) // period).astype(int) % len(slots)]
    if chance := changes.get("step_chance"):
        steps = (rng.random(levels.shape) < chance).cumsum(axis=0) % len(slots)
        levels += np.take_along_axis(rng.normal(0, _STEP_DB, levels.shape), steps, 0)
    return levels.round() if "rounding_db" in changes else levels


def _in_bursts(rng: np.random.Generator, demand: Floats, changes: dict[str, float]) -> Floats:
    """Return `demand`, shaped `(slots, users)`, times log-normal factors whose mean is 1.

    `changes` says which factors this episode has, and gives the standard deviation of their
    logarithms. "by_user" draws one for each user, "by_slot" one for each slot, and "by_both" one
    for each user in each slot. If it has the key "equal", all users get the first user's demand.
    """
    slots, users = demand.shape
    for name, shape in (("by_user", users), ("by_slot", (slots, 1)), ("by_both", demand.shape)):
        if deviation := changes.get(name):
            demand = demand * rng.lognormal(-(deviation**2) / 2, deviation, shape)
    return demand[:, :1].repeat(users, axis=1) if "equal" in changes else demand
