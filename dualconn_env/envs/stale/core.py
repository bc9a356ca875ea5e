"""The settings and the core of DualConnStale-v0."""

from dataclasses import dataclass

from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.envs.slot.settings import STALE_ENV, SlotSettings


@dataclass(frozen=True, kw_only=True)
class StaleSettings(SlotSettings):
    """The arguments of DualConn-v0, with defaults under which the CSI is one slot old."""

    env: str = STALE_ENV
    csi_delay: int = 1
    history: int = 3


class StaleCore(SlotCore):
    """`DualConn-v0` in which the agent sees outdated channel state information (CSI).

    Rates, power control, the reward and the score use the true channels, so no policy can reach a
    score of 1. `problem` is the true slot, and `reported` is what the agent knows. Repair would
    use the true channels, so it is refused.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 6 + 2 * history)`: the features of `DualConn-v0`
    for the newest report, and then the two SNRs of each older one.
    """

    SETTINGS = StaleSettings
