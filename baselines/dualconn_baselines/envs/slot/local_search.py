"""A local optimiser: SciPy's SLSQP on the shares and the log of the noise share.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part.
"""

import numpy as np

from dualconn_baselines.common.slsqp import minimise
from dualconn_baselines.envs.slot.greedy import greedy
from dualconn_solvers.exact import admission
from dualconn_solvers.exact.projection import project_rows
from dualconn_solvers.exact.shares import TINY_GAIN
from dualconn_solvers.support.jit import Floats, Records

_LEAST_NOISE = 1e-9


def slsqp(slot: Records, network: Records) -> Floats:
    """Give the better of two local optima, found from the greedy answer and from an even split.

    SLSQP ends a little outside the constraints, so each answer is moved to a feasible point.

    The result is an allocation with a column for each user. Its rows are the AP rate, the BS rate,
    the AP power and the BS power.
    """
    model, best = _Model(slot, network), greedy(slot, network)
    warm = -np.expm1(-np.log(2) * best[0] / model.wide)
    room = max(0.98 - model.least.sum(), 0) / max((model.full - model.least).sum(), 1e-12)
    for start in (warm, model.least + min(room, 1) * (model.full - model.least)):
        found = np.zeros((1, *best.shape))
        found[0, 0] = np.nan_to_num(model.optimise(start))
        scratch = admission.workspace(len(slot))
        project_rows(slot[None], network[None], np.ones(1, bool), found, *scratch, 0, 1)
        if found[0, 0].sum() > best[0].sum():
            best = found[0]
    return best


class _Model:
    """The paper's problem (SINR-ME-P), with exact derivatives.

    The variables `x` are each user's share of the power that the AP receives, and last the natural
    logarithm of the noise's share.
    """

    def __init__(self, slot: Records, network: Records) -> None:
        self.wide, narrow = network["bandwidth_ap"][0], network["bandwidth_bs"][0]
        density, self.total = network["noise_density"][0], network["max_power"]
        self.ratio, self.max_ap = self.wide / narrow, network["max_power_ap"]
        self.noise_ap = self.wide * density / np.maximum(slot["gain_ap"], TINY_GAIN)
        self.noise_bs = narrow * density / np.maximum(slot["gain_bs"], TINY_GAIN)
        self.rest = np.maximum(2 ** (-slot["demand"] / self.wide), 1e-12)
        self.full = 1 - self.rest
        by_bs = (1 + network["max_power_bs"] / self.noise_bs) ** (1 / self.ratio)
        self.least = np.maximum(1 - self.rest * by_bs, 0)

    def optimise(self, shares: Floats) -> Floats:
        """Give the AP rates at a local optimum near these shares."""
        limits = np.append(self.least, np.log(_LEAST_NOISE)), np.append(self.full, 0)
        start = np.append(shares, np.log(max(1 - shares.sum(), _LEAST_NOISE)))
        found = minimise(self._objective, start, limits, self._slack, self._slack_slopes)
        return np.asarray(-self.wide * np.log2(1 - np.clip(found[:-1], 0, self.full)))

    def _objective(self, x: Floats) -> tuple[float, Floats]:
        """Give minus the total AP rate, in nats for each Hz, and its gradient."""
        return np.log1p(-x[:-1]).sum(), np.append(-1 / (1 - x[:-1]), 0)

    def _powers(self, x: Floats) -> tuple[Floats, Floats]:
        """Give two arrays in W, from which the users' powers at `x` follow.

        A user's AP power is the first times its share. Its BS power is the second, less its BS
        link's noise power over its gain.
        """
        return self.noise_ap / np.exp(x[-1]), self.noise_bs * (
            (1 - x[:-1]) / self.rest
        ) ** self.ratio

    def _slack(self, x: Floats) -> Floats:
        """Give how far `x` is within each constraint. A negative value breaks its constraint.

        First comes each user's unused AP power, and then each user's unused total power, in W. The
        last value is 1 minus the sum of all the shares, with the noise's.
        """
        per_share, to_bs = self._powers(x)
        to_ap, budget = per_share * x[:-1], 1 - x[:-1].sum() - np.exp(x[-1])
        return np.concatenate(
            [self.max_ap - to_ap, self.total + self.noise_bs - to_ap - to_bs, [budget]]
        )

    def _slack_slopes(self, x: Floats) -> Floats:
        """Give the Jacobian of `_slack`."""
        per_share, to_bs = self._powers(x)
        n = len(per_share)
        users, slopes = np.arange(n), np.zeros((2 * n + 1, n + 1))
        slopes[users, users] = -per_share
        slopes[n + users, users] = self.ratio * to_bs / (1 - x[:-1]) - per_share
        slopes[: 2 * n, n] = np.tile(per_share * x[:-1], 2)
        slopes[-1, :n], slopes[-1, n] = -1, -np.exp(x[-1])
        return slopes
