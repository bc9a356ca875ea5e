"""Random streams that are kept apart from one another and from every `reset(seed=...)`.

`reset(seed=s)` seeds NumPy with at most four 32-bit words. A stream here is seeded with four
words and then its purpose and episode, so no two of them ever have the same seed material.
"""

from enum import IntEnum

import numpy as np

from dualconn_solvers.support import checks


class Purpose(IntEnum):
    TEST = 1
    VALIDATION = 2
    DATASET = 3
    TRAINING = 4
    WRAPPERS = 5
    EXPORT = 6


def checked_seed(seed: object) -> int:
    return checks.integer("seed", seed, 0, 2**128 - 1)


def stream(purpose: Purpose, seed: int, episode: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(checked_seed(seed), spawn_key=(int(purpose), episode))
    return np.random.default_rng(sequence)


def training_seed(seed: int, steps: int) -> int:
    """A seed for a run, or for its resumption after some steps.

    Environment i is seeded `seed + i`, so runs seeded 0 and 1 would share nearly all their slots.
    These seeds lie far apart.
    """
    return int(stream(Purpose.TRAINING, seed, steps).integers(2**62))
