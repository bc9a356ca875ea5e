"""What the agent sees: the problem, as ratios near unit size."""

import math

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from dualconn_env.actions import capacity
from dualconn_solvers.jit import Records, entry, kernel
from dualconn_solvers.problem import NETWORK, SLOT

Observation = NDArray[np.float32]

FEATURES = (
    "snr_ap",
    "snr_bs",
    "demand",
    "must_offload",
    "max_power_ap",
    "max_power_bs",
    "bandwidth_ratio",
    "price_ratio",
)
LIMIT = 10.0
_TYPICAL_SNR_AP = 2.5
_TYPICAL_DEMAND = 1.5
_LOG10_E, _LOG2_E = math.log10(math.e), math.log2(math.e)


def observation_space(n_users: int) -> Box:
    return Box(-LIMIT, LIMIT, (n_users * len(FEATURES),), np.float32)


@kernel
def _clip(value: float) -> float:
    return min(max(value, -LIMIT), LIMIT)


@entry
def observe(slots: Records, networks: Records, out: Observation) -> None:
    n = slots.shape[1]
    for row in range(len(slots)):
        shared = networks[row, 0]
        wide, narrow = shared.bandwidth_ap, shared.bandwidth_bs
        noise_ap, noise_bs = wide * shared.noise_density, narrow * shared.noise_density
        bands, prices = _clip(math.log10(wide / narrow)), shared.price_ap / shared.price_bs
        for i in range(n):
            user, limits = slots[row, i], networks[row, i]
            total = limits.max_power
            to_ap, to_bs = min(limits.max_power_ap, total), min(limits.max_power_bs, total)
            by_bs = capacity(narrow, to_bs * user.gain_bs, noise_bs)
            features = (
                _clip(_LOG10_E * math.log(total * user.gain_ap / noise_ap) - _TYPICAL_SNR_AP),
                _clip(_LOG10_E * math.log(total * user.gain_bs / noise_bs)),
                _clip(_LOG2_E * math.log(1 + n * user.demand / wide) - _TYPICAL_DEMAND),
                max(1 - by_bs / user.demand, -1.0) if user.demand > 0 else -1.0,
                to_ap / total if total > 0 else 0.0,
                to_bs / total if total > 0 else 0.0,
                bands,
                prices,
            )
            for k in range(len(features)):
                out[row, i * len(features) + k] = features[k]


@entry
def _decode(features: Observation, slots: Records, networks: Records) -> None:
    n = slots.shape[1]
    for row in range(len(slots)):
        for i in range(n):
            seen, user, limits = features[row, i], slots[row, i], networks[row, i]
            limits.max_power_ap, limits.max_power_bs, limits.max_power = seen[4], seen[5], 1.0
            limits.bandwidth_ap, limits.bandwidth_bs = 1.0, 10.0 ** -float(seen[6])
            limits.noise_density, limits.price_ap, limits.price_bs = 1.0, seen[7], 1.0
            user.gain_ap = 10.0 ** (seen[0] + _TYPICAL_SNR_AP)
            user.gain_bs = 10.0 ** (seen[1] + 0.0) * limits.bandwidth_bs
            user.demand = (2.0 ** (seen[2] + _TYPICAL_DEMAND) - 1) / n


def decode(features: Observation) -> tuple[Records, Records]:
    """Slots and networks with the same offloading fractions as `(batch, users, FEATURES)` shows.

    They are in units of the AP's bandwidth, each user's total power and the BS's price.
    """
    slots, networks = np.empty(features.shape[:2], SLOT), np.empty(features.shape[:2], NETWORK)
    _decode(features, slots, networks)
    return slots, networks
