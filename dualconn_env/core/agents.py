"""What an AP could broadcast to its users, for agents that decide alone."""

import numpy as np

from dualconn_env.core.observation import LIMIT
from dualconn_env.radio import POWER_AP, RATE_AP
from dualconn_solvers.support.jit import Floats, Integers, Records

BROADCAST = ("noise_rise", "throughput", "heard")


def broadcast(slots: Records, networks: Records, amounts: Floats, serving: Integers) -> Floats:
    """What each user's AP tells it about the slot that was just played.

    The result is shaped `(envs, users, 3)`. An AP can measure all three values itself:

    - The noise rise, which is half the log10 of its total received power over its noise.
    - The throughput that it carried, in bit/s per Hz.
    - The share of all the users from which it received any traffic.

    Args:
        slots: Each user's link to its serving AP, shaped `(envs, users)`.
        networks: NETWORK records, shaped `(envs, users)`.
        amounts: The step's `Outcome.amounts`, which hold the rates and powers.
        serving: The index of each user's AP, shaped `(envs, users)`.
    """
    band = networks["bandwidth_ap"]
    rates = amounts[:, RATE_AP]
    received = amounts[:, POWER_AP] * slots["gain_ap"] / (band * networks["noise_density"])
    by_user = np.stack([received, rates / band, (rates > 0) / serving.shape[1]], axis=-1)
    members = np.eye(serving.max() + 1)[serving]
    by_ap = members.swapaxes(1, 2) @ by_user
    heard = members @ by_ap
    heard[..., 0] = noise_rise(heard[..., 0])
    return np.asarray(np.minimum(heard, LIMIT))


def noise_rise(received: Floats) -> Floats:
    """The broadcast's first value, from the power that an AP receives over its noise."""
    return np.asarray(np.minimum(np.log10(1 + received) / 2, LIMIT))
