"""A scenario that replays measured channels and traffic."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dualconn_env.scenarios.base import (
    MAX_APS,
    Episode,
    Network,
    as_episode,
    checked_range,
    default_demand,
    require_one_ap,
)
from dualconn_env.traces.findings import admission_findings, coverage, link_findings
from dualconn_env.traces.overlap import share_values
from dualconn_solvers import Problem, admit
from dualconn_solvers.problem import SLOT_FIELDS, to_records
from dualconn_solvers.support import checks


class Origin(NamedTuple):
    """Where a trace's slots stand in their file."""

    shape: tuple[int, ...]
    labels: dict[str, Any]
    cells: dict[str, Any]
    """Under a fingerprint of each measured link, where each value stands among that link's."""


def episode_bounds(labels: dict[str, Any], slots: int) -> Any:
    """The first slot of each recorded episode, and then the number of slots."""
    if (episodes := labels.get("episode")) is None:
        return np.array([0, slots])
    changes = np.flatnonzero((episodes[1:] != episodes[:-1]).any(axis=1)) + 1
    return np.concatenate([[0], changes, [slots]])


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trace(Network):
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
            notes += (f"No demand was given, so it is drawn from {low:g} to {high:g} bit/s.",)
        elif self.demand_range is not None:
            raise ValueError("demand_range is for a trace without demand; give only one of them.")
        by_ap = np.moveaxis(np.atleast_3d(gains), 2, 0)
        problem, *others = (self._check(gain, self.gain_bs, demand) for gain in by_ap)
        self.__dict__.update(_all=(problem, *others), notes=notes, demand_range=None)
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
        return list(self.__dict__["_all"])

    @property
    def n_aps(self) -> int:
        return len(self.problems)

    @property
    def n_users(self) -> int:
        return self.problems[0].n_users

    @property
    def labels(self) -> dict[str, Any]:
        """What joins results to the file: arrays that broadcast to `(slots, users)`.

        `"slot"` is the file's label as text, or else the row's number from 0 before gaps were
        dropped. `"user"` is the file's name for the user, or the suffix of its column, or else
        its index. `"episode"` is there only if the file has that column.
        """
        return dict(self.__dict__["_origin"].labels)

    @cached_property
    def _bounds(self) -> Any:
        """The first slot of each of the file's episodes, and then the number of slots."""
        return episode_bounds(self.labels, len(self.gain_ap))

    @property
    def max_horizon(self) -> int:
        return int(np.diff(self._bounds).max())

    def n_episodes(self, slots: int) -> int:
        return int((np.diff(self._bounds) // slots).sum())

    def episode(self, index: int, slots: int) -> Episode:
        return self._window(np.diff(self._bounds) // slots, index, slots, slots)

    def draw(self, rng: np.random.Generator, slots: int) -> Episode:
        starts = np.maximum(np.diff(self._bounds) - slots + 1, 0)
        return self._window(starts, int(rng.integers(starts.sum())), 1, slots)

    def overlaps(self, other: "Trace") -> bool:
        """Whether the two share measurements, however they were cut or the file was named."""
        ours, theirs = (trace.__dict__["_origin"].cells for trace in (self, other))
        if links := ours.keys() & theirs.keys():  # they were cut from the same measurements
            return any(np.isin(ours[k][ours[k] >= 0], theirs[k]).any() for k in links)
        heard = ([p for p in x.problems if p.gain_ap.any()] or x.problems for x in (self, other))
        return any(share_values(*pair) for pair in itertools.product(*heard))

    def needing_admission(self) -> int:
        """How many slots are infeasible until some users are blocked."""
        return int((~admit(self.problem)).any(axis=1).sum())

    def report(self, admission: bool = True) -> str:
        """What was read and done, each link's SNR, and whether the slots make a telling test.

        Pass `admission=False` for an environment that has no admission control, and bills
        unserved traffic instead. Blocking and the single-slot rules' scores are then left out,
        as they always are with several APs.
        """
        slots = len(self.gain_ap)
        kept, results = f"{slots:,} kept", list(link_findings(self.problems))
        if self.n_aps > 1:
            results.append(coverage(self.gain_ap))
        if admission and self.n_aps == 1:
            admitted = admit(self.problem)
            kept += f", of which {(~admitted).any(axis=1).sum():,} need admission control"
            results += admission_findings(self.problem, admitted)
        else:
            results.append("Traffic that cannot be served is billed.")
        read = f"{self.read or slots:,} slots read, {self.dropped:,} dropped for gaps"
        counts = [f"{read}, {kept}; {self.n_users} users."]
        if "episode" in self.labels:
            lengths = np.diff(self._bounds)
            uneven = lengths.min() < lengths.max()
            span = f"{lengths.min():,} to " * int(uneven) + f"{lengths.max():,}"
            counts.append(f"They form {len(lengths):,} episodes of {span} slots.")
            if uneven:
                counts.append("An episode that is shorter than the horizon is never played.")
        return " ".join((*counts, *self.notes, *results))

    def __repr__(self) -> str:
        aps = f", {self.n_aps} APs" * (self.n_aps > 1)
        return f"Trace({len(self.gain_ap)} slots, {self.n_users} users{aps})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is immutable and large, and Gymnasium copies an environment's arguments

    def _window(self, counts: Any, index: int, stride: int, slots: int) -> Episode:
        """One of all the windows, of which the file's episodes have these counts."""
        ends = np.cumsum(counts)
        episode = np.searchsorted(ends, index, side="right")
        start = self._bounds[episode] + (index - ends[episode] + counts[episode]) * stride
        tables = [to_records(problem)[0][start : start + slots] for problem in self.problems]
        return as_episode(tables, self.network)
