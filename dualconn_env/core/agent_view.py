"""One user's view of a batch: its own features, and what the AP could broadcast."""

import numpy as np
from gymnasium.spaces import Box

from dualconn_env.core.base import Core
from dualconn_env.core.observation import LIMIT, Observation
from dualconn_env.envs.slot.actions import POWER_AP, RATE_AP

BROADCAST = ("noise_rise", "throughput", "heard")


def spaces(core: Core) -> tuple[Box, Box]:
    """Of one agent's observations, and of its actions."""
    seen = Box(-LIMIT, LIMIT, (core.features + len(BROADCAST),), np.float32)
    return seen, Box(-1, 1, (core.mode.width,), np.float32)


def observe(core: Core) -> Observation:
    """Shaped `(envs, users, features + BROADCAST)`. The broadcast is 0 in an episode's first slot.

    The AP measures all three itself: log10 of its received power over its noise, halved; the
    bit/s per Hz that it carried; and the share of the users that it heard.
    """
    envs, users = core.slots.shape
    out = np.zeros((envs, users, core.features + len(BROADCAST)), np.float32)
    out[..., : core.features] = core.observe().reshape(envs, users, -1)
    if core.last is not None:
        network, allocations = core.networks[:, 0], core.last.amounts
        gains = core.episode_slots(np.arange(envs), core.played - 1)["gain_ap"]
        received = (allocations[:, POWER_AP] * gains).sum(axis=1)
        rise = np.log10(1 + received / (network["bandwidth_ap"] * network["noise_density"]))
        throughput = allocations[:, RATE_AP].sum(axis=1) / network["bandwidth_ap"]
        broadcast = np.stack([rise / 2, throughput, (allocations[:, RATE_AP] > 0).mean(axis=1)], 1)
        broadcast[core.played == 0] = 0
        out[..., core.features :] = np.minimum(broadcast, LIMIT)[:, None]
    return out
