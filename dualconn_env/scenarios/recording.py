"""Scenarios that hold a finite store of slots: traces and datasets."""

from abc import abstractmethod
from typing import Self

import numpy as np

from dualconn_env.scenarios.base import BuiltIn
from dualconn_env.scenarios.episode import Episode
from dualconn_solvers import Problem
from dualconn_solvers.support.jit import Floats, Integers


class Recording(BuiltIn):
    """Stored slots, numbered from 0 through all the recorded episodes in turn.

    An episode that is played is a run of consecutive slots within one recorded episode.
    """

    @property
    @abstractmethod
    def n_users(self) -> int: ...

    @property
    @abstractmethod
    def bounds(self) -> Integers:
        """The index of each recorded episode's first slot, followed by the total count of slots."""

    @abstractmethod
    def slots(self, start: int, stop: int) -> Episode:
        """Give the slots from `start` up to `stop`, which is left out."""

    @abstractmethod
    def first_slots(self, count: int) -> Self:
        """A recording that holds only the first `count` slots."""

    @abstractmethod
    def series(self) -> list[Floats]:
        """The quantities that identify the data, such as each link's gain, as `(slots, users)`."""

    def positions(self) -> dict[str, Integers]:
        """Say where the values came from, so that two parts of one file can be compared exactly.

        A key is a hash of a measured column of the file. Its value is shaped `(slots, users)`, and
        holds each value's index in that column, or -1. Without a file, the result is empty.
        """
        return {}

    @property
    def n_slots(self) -> int:
        return int(self.bounds[-1])

    @property
    def max_horizon(self) -> int:
        """How many slots the longest recorded episode has."""
        return int(np.diff(self.bounds).max())

    def n_episodes(self, slots: int) -> int:
        """How many whole episodes of so many slots the recording holds, without overlap."""
        return int((np.diff(self.bounds) // slots).sum())

    def start_of(self, index: int, slots: int) -> int:
        """Give the first slot of episode `index`, if the recording is cut into runs of `slots`."""
        return self._start(np.diff(self.bounds) // slots, index, slots)

    def random_start(self, rng: np.random.Generator, slots: int) -> int:
        """The first slot of an episode for training. Every start that fits is equally likely."""
        starts = np.maximum(np.diff(self.bounds) - slots + 1, 0)
        return self._start(starts, int(rng.integers(starts.sum())), 1)

    def episode(self, index: int, slots: int) -> Problem | list[Problem]:
        """Give episode `index`, if the recording is cut into runs of `slots` that do not overlap.

        The result is a Problem of shape `(slots, n_users)`, or a list with one for each AP.
        """
        start = self.start_of(index, slots)
        return self.slots(start, start + slots).as_drawn()

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        start = self.random_start(rng, slots)
        return self.slots(start, start + slots)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # it is immutable and large, and Gymnasium copies an environment's arguments

    def _start(self, counts: Integers, index: int, stride: int) -> int:
        """Give the slot at which run number `index` begins, counting through the whole recording.

        `counts` says how many runs begin in each recorded episode. They begin `stride` slots apart.
        """
        ends = np.cumsum(counts)
        episode = np.searchsorted(ends, index, side="right")
        return int(self.bounds[episode] + (index - ends[episode] + counts[episode]) * stride)
