"""What a policy remembers of an episode's channel reports: each link's mean, and how it moves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.observation import FEATURES

Values = NDArray[np.float32]
RECALLED = 5
"""The features that memory adds for each user."""
_KEPT = 0.98
"""Of the sums, from one report to the next."""


def remember(state: Values | None, features: Values, history: int) -> tuple[Values, Values]:
    """The next state and what it recalls, after `(batch, users, features)`. Zeros are blank.

    For each user and link it holds the last amplitude, and three sums over the reports: of their
    weights, of their powers, and of their amplitudes' squared steps.
    """
    if state is None:
        state = np.zeros((*features.shape[:2], 4, 2), np.float32)
    state = _after(replayed(state, features, history, _after), features[..., :2])
    return state, _recalled(state)


def replayed(state: Values, features: Values, history: int, after: Callable[..., Values]) -> Values:
    """Blank states first take in the observation's older reports."""
    blank = ~state.any(axis=(1, 2, 3), keepdims=True)
    for age in range(history - 1, 0, -1) if blank.any() else ():
        place = len(FEATURES) + 2 * (age - 1)
        older = features[..., [place, place + 1, 2][: state.shape[-1]]]
        state = np.where(blank, after(state, older), state)
    return state


def _after(state: Values, snrs: Values) -> Values:
    """A report that only repeats the last is no news."""
    last, weights, powers, steps = np.moveaxis(state, 2, 0)
    amplitude = 10 ** (snrs / 2)
    step = np.where(weights > 0, (amplitude - last) ** 2, 0)
    sums = (_KEPT * weights + 1, _KEPT * powers + amplitude**2, _KEPT * steps + step)
    return np.where((amplitude != last)[:, :, None], np.stack([amplitude, *sums], axis=2), state)


def _recalled(state: Values) -> Values:
    """For each link, its last report over its mean, and its speed. Then how little is known."""
    last, weights, powers, steps = np.moveaxis(state, 2, 0)
    fade, speed = np.log10(last**2 * weights / powers), np.log10(steps / powers + 1e-3) + 1
    return np.concatenate([fade, speed, 2 / np.sqrt(weights[..., :1]) - 1], axis=-1)
