"""A scenario that replays measured channels and traffic."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dualconn_env.scenario import Network, checked_range, default_demand
from dualconn_solvers import Problem, admit, checks
from dualconn_solvers.problem import from_records, to_records


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trace(Network):
    """Recorded slots. An episode is a run of consecutive ones from a random start.

    `read_trace` makes one from a file. The arguments of Problem from `max_power_ap` on are
    accepted too.
    """

    gain_ap: Any
    gain_bs: Any
    """Linear power gains, shaped `(slots, users)`."""
    demand: Any = None
    """bit/s, as for Problem."""
    demand_range: Any = None
    """Without `demand`, one is drawn for each user and slot, once, uniformly from this range of
    bit/s. By default it is 16/n to 64/n Mbit/s."""
    demand_seed: int = 0
    read: int | None = None
    dropped: int = 0
    """How many slots the source had, and how many of them were left out for having gaps."""
    notes: tuple[str, ...] = ()
    """Anything else that was done to the source, for `report`."""
    source: dict[str, Any] | None = None
    """How it was read, as a `[scenario]` table."""

    def __post_init__(self) -> None:
        shape = checks.array("gain_ap", self.gain_ap).shape
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"gain_ap has shape {shape}; a trace needs shape (slots, users).")
        demand, notes = self.demand, self.notes
        if demand is None:
            span = default_demand(shape[1]) if self.demand_range is None else self.demand_range
            low, high = checked_range("demand_range", span)
            rng = np.random.default_rng(checks.integer("demand_seed", self.demand_seed, 0))
            demand = rng.uniform(low, high, shape)
            notes += (f"No demand was given, so it is drawn from {low:g} to {high:g} bit/s.",)
        elif self.demand_range is not None:
            raise ValueError("demand_range is for a trace without demand; give only one of them.")
        problem = self._check(self.gain_ap, self.gain_bs, demand)
        self.__dict__.update(_all=problem, notes=notes, demand_range=None)
        self.__dict__.update(
            gain_ap=problem.gain_ap, gain_bs=problem.gain_bs, demand=problem.demand
        )

    @property
    def problem(self) -> Problem:
        """Every slot, as one batch."""
        problem: Problem = self.__dict__["_all"]
        return problem

    @property
    def n_users(self) -> int:
        return self.problem.n_users

    @property
    def max_horizon(self) -> int:
        return len(self.gain_ap)

    def n_episodes(self, slots: int) -> int:
        return self.max_horizon // slots

    def episode(self, index: int, slots: int) -> Problem:
        return self._window(index * slots, slots)

    def draw(self, rng: np.random.Generator, slots: int) -> Problem:
        return self._window(int(rng.integers(self.max_horizon - slots + 1)), slots)

    def needing_admission(self) -> int:
        """How many slots are infeasible until some users are blocked."""
        return int((~admit(self.problem)).any(axis=1).sum())

    def report(self) -> str:
        counts = (
            f"{self.read or self.max_horizon:,} slots read, {self.dropped:,} dropped for gaps, "
            f"{self.max_horizon:,} kept, of which {self.needing_admission():,} need admission "
            f"control; {self.n_users} users."
        )
        return " ".join((counts, *self.notes))

    def __repr__(self) -> str:
        return f"Trace({self.max_horizon} slots, {self.n_users} users)"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is immutable and large, and Gymnasium copies an environment's arguments

    def _window(self, start: int, slots: int) -> Problem:
        return from_records(to_records(self.problem)[0][start : start + slots], self.network)
