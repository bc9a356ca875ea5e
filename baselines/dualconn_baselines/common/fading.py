"""Learns each link's fading from an episode's reports, and draws the channels that may follow.

The model is Rayleigh fading whose complex amplitude is a first-order autoregression. A user's two
links share a correlation, and each has its own mean. The posterior over those is kept on a grid.
"""

import numpy as np

from dualconn_env.core.base import Core
from dualconn_solvers.exact.shares import TINY_GAIN
from dualconn_solvers.support.jit import Floats, Integers

_FRESH = np.concatenate([np.geomspace(1e-4, 0.1, 7)[:-1], np.linspace(0.1, 1, 10)])[:, None]
"""The grid for the share of a gain that is new in each slot, which is 1 minus its correlation."""
_LOG_MEANS = np.linspace(-3, 7, 31)
"""The grid for the natural logarithm of a link's mean gain divided by its first report."""
_LEAST_SPREAD = 0.2
"""The least variance that the users' common prior gives the logarithm of a mean gain."""


class Fading:
    """What the CSI reports so far show of the fading, in a core that has one environment."""

    def __init__(self, core: Core, rng: np.random.Generator) -> None:
        self._core, self._rng = core, rng

    def update(self) -> None:
        """Learn from the newest report. Call it once in every slot."""
        from scipy.special import i0e

        reported, now = self._core.reported[0], int(self._core.played[0])
        gains = np.maximum([reported["gain_ap"], reported["gain_bs"]], TINY_GAIN)
        is_new = now > 0 and self._core.report_age == self._age
        self._age: int = self._core.report_age
        if now == 0:
            self._means = gains[..., None, None] * np.exp(_LOG_MEANS)
            # Its axes are the link, the user, the correlation and the mean.
            self._likelihood = (-np.exp(-_LOG_MEANS) - _LOG_MEANS) * np.ones(
                (*gains.shape, len(_FRESH), 1)
            )
        elif is_new:  # while its age grows, a report only repeats the first
            scale = self._means * _FRESH
            kept = np.sqrt((1 - _FRESH) * self._gains[..., None, None] / scale)
            seen = np.sqrt(gains[..., None, None] / scale)
            self._likelihood += np.log(i0e(2 * kept * seen) / scale) - (seen - kept) ** 2
        self._gains: Floats = gains

    def futures(self, count: int, steps: int) -> Floats:
        """Draw gains for this slot and the next ones, shaped `(count, steps, 2 links, users)`."""
        fresh, means = self._parameters(count)
        amplitude, found = np.sqrt(self._gains / means) + 0j, []
        error = self._core.settings.csi_error_db * np.log(10) / 20
        if error and not self._age:  # otherwise the errors are part of the fading that was learned
            amplitude *= np.exp(error * self._rng.standard_normal(means.shape))
        for step in range(steps):
            kept = (1 - fresh) ** (1 if step else self._age)
            noise = self._rng.standard_normal((*means.shape, 2)).view(complex)[..., 0]
            amplitude = np.sqrt(kept) * amplitude + np.sqrt((1 - kept) / 2) * noise
            found.append(np.minimum(abs(amplitude) ** 2 * means, 1))
        return np.stack(found, axis=1)

    def _parameters(self, count: int) -> tuple[Floats, Floats]:
        """Draw `count` sets of the model's parameters from the posterior.

        The first result is the part of each user's fading power that is new in each slot. The
        second is the mean gain of each of its links.

        The users' means have a common prior, which is fitted to them all.
        """
        logs = np.log(self._means)
        weights = _normalised(self._likelihood, (2, 3))
        typical = (weights * logs).sum(axis=(2, 3), keepdims=True)
        unsure = (weights * (logs - typical) ** 2).sum(axis=(2, 3), keepdims=True)
        between = np.maximum(typical.var(axis=1, keepdims=True) - unsure.mean() / 2, _LEAST_SPREAD)
        prior = -((logs - typical.mean(axis=1, keepdims=True)) ** 2) / (2 * between)
        joint = _normalised(self._likelihood + prior, (2, 3)) + 1e-200
        users = np.arange(joint.shape[1])
        row = self._choose(joint.sum(axis=3).prod(axis=0) + 1e-300, (count, len(users)))
        given = np.moveaxis(joint[:, users, row], 0, 1)
        column = self._choose(given, given.shape[:-1])
        means = self._means[..., 0, 0] * np.exp(_LOG_MEANS - _LOG_MEANS[0])[column]
        return _FRESH[row, 0][:, None], means

    def _choose(self, weights: Floats, shape: tuple[int, ...]) -> Integers:
        """Draw indices of the last axis of `weights`, with chances in proportion to them."""
        sums = weights.cumsum(axis=-1)
        return np.asarray((sums < self._rng.random((*shape, 1)) * sums[..., -1:]).sum(axis=-1))


def _normalised(logs: Floats, axes: tuple[int, ...]) -> Floats:
    """Turn logarithms of weights into chances that add up to 1 over these axes."""
    weights = np.exp(logs - logs.max(axis=axes, keepdims=True))
    return np.asarray(weights / weights.sum(axis=axes, keepdims=True))
