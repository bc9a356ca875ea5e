"""What the agent sees: the problem, as ratios near unit size."""

import math

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.support.jit import Record, Records, entry, kernel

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
_WIDTH = len(FEATURES)
_TYPICAL_SNR_AP = 2.5
_TYPICAL_DEMAND = 1.5
_LOG10_E, _LOG2_E = math.log10(math.e), math.log2(math.e)


@kernel
def _log(value: float) -> float:
    """The natural log to 1e-9, which is ample for float32, and far quicker than the C one.

    With value = m·2^e and m near 1, it is e·ln 2 + 2·artanh((m - 1)/(m + 1)). 0 gives -709.
    """
    bits = np.float64(value).view(np.int64) & 0x7FFFFFFFFFFFFFFF
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # the bits of 1/√2
    near_1 = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (near_1 - 1) / (near_1 + 1)
    s = z * z
    return float(
        exponent * LN2 + 2 * z * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9)))))
    )


@kernel
def log2(value: float) -> float:
    return _LOG2_E * _log(value)


@kernel
def log10(value: float) -> float:
    return _LOG10_E * _log(value)


@kernel
def clip(value: float) -> float:
    return min(max(value, -LIMIT), LIMIT)


@kernel
def snr_features(user: Record, limits: Record) -> tuple[float, float]:
    """Of the AP link and the BS link, at the total power limit."""
    per_noise_ap = 1 / (limits.bandwidth_ap * limits.noise_density)
    per_noise_bs = 1 / (limits.bandwidth_bs * limits.noise_density)
    return (
        clip(log10(limits.max_power * user.gain_ap * per_noise_ap) - _TYPICAL_SNR_AP),
        clip(log10(limits.max_power * user.gain_bs * per_noise_bs)),
    )


@kernel
def observe_slot(slot: Records, network: Records, out: Observation, width: int = _WIDTH) -> None:
    """Write FEATURES at the start of each user's `width` values."""
    n, shared = len(slot), network[0]
    wide, narrow = shared.bandwidth_ap, shared.bandwidth_bs
    per_noise_bs = 1 / (narrow * shared.noise_density)
    bands, prices = clip(log10(wide / narrow)), shared.price_ap / shared.price_bs
    for i in range(n):
        user, limits = slot[i], network[i]
        total = limits.max_power
        to_ap, to_bs = min(limits.max_power_ap, total), min(limits.max_power_bs, total)
        by_bs = narrow * log2(1 + to_bs * user.gain_bs * per_noise_bs)
        snr_ap, snr_bs = snr_features(user, limits)
        features = (
            snr_ap,
            snr_bs,
            clip(log2(1 + user.demand * (n / wide)) - _TYPICAL_DEMAND),
            max(1 - by_bs / user.demand, -1.0) if user.demand > 0 else -1.0,
            to_ap / total if total > 0 else 0.0,
            to_bs / total if total > 0 else 0.0,
            bands,
            prices,
        )
        for k in range(_WIDTH):
            out[i * width + k] = features[k]


@entry
def observe(slots: Records, networks: Records, out: Observation) -> None:
    for row in range(len(slots)):
        observe_slot(slots[row], networks[row], out[row])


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
