"""Which episodes an evaluation plays. No policy is scored on a slot that it has learned from.

A generated scenario draws them from random streams that no training can draw. A *recording*, which
is a trace or a dataset, is played whole, apart from the slots that any of the compared policies has
seen.

The *split* is "test" or "validation". A training run divides a recording into three *parts*, in
order: one to learn from, one for validation and one for the test.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol, Self

import numpy as np

from dualconn_env.configuration.random_streams import Purpose, checked_seed, stream
from dualconn_env.configuration.settings import Settings
from dualconn_env.core.base import Core
from dualconn_env.scenarios.footprints import Footprint
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags

SPLITS = {"test": Purpose.TEST, "validation": Purpose.VALIDATION}
DEFAULT_EPISODES = 100
_TRAINING, _VALIDATION = 0.7, 0.1
"""The shares of a recording that are for training and for validation. The rest is for tests."""


def parts_of(recording: Recording) -> tuple[int, int]:
    """Give the slots at which a recording's training part and its validation part end.

    The parts are whole recorded episodes if there are at least three, so that each can have one.
    """
    cuts = recording.bounds if len(recording.bounds) > 3 else np.arange(recording.n_slots + 1)
    if len(cuts) <= 3:
        raise ValueError("A recording needs 3 slots for a training, a validation and a test part.")
    training, validation = (
        int(np.abs(cuts - share * recording.n_slots).argmin())
        for share in (_TRAINING, _TRAINING + _VALIDATION)
    )
    training = min(max(training, 1), len(cuts) - 3)
    validation = min(max(validation, training + 1), len(cuts) - 2)
    return int(cuts[training]), int(cuts[validation])


class Exposure(NamedTuple):
    """The slots of a recording that a policy saw while it was trained or tuned."""

    learned: Footprint
    """The slots that it learned from."""
    used: Footprint
    """The slots that it learned from, and those that it was validated on."""

    @classmethod
    def of_run(cls, recording: Recording) -> Self:
        """Give the exposure of a run that holds out the usual parts of this recording."""
        return cls(*(Footprint.of(recording, count) for count in parts_of(recording)))

    def marks(self, recording: Recording, split: str) -> Flags:
        """Mark the slots of any recording that must not be scored for this policy in this split."""
        return (self.used if split == "test" else self.learned).marks(recording)


class Exposed(Protocol):
    """A policy that can say which slots of a recording it must not be scored on."""

    def seen_in(self, recording: Recording, split: str) -> Flags: ...


@dataclass(frozen=True)
class Selection:
    """The episodes of one evaluation. Every policy that is given it plays the same slots."""

    count: int
    seed: int
    split: str
    label: str
    """What the episodes are called in a caption."""
    stretches: Sequence[range] | None = None
    """Each episode's slots in a recording, with the earlier ones that its CSI reports need."""
    description: str = ""
    """Words that say which slots of a recording are played, unless all of them are."""
    cut_short: bool = False
    """Whether any episode has fewer slots than the horizon."""

    def generator(self, episode: int) -> np.random.Generator:
        """The random numbers from which a scenario draws this episode."""
        return stream(SPLITS[self.split], self.seed, episode)

    def begin(self, core: Core, episodes: Sequence[int]) -> None:
        """Begin these episodes, one in each of the core's environments."""
        core.generators = [self.generator(each) for each in episodes]
        stretches = self.stretches and [self.stretches[each] for each in episodes]
        core.begin(range(len(episodes)), stretches=stretches)


def select(
    settings: Settings, episodes: int | None, seed: int, split: str, policies: Iterable[Exposed]
) -> Selection:
    """Choose episodes that none of these policies has seen, on which to score them all."""
    seed, split = checked_seed(seed), checks.choice("split", split, SPLITS)
    most = None if episodes is None else checks.integer("episodes", episodes)
    if isinstance(recording := settings.scenario, Recording):
        selection = _of_recording(recording, settings, most, seed, split, policies)
    else:
        selection = Selection(most or DEFAULT_EPISODES, seed, split, split)
    checks.size("episodes × horizon", selection.count * settings.horizon)
    return selection


def _of_recording(
    recording: Recording,
    settings: Settings,
    most: int | None,
    seed: int,
    split: str,
    policies: Iterable[Exposed],
) -> Selection:
    """Choose at most `most` episodes from the slots of a recording that no policy has seen."""
    seen = np.zeros(recording.n_slots, bool)
    for policy in policies:
        seen |= policy.seen_in(recording, split)
    free, label, which = ~seen, "recorded", "the first slots"
    if split == "validation":
        start, stop = parts_of(recording)
        free[:start] = free[stop:] = False
        label, which = split, "slots of the validation part"
    elif seen.any():
        label, which = "held-out", "only slots that training never saw"
    every = list(_stretches(recording, free, settings))
    if not every and free.any():
        raise ValueError(
            f"csi_delay is {settings.csi_delay:,}, and the recording's {split} episodes are no "
            "longer than that, so no report in them can be so old. Lower it."
        )
    if not every:
        raise ValueError(
            f"No {split} slot of this recording is left to score: training has seen "
            f"{seen.sum():,} of its {recording.n_slots:,} slots, and a policy is never scored on "
            "those. Score it on other data, such as a dataset of another seed or another part of "
            "the trace, or train it again with dualconn train, which holds a part out."
        )
    stretches, description = every[:most], ""
    played = sum(len(stretch) - settings.lead_in for stretch in stretches)
    if len(stretches) < len(every) or not free.all():
        description = f"{which}, {played:,} of the recording's {recording.n_slots:,}"
    cut_short = played < len(stretches) * settings.horizon
    return Selection(len(stretches), seed, split, label, stretches, description, cut_short)


def _stretches(recording: Recording, free: Flags, settings: Settings) -> Iterator[range]:
    """Yield the slots of each episode, by cutting up each run of slots that are marked `free`.

    Each range begins with any slots that serve only as the episode's first CSI reports. The last
    episode of a run may be shorter.
    """
    edges = np.union1d(recording.bounds, np.flatnonzero(np.diff(free)) + 1).tolist()
    for start, stop in pairwise(edges):
        if free[start]:
            for first in range(start + settings.lead_in, stop, settings.horizon):
                yield range(first - settings.lead_in, min(first + settings.horizon, stop))
