"""One user's view of a batch: its own features, and what its AP could broadcast."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from dualconn_env.core.base import Core
from dualconn_env.core.observation import LIMIT, Observation
from dualconn_env.radio import POWER_AP, RATE_AP

BROADCAST = ("noise_rise", "throughput", "heard")


def spaces_of_agent(core: Core) -> tuple[Box, Any]:
    """Of one agent's observations, and of its actions."""
    seen = Box(-LIMIT, LIMIT, (core.features + len(BROADCAST),), np.float32)
    vars(seen)["needs"] = core.settings.needs
    return seen, Discrete(core.choices) if core.choices else Box(-1, 1, (core.width,), np.float32)


def observe_agents(core: Core) -> Observation:
    """Shaped `(envs, users, features + BROADCAST)`. The broadcast is 0 in an episode's first slot.

    The AP measures all three itself: log10 of its received power over its noise, halved; the
    bit/s per Hz that it carried; and the share of the users that it heard.
    """
    core.require_started()
    envs, users = core.serving.shape
    out = np.zeros((envs, users, core.features + len(BROADCAST)), np.float32)
    out[..., : core.features] = core.observe().reshape(envs, users, -1)
    if core.last is not None:
        band, rates = core.networks["bandwidth_ap"], core.last.amounts[:, RATE_AP]
        received = core.last.amounts[:, POWER_AP] * core.last_slots()["gain_ap"]
        own = (
            received / (band * core.networks["noise_density"]),
            rates / band,
            (rates > 0) / users,
        )
        members = np.eye(core.aps)[core.serving]
        broadcast = members @ (members.swapaxes(1, 2) @ np.stack(own, axis=-1))
        broadcast[..., 0] = np.log10(1 + broadcast[..., 0]) / 2
        broadcast[core.played == 0] = 0
        out[..., core.features :] = np.minimum(broadcast, LIMIT)
    return out
