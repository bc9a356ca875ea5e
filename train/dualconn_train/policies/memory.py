"""What a policy remembers of an episode's channel reports: each link's mean, and how it moves.

A *report* gives the SNRs of each user's two links, to the AP and to the BS, as log10. A link's
*amplitude* is the square root of its linear SNR, and a *step* is the change from one report to the
next. An observation holds `history` reports. The memory's `state` is shaped `(batch, users, 4, 2)`,
with four statistics for each of the two links.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.observation import FEATURES

Values = NDArray[np.float32]
RECALLED = 5
"""The number of features that the memory adds for each user."""
_KEPT = 0.98
"""The factor by which the running sums decay from one report to the next."""


def remember(state: Values | None, features: Values, history: int) -> tuple[Values, Values]:
    """Update the memory with one slot's features, which are shaped `(batch, users, features)`.

    It returns the new state, and five features for each user, which the network gets as inputs. A
    state of None or of zeros is blank. For each user and link, the state holds the last amplitude
    and three decaying sums over the reports: of their weights, of their powers, and of their
    amplitudes' squared steps.
    """
    if state is None:
        state = np.zeros((*features.shape[:2], 4, 2), np.float32)
    state = _after(replayed(state, features, history, _after), features[..., :2])
    return state, _recalled(state)


def replayed(state: Values, features: Values, history: int, after: Callable[..., Values]) -> Values:
    """Return `state`, with each blank memory filled from the older reports in its observation.

    So a policy that has no memory yet still uses all `history` reports. The newest report is left
    for the caller to add.

    Args:
        state: The memory of each observation in the batch. One that is all zeros is blank.
        features: The observations, shaped `(batch, users, features)`.
        history: The number of reports in an observation.
        after: It gives the state that follows from a state and one report. It gets the oldest
            report first.
    """
    blank = ~state.any(axis=(1, 2, 3), keepdims=True)
    if not blank.any():
        return state
    for age in range(history - 1, 0, -1):
        place = len(FEATURES) + 2 * (age - 1)
        older = features[..., [place, place + 1, 2][: state.shape[-1]]]
        state = np.where(blank, after(state, older), state)
    return state


def _after(state: Values, snrs: Values) -> Values:
    """The state after one more report. A report that only repeats the last one changes nothing."""
    last, weights, powers, steps = np.moveaxis(state, 2, 0)
    amplitude = 10 ** (snrs / 2)
    step = np.where(weights > 0, (amplitude - last) ** 2, 0)
    sums = (_KEPT * weights + 1, _KEPT * powers + amplitude**2, _KEPT * steps + step)
    return np.where((amplitude != last)[:, :, None], np.stack([amplitude, *sums], axis=2), state)


def _recalled(state: Values) -> Values:
    """The five features that the memory adds for each user.

    Two give each link's last gain over its mean, and two give how fast each link changes, all as
    logs. The last is high while few reports have been seen.
    """
    last, weights, powers, steps = np.moveaxis(state, 2, 0)
    fade = np.log10(last**2 * weights / powers)
    speed = np.log10(steps / powers + 1e-3) + 1
    uncertainty = 2 / np.sqrt(weights[..., :1]) - 1
    return np.concatenate([fade, speed, uncertainty], axis=-1)
