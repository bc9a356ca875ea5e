"""The features that the agent observes of each user, scaled to be of about unit size.

FEATURES names the eight that every environment has: the SNRs at the AP and at the BS, the demand,
the part of it that must be offloaded, both radios' power limits, and the ratios of the bandwidths
and of the prices. `decode` turns them back into a slot, in relative units.

A SLOT record holds one user's two gains and its demand. A NETWORK record, the argument `limits`,
holds the user's power limits, and the bandwidths, the noise density and the prices.
"""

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
"""Every feature lies between -LIMIT and LIMIT."""
_WIDTH = len(FEATURES)
_TYPICAL_SNR_AP = 2.5
_TYPICAL_DEMAND = 1.5
_LOG10_E, _LOG2_E = math.log10(math.e), math.log2(math.e)


@kernel
def _log(value: float) -> float:
    """The natural logarithm, to within 1e-9. That is ample for float32, and far quicker than C's.

    It writes the value as m·2^e with m near 1, and sums a series for e·ln 2 + 2·artanh((m - 1)/(m +
    1)). The logarithm of 0 comes out as -709.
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
    """Clip a feature to the bounds of the observation space."""
    return min(max(value, -LIMIT), LIMIT)


@kernel
def snr_features(user: Record, limits: Record) -> tuple[float, float]:
    """One user's two SNR features, at the AP and at the BS, if it sent at its total power limit.

    Each is the log10 of the SNR, and a typical value is subtracted from the AP's.
    """
    per_noise_ap = 1 / (limits.bandwidth_ap * limits.noise_density)
    per_noise_bs = 1 / (limits.bandwidth_bs * limits.noise_density)
    return (
        clip(log10(limits.max_power * user.gain_ap * per_noise_ap) - _TYPICAL_SNR_AP),
        clip(log10(limits.max_power * user.gain_bs * per_noise_bs)),
    )


@kernel
def observe_slot(slot: Records, network: Records, out: Observation, width: int = _WIDTH) -> None:
    """Write the FEATURES of one slot into the flat observation `out`.

    `slot` and `network` have a record for each user. `out` has `width` values for each user, and
    FEATURES fill the first of them.
    """
    users = len(slot)
    shared = network[0]
    band_ap, band_bs = shared.bandwidth_ap, shared.bandwidth_bs
    per_noise_bs = 1 / (band_bs * shared.noise_density)
    bandwidth_ratio = clip(log10(band_ap / band_bs))
    price_ratio = shared.price_ap / shared.price_bs
    for i in range(users):
        user, limits = slot[i], network[i]
        total = limits.max_power
        to_ap = min(limits.max_power_ap, total)
        to_bs = min(limits.max_power_bs, total)
        capacity_bs = band_bs * log2(1 + to_bs * user.gain_bs * per_noise_bs)
        snr_ap, snr_bs = snr_features(user, limits)
        features = (
            snr_ap,
            snr_bs,
            clip(log2(1 + user.demand * (users / band_ap)) - _TYPICAL_DEMAND),
            max(1 - capacity_bs / user.demand, -1.0) if user.demand > 0 else -1.0,
            to_ap / total if total > 0 else 0.0,
            to_bs / total if total > 0 else 0.0,
            bandwidth_ratio,
            price_ratio,
        )
        for k in range(_WIDTH):
            out[i * width + k] = features[k]


@entry
def observe(slots: Records, networks: Records, out: Observation) -> None:
    """Write the FEATURES of slots shaped `(rows, users)` into `out`, a flat row for each slot."""
    for row in range(len(slots)):
        observe_slot(slots[row], networks[row], out[row])


@kernel
def decode_user(seen: Observation, n_users: int, user: Record, limits: Record) -> None:
    """Rebuild one user's gains, demand and network from `seen`, which holds its FEATURES.

    They are written into the SLOT record `user` and the NETWORK record `limits`. The units are
    those of `decode`: the AP's bandwidth, the user's total power limit and the BS's price are all
    1. `n_users` is the number of users in the slot, by which the demand's feature was scaled.
    """
    limits.max_power = limits.bandwidth_ap = limits.noise_density = limits.price_bs = 1.0
    limits.max_power_ap = seen[4]
    limits.max_power_bs = seen[5]
    limits.bandwidth_bs = 10.0 ** -float(seen[6])
    limits.price_ap = seen[7]
    user.gain_ap = decode_gain_ap(seen[0])
    user.gain_bs = 10.0 ** (seen[1] + 0.0) * limits.bandwidth_bs
    user.demand = (2.0 ** (seen[2] + _TYPICAL_DEMAND) - 1) / n_users


@kernel
def decode_gain_ap(snr_feature: float) -> float:
    """The gain to an AP that an SNR feature stands for, in the units of `decode`."""
    return float(10.0 ** (snr_feature + _TYPICAL_SNR_AP))


@entry
def _decode(features: Observation, slots: Records, networks: Records) -> None:
    for row, i in np.ndindex(slots.shape):
        decode_user(features[row, i], slots.shape[1], slots[row, i], networks[row, i])


def decode(features: Observation) -> tuple[Records, Records]:
    """Rebuild slots and networks, each shaped `(batch, users)`, from their observations.

    `features` is shaped `(batch, users, features)`. An observation holds only ratios, so the
    results are in units of the AP's bandwidth, each user's total power limit and the BS's price.
    The same offloading fractions are feasible and optimal in them as in the slots that were
    observed.
    """
    slots = np.empty(features.shape[:2], SLOT)
    networks = np.empty(features.shape[:2], NETWORK)
    _decode(features, slots, networks)
    return slots, networks
