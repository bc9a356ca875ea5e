"""Networks whose gains never change, among them the paper's four."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.scenarios.base import BuiltIn, Network, checked_range
from dualconn_env.scenarios.episode import Episode
from dualconn_solvers import Problem
from dualconn_solvers.problem import SLOT, from_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class FixedNetwork(Network, BuiltIn):
    """A network whose gains never change. In a slot, all users have one demand, as in the paper.

    It also takes Problem's power limits, bandwidths, noise density and prices.
    """

    gain_ap: ArrayLike
    """Linear power gains, with one for each user."""
    gain_bs: ArrayLike
    demand: Any
    """bit/s: a number, or a range (low, high) to draw from uniformly. It is kept as a pair."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "demand", demands := checked_range("demand", self.demand))
        problem = self._check(self.gain_ap, self.gain_bs, demands[1])
        if problem.batched:
            raise ValueError("gain_ap must have shape (users,). Use a Trace for changing gains.")
        object.__setattr__(self, "gain_ap", problem.gain_ap)
        object.__setattr__(self, "gain_bs", problem.gain_bs)

    @property
    def n_users(self) -> int:
        return len(self.network)

    def problem(self, demand: ArrayLike) -> Problem:
        """The slot in which users have this demand, in bit/s."""
        idle = from_records(self._links(1, 0.0)[0, 0], self.network)
        return replace(idle, demand=np.asarray(demand))

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        demand = rng.uniform(self.demand[0], self.demand[1], (slots, 1, 1))
        return Episode(self._links(slots, demand), self.network)

    def _links(self, slots: int, demand: ArrayLike) -> Records:
        links = np.empty((slots, 1, self.n_users), SLOT)
        links["gain_ap"], links["gain_bs"], links["demand"] = self.gain_ap, self.gain_bs, demand
        return links


# The gains printed in section VII, with the ranges of demand that its tables and figures cover.
# fmt: off
_EIGHT = FixedNetwork(
    gain_ap=[0.1256e-4, 2.8108e-4, 0.2201e-4, 0.0381e-4, 0.5091e-4, 0.2528e-4, 1.4989e-4,
             0.6081e-4],
    gain_bs=[2.5279e-8, 0.6211e-8, 1.2604e-8, 0.5815e-8, 2.5812e-8, 1.1777e-8, 2.6028e-8,
             2.3551e-8],
    demand=(2e6, 8e6),
)
PAPER_NETWORKS = {
    "paper-4": FixedNetwork(
        gain_ap=[1.2709e-5, 0.6407e-5, 0.7771e-5, 0.8638e-5],
        gain_bs=[3.3164e-8, 2.8765e-8, 1.4029e-8, 2.7934e-8],
        demand=(1e6, 14e6),
    ),
    "paper-8": _EIGHT,
    "paper-12": FixedNetwork(
        gain_ap=[0.5126e-5, 0.8072e-5, 2.3568e-5, 5.8244e-5, 0.6845e-5, 7.1370e-5,
                 1.7175e-5, 0.4732e-5, 6.2617e-5, 6.7279e-5, 6.0522e-5, 0.4312e-5],
        gain_bs=[2.4780e-8, 2.7843e-8, 0.5868e-8, 2.7794e-8, 2.5727e-8, 2.4645e-8,
                 0.6994e-8, 0.8504e-8, 2.0981e-8, 0.6946e-8, 2.6106e-8, 2.9921e-8],
        demand=(1e6, 7e6),
    ),
    "paper-8-narrow": replace(_EIGHT, bandwidth_ap=4e6, demand=(1e6, 4e6)),
}
# fmt: on
