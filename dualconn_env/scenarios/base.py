"""What a scenario is, and what the built-in ones share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.scenarios.episode import Episode, Problems
from dualconn_solvers import Problem
from dualconn_solvers.problem import LIMIT_FIELDS, NETWORK_FIELDS, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records

MAX_APS = 64
_MAX_WATTS = 10.0
"""A handset sends at most about 1 W, so a limit above this was meant as dBm."""
_DEFAULT = Problem([1.0], [1.0], 0.0)
"""Any Problem made without network settings, so that their defaults stand in one place."""
_DEFAULT_MAX_POWER_AP: float = _DEFAULT.max_power_ap.item()
_DEFAULT_MAX_POWER_BS: float = _DEFAULT.max_power_bs.item()
DEFAULT_MAX_POWER: float = _DEFAULT.max_power.item()


@runtime_checkable
class Scenario(Protocol):
    """Any object that draws the channels and demands of episodes.

    Its slots need not be feasible: the environment applies admission control, and finds the optima.
    """

    @property
    def n_users(self) -> int: ...

    def draw(self, rng: np.random.Generator, slots: int) -> Problems:
        """One episode, as a Problem of shape `(slots, n_users)`, or a list with one for each AP.

        Take all random numbers from `rng`, so that a seed repeats the episode.
        """
        ...


class BuiltIn(ABC):
    """One of dualconn's own scenarios. Its episodes need no checking and no conversion."""

    @abstractmethod
    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        """The episode that `draw` gives, in the form that the environments use."""

    def draw(self, rng: np.random.Generator, slots: int) -> Problem | list[Problem]:
        """One episode, as a Problem of shape `(slots, n_users)`, or a list with one for each AP."""
        return self.draw_episode(rng, slots).as_drawn()


def draws_as_built_in(scenario: BuiltIn) -> bool:
    """Whether the scenario still has `BuiltIn.draw`, which a user's subclass may replace."""
    return type(scenario).draw is BuiltIn.draw


def draw_episode(scenario: Scenario, rng: np.random.Generator, slots: int) -> Episode:
    """Draw from any scenario. This is the one place where a user's `draw` is called."""
    if isinstance(scenario, BuiltIn) and draws_as_built_in(scenario):
        return scenario.draw_episode(rng, slots)
    episode = Episode.of("scenario.draw(...)", scenario.draw(rng, slots))
    if (shape := (episode.n_slots, episode.n_users)) != (slots, scenario.n_users):
        raise ValueError(
            f"scenario.draw returned gains of shape {shape}; "
            f"they must have shape (slots, n_users) = {(slots, scenario.n_users)}."
        )
    _require_watts(episode.network)
    return episode


def count_aps(scenario: Scenario, slots: int) -> int:
    """Give the scenario's `n_aps`, or if it has none, count the APs in an episode that it draws."""
    stated = getattr(scenario, "n_aps", None)
    return stated or draw_episode(scenario, np.random.default_rng(0), slots).n_aps


def require_one_ap(needed_by: str, n_aps: int) -> None:
    """Refuse several APs. `needed_by` names the thing that takes only one, for the error."""
    if n_aps > 1:
        raise ValueError(
            f"{needed_by} is for one AP, and the scenario has {n_aps} APs. Pass such a "
            "scenario itself to an environment for several APs, such as DualConnMultiAP-v0."
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """The limits, bands and prices of a scenario: the same arguments as Problem's."""

    max_power_ap: ArrayLike = _DEFAULT_MAX_POWER_AP
    max_power_bs: ArrayLike = _DEFAULT_MAX_POWER_BS
    max_power: ArrayLike = DEFAULT_MAX_POWER
    bandwidth_ap: float = _DEFAULT.bandwidth_ap
    bandwidth_bs: float = _DEFAULT.bandwidth_bs
    noise_density: float = _DEFAULT.noise_density
    price_ap: float = _DEFAULT.price_ap
    price_bs: float = _DEFAULT.price_bs

    def _check(self, gain_ap: ArrayLike, gain_bs: ArrayLike, demand: ArrayLike) -> Problem:
        """Check these settings by making a Problem of them and of the given slots, and return it.

        A subclass must call this when it is made, because it also fills in `network`.
        """
        settings = {name: getattr(self, name) for name in NETWORK_FIELDS}
        problem = Problem(gain_ap, gain_bs, demand, **settings)
        self.__dict__["_network"] = to_records(problem)[1][0]
        _require_watts(self.network)
        return problem

    @property
    def network(self) -> Records:
        """These settings as NETWORK records, shaped `(users,)`."""
        return self.__dict__["_network"]


def _require_watts(network: Records) -> None:
    for name in LIMIT_FIELDS:
        if (limit := network[name].max()) > _MAX_WATTS:
            raise ValueError(
                f"{name} is {limit:g} W, and a user's limit may be at most {_MAX_WATTS:g} W. "
                "Powers are in W, not dBm: pass 10**((dBm - 30) / 10), such as 0.2 for 23 dBm."
            )


def checked_range(name: str, value: object) -> tuple[float, float]:
    """Check that an argument is a range (low, high) or a number x, which becomes (x, x)."""
    ends = checks.amounts(name, value)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise ValueError(f"{name} must be a number or a pair (low, high), not {value!r}.")
    return float(ends.flat[0]), float(ends.flat[-1])


def default_demand(n_users: int) -> tuple[float, float]:
    """Give the range of a user's demand in bit/s, for a mean of 40 Mbit/s from all the users."""
    return 16e6 / n_users, 64e6 / n_users
