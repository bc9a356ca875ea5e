"""A local optimiser for a shared channel: SciPy's SLSQP on the powers and the rates.

A *plan* has a column for each user and five rows: the AP rate, the BS rate, the AP power, the BS
power and the late traffic. In the *closed loop*, power control finds the least powers that carry a
plan's rates.
"""

import numpy as np

from dualconn_baselines.common.slsqp import minimise
from dualconn_env.envs.cochannel.planning import Settled, Slot, settled
from dualconn_env.radio import POWER_AP, RATE_AP, RATE_BS
from dualconn_solvers.exact.shares import LN2, TINY_GAIN
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats

_SILENT = 1e-3
"""Sets the starting power of a user that has no AP power, where the gradient would vanish.

Its AP then receives it at this part of the noise and interference.
"""
_LEAST_POWER = 1e-15
"""The lowest AP power in W. The variables are logarithms, so they cannot reach 0."""


def slsqp(slot: Slot, starts: list[Settled]) -> Floats:
    """The cheapest plan among the `starts` and the local optima that are found near them.

    SLSQP ends a little outside its constraints, so each answer is played in the closed loop.
    """
    model = _Model(slot)
    found = [*starts, *(plan for start in starts for plan in model.improved(start))]
    return min(found, key=lambda plan: plan.cost).amounts


class _Model:
    """The slot's problem, with exact derivatives.

    Each user has three variables: the logarithm of its AP power in W, and its AP rate and its BS
    rate in nats per second and Hz of the AP's band. Each is decoded by its best AP.
    """

    def __init__(self, slot: Slot) -> None:
        network, shared = slot.network, slot.network[0]
        self.slot, self.users = slot, np.arange(len(network))
        self.bits_per_nat = shared["bandwidth_ap"] / LN2
        self.band_ratio = shared["bandwidth_ap"] / shared["bandwidth_bs"]
        self.demand = slot.links["demand"][0] / self.bits_per_nat
        self.gains = slot.links["gain_ap"] / (shared["bandwidth_ap"] * shared["noise_density"])
        noise_bs = shared["bandwidth_bs"] * shared["noise_density"]
        self.noise_bs = noise_bs / np.maximum(slot.links["gain_bs"][0], TINY_GAIN)
        self.total = network["max_power"]
        self.most_ap = np.maximum(np.minimum(network["max_power_ap"], self.total), _LEAST_POWER)
        self.most_bs = np.log1p(network["max_power_bs"] / self.noise_bs) / self.band_ratio
        # Costs are in units of the BS's price for a rate of 1.
        prices = np.array([shared["price_ap"], shared["price_bs"]])
        self.savings = (slot.prices.late - prices) / shared["price_bs"]
        self.energy = slot.prices.energy * GBIT / (shared["price_bs"] * self.bits_per_nat)

    def improved(self, start: Settled) -> list[Settled]:
        """Find a local optimum near a plan, and give two plans from playing it in the closed loop.

        Both schedule the optimum's AP rates. In the first the ceilings on AP power are the limits,
        and in the second they are the optimum's powers.
        """
        heard = 1 + self.gains @ start.amounts[POWER_AP]
        whisper = _SILENT * heard[start.ap] / np.maximum(self.gains[start.ap, self.users], 1e-30)
        powers = np.where(start.amounts[POWER_AP] > 0, start.amounts[POWER_AP], whisper)
        rates = start.amounts[[RATE_AP, RATE_BS]].ravel() / self.bits_per_nat
        none = np.zeros(len(self.users))
        lowest = np.concatenate([none + np.log(_LEAST_POWER), none, none])
        highest = np.concatenate([np.log(self.most_ap), self.demand, self.most_bs])
        first = np.concatenate([np.log(np.maximum(powers, _LEAST_POWER)), rates])
        found = minimise(self._cost, first, (lowest, highest), self._slack, self._slack_slopes)
        log_powers, rate_ap, _ = np.nan_to_num(found).reshape(3, -1)
        return [
            settled(self.slot, rate_ap * self.bits_per_nat, self.most_ap),
            settled(self.slot, rate_ap * self.bits_per_nat, np.exp(log_powers)),
        ]

    def _powers(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The AP powers, the BS powers, and the slopes of the BS powers in the BS rates."""
        log_powers, _, rate_bs = x.reshape(3, -1)
        power_bs = self.noise_bs * np.expm1(self.band_ratio * rate_bs)
        return np.exp(log_powers), power_bs, self.band_ratio * (power_bs + self.noise_bs)

    def _cost(self, x: Floats) -> tuple[float, Floats]:
        power_ap, power_bs, slopes_bs = self._powers(x)
        rates = x.reshape(3, -1)[1:].sum(axis=1)
        cost = self.energy * (power_ap.sum() + power_bs.sum()) - self.savings @ rates
        by_rate_ap = np.full(len(power_ap), -self.savings[0])
        by_rate_bs = self.energy * slopes_bs - self.savings[1]
        return float(cost), np.concatenate([self.energy * power_ap, by_rate_ap, by_rate_bs])

    def _reception(self, power_ap: Floats) -> tuple[Floats, Floats]:
        """Give the powers that each user's best AP receives, and the user's interference there.

        The first result is shaped `(users, users)`: entry (i, j) is what the best AP of user i
        receives from user j. The second is shaped `(users,)`, and includes the noise. Both are in
        units of the noise power.
        """
        received = self.gains * power_ap
        others = 1 + received @ (1 - np.eye(len(power_ap)))
        best = (received / others).argmax(axis=0)
        return received[best], others[best, self.users]

    def _slack(self, x: Floats) -> Floats:
        """What is left of each user's AP capacity, of its demand, and of its total power."""
        power_ap, power_bs, _ = self._powers(x)
        _, rate_ap, rate_bs = x.reshape(3, -1)
        received, others = self._reception(power_ap)
        return np.concatenate(
            [
                np.log1p(received.diagonal() / others) - rate_ap,
                self.demand - rate_ap - rate_bs,
                self.total - power_ap - power_bs,
            ]
        )

    def _slack_slopes(self, x: Floats) -> Floats:
        power_ap, _, slopes_bs = self._powers(x)
        received, others = self._reception(power_ap)
        one = np.eye(len(power_ap))
        totals = others + received.diagonal()
        by_power = received / totals[:, None] - received * (1 - one) / others[:, None]
        return np.block(
            [
                [by_power, -one, 0 * one],
                [0 * one, -one, -one],
                [-np.diag(power_ap), 0 * one, -np.diag(slopes_bs)],
            ]
        )
