"""The shared network as policies for Stable-Baselines3's PPO, SAC and TD3.

`PPO(SharedPPOPolicy, env, policy_kwargs={"width": 64, "depth": 2})`, and so on. No parameter's
shape depends on the number of users, so a state dict moves between environments of any size.
With `"sized": True` the network is told that number, which helps if it trains at several.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.preprocessing import get_action_dim
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from dualconn_env.core.observation import FEATURES
from dualconn_train.networks import MeanOverUsers, SharedTrunk


class _Shared:
    """What the three policies have in common."""

    observation_space: Any
    action_space: Any

    def __init__(
        self, *args: Any, width: int = 64, depth: int = 2, sized: bool = False, **kwargs: Any
    ) -> None:
        self.width, self.depth, self.sized = width, depth, sized
        super().__init__(*args, **kwargs)
        if getattr(self, "use_sde", False) or kwargs.get("use_sde"):
            raise ValueError("The shared network does not support use_sde=True.")

    @property
    def n_users(self) -> int:
        spaces, size = (self.observation_space, self.action_space), self.observation_space.shape[-1]
        marks = (space.layout for space in spaces if hasattr(space, "layout"))
        users, features = next(marks, (size // len(FEATURES), len(FEATURES)))
        if not users or spaces[0].shape != (users * features,) or get_action_dim(spaces[1]) % users:
            raise ValueError(
                f"The shared network needs {features} features for each user, and as many actions "
                f"for each, but got shapes {spaces[0].shape} and {spaces[1].shape}. Leave out "
                "wrappers that stack or reshape observations, and pass history to the environment."
            )
        return int(users)

    @property
    def features(self) -> int:
        """The length of one user's observation."""
        return int(self.observation_space.shape[0]) // self.n_users

    @property
    def entries(self) -> int:
        """The length of one user's action."""
        return get_action_dim(self.action_space) // self.n_users

    def trunk(self, extra: int = 0) -> SharedTrunk:
        return SharedTrunk(self.features + extra, self.width, self.depth, self.sized)

    def head(self) -> nn.Sequential:
        choices = getattr(self.action_space, "nvec", [1])[0]
        return nn.Sequential(nn.Linear(self.width, self.entries * choices), nn.Flatten())

    def judge(self, extra: int = 0) -> nn.Sequential:
        """From a slot to one number."""
        return nn.Sequential(self.trunk(extra), nn.Linear(self.width, 1), MeanOverUsers())

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited: dict[str, Any] = super()._get_constructor_parameters()  # type: ignore[misc]
        return inherited | {"width": self.width, "depth": self.depth, "sized": self.sized}


class _Towers(nn.Module):
    """Stable-Baselines3's `mlp_extractor`: the actor's and the critic's separate networks."""

    def __init__(self, policy_net: nn.Module, value_net: nn.Module) -> None:
        super().__init__()
        self.policy_net, self.value_net = policy_net, value_net

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.policy_net(features), self.value_net(features)

    def forward_actor(self, features: Tensor) -> Any:
        return self.policy_net(features)

    def forward_critic(self, features: Tensor) -> Any:
        return self.value_net(features)


class SharedPPOPolicy(_Shared, ActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        parts: Any = self  # Stable-Baselines3 types these attributes more narrowly than it needs
        parts.mlp_extractor = _Towers(self.trunk(), self.judge())
        parts.action_net, parts.value_net = self.head(), nn.Identity()
        parts.action_net[0].weight.data *= 0.1
        self.log_std = nn.Parameter(torch.full((self.entries,), float(self.log_std_init)))
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        discrete = hasattr(self.action_space, "nvec")
        spread = () if discrete else (self.log_std.repeat(latent_pi.shape[1]),)
        return self.action_dist.proba_distribution(self.action_net(latent_pi), *spread)


class _BesideActions(nn.Module):
    """Regroups a critic's input, all observations and then all actions, by user."""

    def __init__(self, features: int, entries: int) -> None:
        super().__init__()
        self.features, self.entries = features, entries

    def forward(self, joined: Tensor) -> Tensor:
        users = joined.shape[1] // (self.features + self.entries)
        parts = joined.tensor_split([users * self.features], 1)
        return torch.cat([part.reshape(len(part), users, -1) for part in parts], -1).flatten(1)


class _SharedCritics(_Shared):
    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic: ContinuousCritic = super().make_critic(features_extractor)  # type: ignore[misc]
        for i in range(critic.n_critics):
            network = nn.Sequential(
                _BesideActions(self.features, self.entries), self.judge(self.entries)
            )
            critic.q_networks[i] = network
            setattr(critic, f"qf{i}", network)
        return critic


class SharedSACPolicy(_SharedCritics, SACPolicy):
    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        actor.latent_pi, actor.mu, actor.log_std = self.trunk(), self.head(), self.head()
        return actor


class SharedTD3Policy(_SharedCritics, TD3Policy):
    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(self.trunk(), self.head(), nn.Tanh())
        return actor
