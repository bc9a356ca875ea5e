"""Learners, saved policies, dataset making and the `dualconn` command.

Only learning needs torch, and it is imported on first use.
"""

from typing import TYPE_CHECKING, Any

from dualconn_env.envs.slot.settings import SlotSettings
from dualconn_env.registry import takes_settings
from dualconn_train.errors import require
from dualconn_train.jobs.datasets import make_dataset
from dualconn_train.loading import load_policy
from dualconn_train.runs.training import train

if TYPE_CHECKING:
    from dualconn_train.shared_policies import SharedPPOPolicy, SharedSACPolicy, SharedTD3Policy
    from dualconn_train.vec_env import DualConnVecEnv

__all__ = [
    "SharedPPOPolicy",
    "SharedSACPolicy",
    "SharedTD3Policy",
    "load_policy",
    "make_dataset",
    "make_vec_env",
    "train",
]


@takes_settings(SlotSettings)
def make_vec_env(n_envs: int = 1, **env_kwargs: Any) -> "DualConnVecEnv":
    """Make a Stable-Baselines3 `VecEnv` that steps all of its environments in one compiled call.

    Args:
        n_envs: The number of environments.
        **env_kwargs: `env`, which is an environment's id, and that environment's arguments.
    """
    require("train")
    from dualconn_train.vec_env import DualConnVecEnv

    return DualConnVecEnv(n_envs, **env_kwargs)


def __getattr__(name: str) -> object:
    """Import the shared policies only when one is asked for, because they need torch."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("train")
    from dualconn_train import shared_policies

    return getattr(shared_policies, name)
