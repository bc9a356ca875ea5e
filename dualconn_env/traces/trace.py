"""A scenario that replays measured channels and traffic."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dualconn_env.scenarios.base import (
    MAX_APS,
    Network,
    checked_range,
    default_demand,
    require_one_ap,
)
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.footprints import footprint_of
from dualconn_env.scenarios.recording import Recording
from dualconn_env.traces.findings import admission_findings, coverage, link_findings
from dualconn_solvers import Problem, admit
from dualconn_solvers.problem import SLOT_FIELDS
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Integers

Labels = dict[str, NDArray[Any]]
"""The file's names for slots, users and episodes, as arrays that broadcast to `(slots, users)`."""


class Origin(NamedTuple):
    """Where a trace's slots stand in their file."""

    shape: tuple[int, ...]
    labels: Labels
    cells: dict[str, Integers]
    """For each measured column of the file, under a fingerprint of its values: the position in
    that column of each slot and user, or -1 for none."""

    def first_slots(self, count: int) -> "Origin":
        """The origin of the trace's first `count` slots."""
        labels = {name: values[:count] for name, values in self.labels.items()}
        cells = {column: places[:count] for column, places in self.cells.items()}
        return Origin((count, *self.shape[1:]), labels, cells)


def episode_bounds(labels: Labels, slots: int) -> Integers:
    """The index of each recorded episode's first slot, followed by `slots`, the count of all slots.

    An episode begins wherever `labels["episode"]` changes. Without that key, there is one episode.
    """
    if (episodes := labels.get("episode")) is None:
        return np.array([0, slots])
    changes = np.flatnonzero((episodes[1:] != episodes[:-1]).any(axis=1)) + 1
    return np.concatenate([[0], changes, [slots]])


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trace(Network, Recording):
    """Recorded slots. An episode is a run of consecutive ones from a random start.

    If the file has an `episode` column, no run passes from one of its episodes into the next.
    `read_trace` makes one from a file. The arguments of Problem from `max_power_ap` on are
    accepted too.
    """

    gain_ap: Any
    gain_bs: Any
    """Linear power gains, shaped `(slots, users)`. With several APs, `gain_ap` is shaped
    `(slots, users, aps)`, and is 0 where an AP is out of range."""
    demand: Any = None
    """bit/s, as for Problem."""
    demand_range: ArrayLike | None = None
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
    _origin: Origin | None = None

    def __post_init__(self) -> None:
        gains = checks.array("gain_ap", self.gain_ap)
        if gains.ndim not in (2, 3) or not gains.size or np.atleast_3d(gains).shape[2] > MAX_APS:
            raise ValueError(
                f"gain_ap has shape {gains.shape}; a trace needs shape (slots, users), or "
                f"(slots, users, aps) with up to {MAX_APS} APs."
            )
        shape, demand, notes = gains.shape[:2], self.demand, self.notes
        if demand is None:
            span = default_demand(shape[1]) if self.demand_range is None else self.demand_range
            low, high = checked_range("demand_range", span)
            rng = np.random.default_rng(checks.integer("demand_seed", self.demand_seed, 0))
            demand = rng.uniform(low, high, shape)
            drawn = f"drawn from {low / 1e6:g} to {high / 1e6:g} Mbit/s."
            is_default = self.demand_range is None
            notes += (
                f"No demand was given, so it is {drawn}" if is_default else f"Demands are {drawn}",
            )
        elif self.demand_range is not None:
            raise ValueError("demand_range is for a trace without demand; give only one of them.")
        by_ap = np.moveaxis(np.atleast_3d(gains), 2, 0)
        problem, *others = (self._check(gain, self.gain_bs, demand) for gain in by_ap)
        whole = Episode.of("gain_ap", [problem, *others])
        self.__dict__.update(_whole=whole, notes=notes, demand_range=None)
        self.__dict__.update({name: getattr(problem, name) for name in SLOT_FIELDS})
        if others:
            self.__dict__["gain_ap"] = gains.copy()
            self.gain_ap.flags.writeable = False
        if self._origin is None or self._origin.shape != shape:
            indices = {"slot": np.arange(shape[0])[:, None], "user": np.arange(shape[1])[None]}
            self.__dict__["_origin"] = Origin(shape, indices, {})
        if self.source:
            self.__dict__["source"] = self.source | {"noise_density": problem.noise_density}

    @property
    def problem(self) -> Problem:
        """Every slot, as one batch."""
        require_one_ap("A single Problem", self.n_aps)
        return self.problems[0]

    @property
    def problems(self) -> list[Problem]:
        """Every slot, as one batch for each AP."""
        return self.slots(0, self.n_slots).problems()

    @property
    def n_aps(self) -> int:
        return self.slots(0, 1).n_aps

    @property
    def n_users(self) -> int:
        return len(self.network)

    @property
    def labels(self) -> Labels:
        """The file's own names for the slots, users and episodes, to match results to its rows.

        Each is an array that broadcasts to `(slots, users)`. `"slot"` is the file's label as text,
        or else the row's number from 0 before gaps were dropped. `"user"` is the file's name for
        the user, or the suffix of its column, or else its index. `"episode"` is there only if the
        file has that column.
        """
        return dict(self.__dict__["_origin"].labels)

    @cached_property
    def bounds(self) -> Integers:
        return episode_bounds(self.labels, len(self.gain_ap))

    def slots(self, start: int, stop: int) -> Episode:
        return Episode(self.__dict__["_whole"].links[start:stop], self.network)

    def first_slots(self, count: int) -> Self:
        values = {name: getattr(self, name)[:count] for name in SLOT_FIELDS}
        return replace(self, **values, _origin=self.__dict__["_origin"].first_slots(count))

    def series(self) -> list[Floats]:
        """The arrays that identify the data: the gains that change, or if none does, the demands.

        Gains are preferred because demands that were drawn are the same in unrelated traces.
        """
        gains = [*np.moveaxis(np.atleast_3d(self.gain_ap), 2, 0), self.gain_bs]
        return [gain for gain in gains if (gain != gain[0]).any()] or [self.demand]

    def positions(self) -> dict[str, Integers]:
        return dict(self.__dict__["_origin"].cells)

    def overlaps(self, other: "Trace") -> bool:
        """Whether the two share measurements, however they were cut or the file was named."""
        pairs = ((self, other), (other, self))
        return any(footprint_of(one).marks(another).any() for one, another in pairs)

    def report(self, admission: bool = True) -> str:
        """Describe what was read and done, each link's SNR, and how well simple rules score.

        Pass `admission=False` for an environment that has no admission control, and bills
        unserved traffic instead. Blocking and the single-slot rules' scores are then left out,
        as they always are with several APs.
        """
        slots = len(self.gain_ap)
        users = "1 user" if self.n_users == 1 else f"{self.n_users:,} users"
        size = f"{users} and {slots:,} {'slot' if slots == 1 else 'slots'}"
        results = list(link_findings(self.problems))
        if self.n_aps > 1:
            results.append(coverage(self.gain_ap))
        if admission and self.n_aps == 1:
            admitted = admit(self.problem)
            size += f", of which {(~admitted).any(axis=1).sum():,} need admission control"
            results += admission_findings(self.problem, admitted)
        else:
            results.append("Traffic that cannot be served is billed at price_late.")
        read = f"{self.read or slots:,} slots read, {self.dropped:,} dropped for gaps."
        counts = [f"The trace has {size}."]
        if "episode" in self.labels:
            lengths = np.diff(self.bounds)
            uneven = lengths.min() < lengths.max()
            span = f"{lengths.min():,} to " * int(uneven) + f"{lengths.max():,}"
            counts.append(f"They form {len(lengths):,} episodes of {span} slots.")
        return " ".join((read, *self.notes, *counts, *results))

    def __repr__(self) -> str:
        aps = f", {self.n_aps} APs" * (self.n_aps > 1)
        return f"Trace({len(self.gain_ap)} slots, {self.n_users} users{aps})"
