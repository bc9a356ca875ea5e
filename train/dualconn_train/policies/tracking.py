"""Running statistics of each user's two SNRs and its traffic, which tell kinds of channel apart.

Those three *series* are a user's first three observed features, and each is a log10. A *step* is a
series' change from one slot to the next, so its unit is the decade. The `state` holds 11 running
statistics of each series, and is shaped `(batch, users, 11, 3)`. The *recalled* features are made
from it as inputs for a network. An observation holds `history` reports of the SNRs.

Unlike the module `memory`, this counts a report that repeats the last one. So it notices a channel
that does not change.
"""

import numpy as np

from dualconn_train.policies.memory import Values, replayed

_SERIES = 3
"""Each user has three series: its SNR at the AP, its SNR at the BS, and its traffic."""
_WINDOW = 50
"""The means weigh about this many of the latest slots."""
RECALLED = 9 * _SERIES + 3
SPREADS = slice(2)
"""The places of two recalled features, for the links to the AP and to the BS. Each is 1 plus the
log10 of that link's root-mean-square step."""
FADE_BS = 4 * _SERIES + 1
"""The recalled feature that gives the BS link's last gain over its mean, in decades."""
_PRIOR = 0.1
"""A squared step that is added to those which were seen, so that the estimate of a typical step is
not 0 at the start of an episode."""
_IS_LINK = np.array([True, True, False])


def remember(state: Values | None, features: Values, history: int) -> tuple[Values, Values]:
    """Update the statistics with each user's first three features, shaped `(batch, users, ...)`.

    It returns the new state, and the features that the statistics add to each user's inputs. A
    state of None or of zeros is blank.
    """
    if state is None:
        state = np.zeros((*features.shape[:2], 11, _SERIES), np.float32)
    state = _after(replayed(state, features, history, _after), features[..., :_SERIES])
    return state, _recalled(state)


def _after(state: Values, values: Values) -> Values:
    """The running statistics after one more value of each series."""
    last, last_step, count, repeats, mean, variance, power, *moves = np.moveaxis(state, 2, 0)
    step = np.where(count > 0, values - last, 0)
    # Under a delay, an episode's first reports are all the same. Their number shows the delay.
    waiting = ~moves[0][..., :2].any(axis=(1, 2), keepdims=True)
    news = step[..., :2].any(axis=(1, 2), keepdims=True)
    count = np.minimum(np.where(waiting & news & _IS_LINK, 1, count) + 1, _WINDOW)
    amplitude = 10 ** (values / 2)
    surprise = values - mean
    mean = mean + surprise / count
    variance = variance + (surprise * (values - mean) - variance) / count
    power = power + (amplitude**2 - power) / count
    now = (step**2, abs(step), step * last_step, (amplitude * (1 - 10 ** (-step / 2))) ** 2)
    moves = [old + (x - old) / np.maximum(count - 1, 1) for old, x in zip(moves, now, strict=True)]
    repeats = repeats + (waiting & ~news)
    return np.stack([values, step, count, repeats, mean, variance, power, *moves], axis=2)


def _recalled(state: Values) -> Values:
    """Make the recalled features from the state, shaped `(batch, users, RECALLED)`.

    There are nine for each series, which say how fast and how far it varies, and where it stands
    now. Two more say how many of the episode's first reports were the same, which shows the
    reports' delay. The last is high while few slots have been seen.
    """
    last, step, count, repeats, mean, variance, power, *moves = np.moveaxis(state, 2, 0)
    squares, sizes, products, of_amplitudes = moves
    speed = np.sqrt(squares) + 3e-3
    deviation = np.sqrt(abs(variance)) + 3e-3
    of_series = (
        np.log10((squares * (count - 1) + _PRIOR) / count) / 2 + 1,
        np.log10(speed) + 1,
        np.log10(deviation) + 1,
        np.log10(of_amplitudes / power + 1e-4) / 2 + 1,
        last - np.log10(power),
        (last - mean) / deviation / 2,
        step / speed / 2,
        2 * products / speed**2,  # negative under white noise, and positive in a drift
        3 * sizes / speed - 2,  # low where steps are rare and large
    )
    repeats, count = repeats[..., :1], count[..., :1]
    of_all = (np.minimum(repeats, 9) / 2 - 2, np.log(repeats) - 1.5, 3 / np.sqrt(count) - 1)
    return np.asarray(np.concatenate([*of_series, *of_all], axis=-1).clip(-4, 4))
