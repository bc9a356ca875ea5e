"""One user's view of a batch: what it can observe by itself, and what it alone earns."""

import numpy as np
from gymnasium.spaces import Box

from dualconn_env.actions import POWER_AP, RATE_AP
from dualconn_env.core import Core
from dualconn_env.observation import FEATURES, LIMIT, Observation
from dualconn_env.reward import TOLERANCE
from dualconn_solvers.jit import Floats, Records

BROADCAST = ("noise_rise", "throughput", "heard")


def local_space() -> Box:
    return Box(-LIMIT, LIMIT, (len(FEATURES) + len(BROADCAST),), np.float32)


def observe(core: Core) -> Observation:
    """Shaped `(envs, users, FEATURES + BROADCAST)`. The broadcast is 0 in an episode's first slot.

    The AP measures all three itself: log10 of its received power over its noise, halved; the
    bit/s per Hz that it carried; and the share of the users that it heard.
    """
    envs, users = core.state.slots.shape
    out = np.zeros((envs, users, len(FEATURES) + len(BROADCAST)), np.float32)
    out[..., : len(FEATURES)] = core.observe().reshape(envs, users, -1)
    if core.last is not None:
        network, allocations = core.state.networks[:, 0], core.last.allocations
        received = (allocations[:, POWER_AP] * _last_slots(core)["gain_ap"]).sum(axis=1)
        rise = np.log10(1 + received / (network["bandwidth_ap"] * network["noise_density"]))
        throughput = allocations[:, RATE_AP].sum(axis=1) / network["bandwidth_ap"]
        broadcast = np.stack([rise / 2, throughput, (allocations[:, RATE_AP] > 0).mean(axis=1)], 1)
        broadcast[core.state.played == 0] = 0
        out[..., len(FEATURES) :] = np.minimum(broadcast, LIMIT)[:, None]
    return out


def own_rewards(core: Core) -> Floats:
    """The team's formula for each user's own traffic in the last slot, shaped `(envs, users)`.

    One user has no optimum of its own, so its ratio is against offloading its whole demand.
    """
    assert core.last is not None
    demand, networks = _last_slots(core)["demand"], core.state.networks
    rate_ap, unserved = core.last.allocations[:, RATE_AP], core.last.unserved
    cost = networks["price_ap"] * rate_ap + networks["price_bs"] * (demand - rate_ap)
    ratio = np.divide(networks["price_ap"] * demand, cost, np.ones_like(cost), where=cost > 0)
    short = unserved > TOLERANCE * demand
    share = np.divide(unserved, demand, np.zeros_like(cost), where=short)
    penalty = core.settings.unserved_weight * share + core.settings.short_weight * short
    return np.asarray(ratio - penalty)


def _last_slots(core: Core) -> Records:
    return core.state.after_admission(np.arange(core.n_envs), core.state.played - 1)
