"""Recognises a recording's slots in any other recording, to keep training and test apart.

A *recording* is a trace or a dataset. A *footprint* is a small record of some slots. It holds no
measurement, so a policy's file can carry it. Two recordings that were read from the same
measurements are compared by their positions in the file, which is exact. Any others are compared by
*landmarks*: hashes of short runs of a link's changes in dB. Those do not depend on the unit, the
reference power or how the file was cut.
"""

import base64
import hashlib
import math
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support.jit import Flags, Floats, Integers

_MAX_LANDMARKS = 2048
_BITS = 60
"""The bits of information in a typical landmark, which is too many for it to recur by chance."""
_LEAST_BITS = 45
"""A run with fewer bits is not used as a landmark. A reading that never changes is an example."""
_MAX_RUN = 200
"""The most consecutive changes in a landmark."""
_SAMPLE = 20_000
"""About how many changes are used to estimate how much information one change holds."""
_STEP_DB, _OFFSET = 1e-3, 0.381966
"""Changes are rounded to this step. The offset keeps round numbers away from the steps' edges."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Footprint(NamedTuple):
    """A record by which some slots of a recording can be recognised. JSON can hold each field."""

    ranges: dict[str, list[list[int]]]
    """The rows that the slots came from, as [start, stop] pairs under the hash of each column."""
    run: int
    """How many consecutive changes make a landmark."""
    landmarks: str
    """Base64 of three 64-bit integers for each landmark: its hash, and how many of the
    footprint's slots lie before its start and from its start on."""
    ends: list[int]
    """Hashes of the first slot and the last, which show an overlap that is shorter than a run.
    It is empty for rounded readings, where a single slot can recur by chance."""

    @classmethod
    def of(cls, recording: Recording, count: int | None = None) -> Self:
        """The footprint of a recording's first `count` slots, or of all."""
        ranges = {name: _ranges(places[:count]) for name, places in _sources(recording).items()}
        series = [values[:count] for values in recording.series()]
        run, landmarks = _landmarks(series)
        text = base64.b64encode(landmarks.astype("<i8").tobytes()).decode()
        rounded = any(len(np.unique(x[:_MAX_RUN])) < x[:_MAX_RUN].size for x in series)
        ends = [] if rounded else _slot_hashes([values[[0, -1]] for values in series]).tolist()
        return cls(ranges, run, text, ends)

    def marks(self, recording: Recording) -> Flags:
        """For each slot of a recording, whether any of its users' values is in this footprint."""
        sources = _sources(recording)
        if shared := sources.keys() & self.ranges.keys():
            inside = [_within(sources[name], self.ranges[name]).any(axis=1) for name in shared]
            return np.asarray(np.any(inside, axis=0))
        landmarks = np.frombuffer(base64.b64decode(self.landmarks), "<i8").reshape(-1, 3)
        changes = np.zeros(recording.n_slots + 1, int)
        for values in recording.series() if len(landmarks) else ():
            for column in values.T:
                starts, stops = self._stretches(column, landmarks)
                np.add.at(changes, starts, 1)
                np.add.at(changes, stops, -1)
        marked = np.cumsum(changes[:-1]) > 0
        if self.ends:
            hashes, (first, last) = _slot_hashes(recording.series()), self.ends
            for slot in np.flatnonzero(hashes[: self.run + 1] == last):
                marked[: slot + 1] = True
            for slot in np.flatnonzero(hashes[::-1][: self.run + 1] == first):
                marked[-slot - 1 :] = True
        return marked

    def _stretches(self, column: Floats, landmarks: Integers) -> tuple[Integers, Integers]:
        """Find the stretches of another recording's slots that this footprint's recording had too.

        `column` holds one user's gains or demands in the other recording. Each row of `landmarks`
        has a hash, and how many of the footprint's slots lay before that landmark and from it on.
        Wherever a landmark is found, so many slots around it count as shared. The result is each
        stretch's first slot, and the slot after its last.
        """
        changes = _changes(column)
        hashes = _hashes([changes[i:] for i in range(self.run)])
        nearest = np.searchsorted(landmarks[:, 0], hashes).clip(max=len(landmarks) - 1)
        slots = np.flatnonzero(landmarks[nearest, 0] == hashes)
        _, before, after = landmarks[nearest[slots]].T
        return np.maximum(slots - before, 0), np.minimum(slots + after, len(column))


_WHOLE: WeakKeyDictionary[Recording, Footprint] = WeakKeyDictionary()


def footprint_of(recording: Recording) -> Footprint:
    """The footprint of a whole recording. It is worked out once, as recordings never change."""
    if recording not in _WHOLE:
        _WHOLE[recording] = Footprint.of(recording)
    return _WHOLE[recording]


def _sources(recording: Recording) -> dict[str, Integers]:
    """Say where a recording's values came from, as indices under a hash of their source.

    The sources are the measured columns of its file. If it has no file, the one source is the
    recording itself, and the indices are those of its slots.
    """
    if positions := recording.positions():
        return positions
    digest = hashlib.sha256()
    for values in recording.series():
        digest.update(values.astype(np.float32).tobytes())
    return {digest.hexdigest(): np.arange(recording.n_slots)[:, None]}


def _ranges(positions: Integers) -> list[list[int]]:
    """Describe which values of a file's column a recording uses, as [start, stop] pairs of indices.

    `positions` is shaped `(slots, users)`, and holds each value's index in the column, or -1. If
    every user's indices rise with time, each user gets one pair, which also covers any rows that
    were dropped between its ends. Otherwise such a pair could cover slots that the recording does
    not have, so each run of consecutive indices gets a pair.
    """
    columns = [column[column >= 0] for column in positions.T]
    if all((np.diff(column) > 0).all() for column in columns):
        return [[int(x[0]), int(x[-1]) + 1] for x in columns if len(x)]
    held = np.unique(positions[positions >= 0])
    breaks = np.flatnonzero(np.diff(held) > 1)
    return list(np.c_[held[np.r_[0, breaks + 1]], held[np.r_[breaks, -1]] + 1].tolist())


def _within(positions: Integers, ranges: list[list[int]]) -> Flags:
    """Say for each position whether any [start, stop] pair holds it. The pairs may overlap."""
    starts, stops = np.sort(np.array(ranges, int).reshape(-1, 2), axis=0).T
    begun, ended = (np.searchsorted(ends, positions, side="right") for ends in (starts, stops))
    return np.asarray(begun > ended)


def _changes(values: Floats) -> Integers:
    """Give the change in dB from each slot to the next, as a whole number of `_STEP_DB`."""
    levels = 10 * np.log10(np.maximum(values, 1e-300))
    return np.floor(np.diff(levels, axis=0) / _STEP_DB + _OFFSET).astype(np.int64)


def _hashes(runs: list[Integers]) -> Integers:
    """Hash many runs at once. `runs[k]` holds the k-th number of every run."""
    count = min(map(len, runs))
    hashes: NDArray[np.uint64] = np.zeros(count, np.uint64)
    for changes in runs:
        hashes = (hashes ^ hashes >> np.uint64(29)) * _MIXER + changes[:count].astype(np.uint64)
    return hashes.astype(np.int64)


def _slot_hashes(series: list[Floats]) -> Integers:
    """A hash of all the values in each slot."""
    return _hashes([column.copy().view(np.int64) for values in series for column in values.T])


def _landmarks(series: list[Floats]) -> tuple[int, Integers]:
    """Pick landmarks evenly through a recording's slots, and return their length and their table.

    `series` holds the recording's gains or demands, as arrays shaped `(slots, users)`. The length
    is the number of slot-to-slot changes that each landmark hashes. It is greater for values that
    vary little. The table has a row for each landmark, and is sorted by hash. A row holds the hash,
    the count of slots before the landmark's start, and the count of slots from its start on.
    """
    slots, users = series[0].shape
    sample = [_changes(values[: _SAMPLE // users + 2]).ravel() for values in series]
    known, counts = np.unique(np.concatenate(sample), return_counts=True)
    bits = np.log2(counts.sum() / counts)
    entropy = float(bits @ counts / max(counts.sum(), 1))
    run = min(math.ceil(_BITS / max(entropy, 1e-9)), _MAX_RUN, max(slots - 1, 1))
    found = [np.empty((0, 3), np.int64)]
    for values in series if slots > run else ():
        starts, columns = _spread(slots - run, users, _MAX_LANDMARKS // len(series))
        changes = _changes(values[starts + np.arange(run + 1)[:, None], columns])
        places = np.searchsorted(known, changes).clip(max=len(known) - 1)
        information = np.where(known[places] == changes, bits[places], bits.max()).sum(axis=0)
        landmarks = np.c_[_hashes(list(changes)), starts, slots - starts]
        found.append(landmarks[information >= _LEAST_BITS])
    every = np.concatenate(found)
    return run, every[np.unique(every[:, 0], return_index=True)[1]]


def _spread(starts: int, users: int, most: int) -> tuple[Integers, Integers]:
    """Choose where at most `most` landmarks lie, and give each one's first slot and its user.

    `starts` is the number of slots at which a landmark can begin, and `users` is the number of
    users. The first slots are spread evenly from 0 to `starts` - 1, and the users take turns.
    """
    count = min(starts * users, most)
    return np.linspace(0, starts - 1, count).round().astype(np.int64), np.arange(count) % users
