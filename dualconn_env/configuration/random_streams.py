"""Random streams that are kept apart from one another and from every `reset(seed=...)`.

`reset(seed=s)` seeds NumPy with at most four 32-bit words. A stream here is seeded with four
words and then its purpose and episode, so no two of them ever have the same seed material.
"""

from enum import IntEnum

import numpy as np

from dualconn_solvers.support import checks


class Purpose(IntEnum):
    """What a stream is used for. These numbers seed the streams, so they must not change."""

    TEST = 1
    VALIDATION = 2
    DATASET = 3
    TRAINING = 4
    WRAPPERS = 5
    EXPORT = 6
    CEILING = 7


def checked_seed(seed: object) -> int:
    """Check that a seed is a whole number that fits in four 32-bit words, and return it."""
    return checks.integer("seed", seed, 0, 2**128 - 1)


def stream(purpose: Purpose, seed: int, episode: int) -> np.random.Generator:
    """The generator for one episode of one purpose. The same arguments give the same numbers."""
    sequence = np.random.SeedSequence(checked_seed(seed), spawn_key=(int(purpose), episode))
    return np.random.default_rng(sequence)


def training_seed(seed: int, steps: int) -> int:
    """The first environment's seed for a training run that starts, or resumes after `steps`.

    Environment i of a batch is seeded `seed + i`, so runs that used the seeds 0 and 1 directly
    would share nearly all their slots. The seeds that this function gives lie far apart.
    """
    return int(stream(Purpose.TRAINING, seed, steps).integers(2**62))
