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
        """The number of each recorded episode's first slot, and then the number of slots."""

    @abstractmethod
    def slots(self, start: int, stop: int) -> Episode:
        """The slots with these numbers."""

    @abstractmethod
    def first_slots(self, count: int) -> Self:
        """A recording that holds only the first `count` slots."""

    @abstractmethod
    def series(self) -> list[Floats]:
        """The quantities that identify the data, such as each link's gain, as `(slots, users)`."""

    def positions(self) -> dict[str, Integers]:
        """Where each slot and user stands in its source, under a fingerprint of that source.

        It is empty if the source is not known.
        """
        return {}

    @property
    def n_slots(self) -> int:
        return int(self.bounds[-1])

    @property
    def max_horizon(self) -> int:
        """The slots of the longest recorded episode."""
        return int(np.diff(self.bounds).max())

    def n_episodes(self, slots: int) -> int:
        """How many whole episodes of so many slots the recording holds, without overlap."""
        return int((np.diff(self.bounds) // slots).sum())

    def start_of(self, index: int, slots: int) -> int:
        """The first slot of one of the episodes that `n_episodes` counts."""
        return self._start(np.diff(self.bounds) // slots, index, slots)

    def random_start(self, rng: np.random.Generator, slots: int) -> int:
        """The first slot of an episode for training. Every start that fits is equally likely."""
        starts = np.maximum(np.diff(self.bounds) - slots + 1, 0)
        return self._start(starts, int(rng.integers(starts.sum())), 1)

    def episode(self, index: int, slots: int) -> Problem | list[Problem]:
        """One of the episodes that `n_episodes` counts, as `draw` gives an episode."""
        start = self.start_of(index, slots)
        return self.slots(start, start + slots).as_drawn()

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        start = self.random_start(rng, slots)
        return self.slots(start, start + slots)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # it is immutable and large, and Gymnasium copies an environment's arguments

    def _start(self, counts: Integers, index: int, stride: int) -> int:
        """Start number `index`, if each recorded episode has `counts` starts, `stride` apart."""
        ends = np.cumsum(counts)
        episode = np.searchsorted(ends, index, side="right")
        return int(self.bounds[episode] + (index - ends[episode] + counts[episode]) * stride)
