"""Environments for dual-connectivity offloading. Importing this registers their ids."""

from typing import TYPE_CHECKING

from dualconn_env.env import DualConnEnv as DualConnEnv
from dualconn_env.envs.slot.settings import SlotSettings
from dualconn_env.registry import takes_settings
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.broad import BroadNetworks
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.fixed import FixedNetwork
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_env.scenarios.tr38901 import path_loss_db
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.settings_files import load_settings
from dualconn_env.traces.reading import read_trace
from dualconn_env.traces.trace import Trace
from dualconn_env.vector import DualConnVectorEnv as DualConnVectorEnv
from dualconn_env.wrappers import DiscreteOffloading

if TYPE_CHECKING:
    from dualconn_env.parallel import DualConnParallelEnv

__all__ = [
    "BroadNetworks",
    "Dataset",
    "DiscreteOffloading",
    "FixedNetwork",
    "Hotspot3GPP",
    "Scenario",
    "Trace",
    "WalkingUsers",
    "load_settings",
    "parallel_env",
    "path_loss_db",
    "read_trace",
]


@takes_settings(SlotSettings)
def parallel_env(*, reward: str = "team", **settings: object) -> "DualConnParallelEnv":
    """A PettingZoo environment with one agent for each user.

    `env` is the id of the environment to play, and the other keywords are that environment's
    settings. With `reward="team"` all agents get the same reward, and with `reward="own"` each
    agent gets a reward for its own user alone.
    """
    from dualconn_env.parallel import DualConnParallelEnv

    return DualConnParallelEnv(reward, **settings)
