"""What a scenario is, and what the built-in ones share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from dualconn_solvers import Problem
from dualconn_solvers.problem import LIMIT_FIELDS, NETWORK_FIELDS, SLOT, from_records, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records

MAX_APS = 64
Episode: TypeAlias = Any
"""A batch Problem. With several APs, a list with one for each, which differ only in `gain_ap`."""
_DEFAULT = Problem([1.0], [1.0], 0.0)
_MAX_AP, _MAX_BS, _MAX_TOTAL = (getattr(_DEFAULT, name).item() for name in LIMIT_FIELDS)


@runtime_checkable
class Scenario(Protocol):
    """Anything that draws episodes. The environment handles admission and solving."""

    @property
    def n_users(self) -> int: ...

    def draw(self, rng: np.random.Generator, slots: int) -> Episode:
        """One episode, as a Problem of shape `(slots, n_users)`, or a list with one for each AP.

        Take all chance from `rng`.
        """
        ...


@runtime_checkable
class Recording(Scenario, Protocol):
    """A scenario with a finite store of slots, which an evaluation plays once each."""

    @property
    def max_horizon(self) -> int: ...

    def n_episodes(self, slots: int) -> int: ...

    def episode(self, index: int, slots: int) -> Episode: ...


class Layout(NamedTuple):
    """Positions in metres, for drawing. The BS is at the origin."""

    ap: Any
    """`(x, y)`, or with several APs one such pair for each."""
    users: Floats
    """Shaped `(slots, users, 2)`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """The limits, bands and prices of a scenario: the same arguments as Problem's."""

    max_power_ap: Any = _MAX_AP
    max_power_bs: Any = _MAX_BS
    max_power: Any = _MAX_TOTAL
    bandwidth_ap: float = _DEFAULT.bandwidth_ap
    bandwidth_bs: float = _DEFAULT.bandwidth_bs
    noise_density: float = _DEFAULT.noise_density
    price_ap: float = _DEFAULT.price_ap
    price_bs: float = _DEFAULT.price_bs

    def _check(self, gain_ap: Any, gain_bs: Any, demand: Any) -> Problem:
        """Validate the network with these slots, and remember it for `_problem`."""
        settings = {name: getattr(self, name) for name in NETWORK_FIELDS}
        problem = Problem(gain_ap, gain_bs, demand, **settings)
        self.__dict__["_network"] = to_records(problem)[1][0]
        return problem

    @property
    def network(self) -> Records:
        return self.__dict__["_network"]

    def _problem(self, gain_ap: Any, gain_bs: Any, demand: Any, slots: int) -> Problem:
        """An episode of values that are valid by construction."""
        table = np.empty((slots, len(self.network)), SLOT)
        table["gain_ap"], table["gain_bs"], table["demand"] = gain_ap, gain_bs, demand
        return from_records(table, self.network)


def as_episode(tables: Sequence[Records], network: Records) -> Episode:
    """From each AP's records."""
    problems = [from_records(table, network) for table in tables]
    return problems if len(problems) > 1 else problems[0]


def each_ap(episode: Episode) -> list[Problem]:
    return list(episode) if isinstance(episode, list | tuple) else [episode]


def require_one_ap(user: str, n_aps: int) -> None:
    if n_aps > 1:
        raise ValueError(
            f"{user} is for one AP, and the scenario has {n_aps} APs. Several APs play only in "
            "DualConnMultiAP-v0, straight from their scenario."
        )


def checked_range(name: str, value: Any) -> tuple[float, float]:
    """A number, or a (low, high) pair, as a pair."""
    ends = checks.amounts(name, value)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise ValueError(f"{name} must be a number or a pair (low, high), not {value!r}.")
    return float(ends.flat[0]), float(ends.flat[-1])


def default_demand(n_users: int) -> tuple[float, float]:
    """The range of each user's demand that loads the default network at any size."""
    return 16e6 / n_users, 64e6 / n_users
