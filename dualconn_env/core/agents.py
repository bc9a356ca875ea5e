"""What an AP could broadcast to its users, for agents that decide alone."""

import numpy as np

from dualconn_env.core.observation import LIMIT
from dualconn_env.radio import POWER_AP, RATE_AP
from dualconn_solvers.support.jit import Floats, Integers, Records

BROADCAST = ("noise_rise", "throughput", "heard")


def broadcast(slots: Records, networks: Records, amounts: Floats, serving: Integers) -> Floats:
    """What each user hears from its AP about the slots just played, as `(envs, users, BROADCAST)`.

    The AP measures all three itself: log10 of its received power over its noise, halved; the
    bit/s per Hz that it carried; and the share of the users that it heard.
    """
    band, rates = networks["bandwidth_ap"], amounts[:, RATE_AP]
    received = amounts[:, POWER_AP] * slots["gain_ap"] / (band * networks["noise_density"])
    by_user = np.stack([received, rates / band, (rates > 0) / serving.shape[1]], axis=-1)
    members = np.eye(serving.max() + 1)[serving]
    heard = members @ (members.swapaxes(1, 2) @ by_user)
    heard[..., 0] = np.log10(1 + heard[..., 0]) / 2
    return np.asarray(np.minimum(heard, LIMIT))
