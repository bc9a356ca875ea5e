"""The shared network, as policies for Stable-Baselines3's PPO, SAC and TD3.

Use them as in `PPO(SharedPPOPolicy, env, policy_kwargs={"width": 64, "depth": 2})`. No parameter's
shape depends on the number of users, so a state dict moves between environments of any size. With
`"sized": True` the network is told that number, which helps if it trains at several sizes.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.preprocessing import get_action_dim
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import Actor, TD3Policy
from torch import Tensor, nn

from dualconn_env.core.actions import Action
from dualconn_env.core.observation import FEATURES, Observation
from dualconn_train.networks import MeanOverUsers, SharedTrunk


class _Shared:
    """What the three policies have in common."""

    observation_space: spaces.Space[Observation]
    action_space: spaces.Space[Action]

    def __init__(
        self, *args: object, width: int = 64, depth: int = 2, sized: bool = False, **kwargs: object
    ) -> None:
        self.width, self.depth, self.sized = width, depth, sized
        super().__init__(*args, **kwargs)
        if getattr(self, "use_sde", False) or kwargs.get("use_sde"):
            raise ValueError("The shared network does not support use_sde=True.")

    @property
    def n_users(self) -> int:
        """The number of users, from the `layout` that the environment notes on its spaces.

        If wrappers have replaced both spaces, each user is taken to have DualConn-v0's features.
        """
        seen, chosen = self.observation_space, self.action_space
        layouts = (space.layout for space in (seen, chosen) if hasattr(space, "layout"))
        users, features = next(layouts, (spaces.flatdim(seen) // len(FEATURES), len(FEATURES)))
        if not users or seen.shape != (users * features,) or get_action_dim(chosen) % users:
            raise ValueError(
                f"The shared network needs {features} features for each user, and as many actions "
                f"for each, but got shapes {seen.shape} and {chosen.shape}. Leave out "
                "wrappers that stack or reshape observations, and pass history to the environment."
            )
        return int(users)

    @property
    def features(self) -> int:
        """The length of one user's observation."""
        return spaces.flatdim(self.observation_space) // self.n_users

    @property
    def entries(self) -> int:
        """The length of one user's action."""
        return get_action_dim(self.action_space) // self.n_users

    def trunk(self, extra: int = 0) -> SharedTrunk:
        """New shared layers, which take each user's features and `extra` more inputs."""
        return SharedTrunk(self.features + extra, self.width, self.depth, self.sized)

    def head(self) -> nn.Sequential:
        """A new last layer, from each user's state to the flat action or its logits."""
        choices = getattr(self.action_space, "nvec", [1])[0]
        return nn.Sequential(nn.Linear(self.width, self.entries * choices), nn.Flatten())

    def value_network(self, extra: int = 0) -> nn.Sequential:
        """A new network that gives one value for a whole slot. `extra` is as in `trunk`."""
        return nn.Sequential(self.trunk(extra), nn.Linear(self.width, 1), MeanOverUsers())

    def _get_constructor_parameters(self) -> dict[str, object]:
        inherited: dict[str, object] = super()._get_constructor_parameters()  # type: ignore[misc]
        return inherited | {"width": self.width, "depth": self.depth, "sized": self.sized}


class _Towers(nn.Module):
    """Stable-Baselines3's `mlp_extractor`: the actor's and the critic's separate networks."""

    def __init__(self, policy_net: nn.Module, value_net: nn.Module) -> None:
        super().__init__()
        self.policy_net, self.value_net = policy_net, value_net

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.policy_net(features), self.value_net(features)

    def forward_actor(self, features: Tensor) -> Tensor:
        latent: Tensor = self.policy_net(features)
        return latent

    def forward_critic(self, features: Tensor) -> Tensor:
        latent: Tensor = self.value_net(features)
        return latent


class SharedPPOPolicy(_Shared, ActorCriticPolicy):
    """A PPO policy whose actor and critic each pass all users through the same layers."""

    def _build(self, lr_schedule: Schedule) -> None:
        parts: Any = self  # Stable-Baselines3 types these attributes more narrowly than it needs
        parts.mlp_extractor = _Towers(self.trunk(), self.value_network())
        parts.action_net = self.head()
        parts.value_net = nn.Identity()
        parts.action_net[0].weight.data *= 0.1
        self.log_std = nn.Parameter(torch.full((self.entries,), float(self.log_std_init)))
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        discrete = hasattr(self.action_space, "nvec")
        spread = () if discrete else (self.log_std.repeat(latent_pi.shape[1]),)
        return self.action_dist.proba_distribution(self.action_net(latent_pi), *spread)


class _BesideActions(nn.Module):
    """Regroups a critic's input so that each user's action follows its own observation."""

    def __init__(self, features: int, entries: int) -> None:
        super().__init__()
        self.features, self.entries = features, entries

    def forward(self, joined: Tensor) -> Tensor:
        users = joined.shape[1] // (self.features + self.entries)
        parts = joined.tensor_split([users * self.features], 1)
        return torch.cat([part.reshape(len(part), users, -1) for part in parts], -1).flatten(1)


class _SharedCritics(_Shared):
    """Gives SAC and TD3 Q-networks in which all users share the layers."""

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        critic: ContinuousCritic = super().make_critic(features_extractor)  # type: ignore[misc]
        for i in range(critic.n_critics):
            network = nn.Sequential(
                _BesideActions(self.features, self.entries), self.value_network(self.entries)
            )
            critic.q_networks[i] = network
            setattr(critic, f"qf{i}", network)
        return critic


class SharedSACPolicy(_SharedCritics, SACPolicy):
    """A SAC policy whose actor and critics each pass all users through the same layers."""

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        actor.latent_pi = self.trunk()
        actor.mu = self.head()
        actor.log_std = self.head()
        return actor


class SharedTD3Policy(_SharedCritics, TD3Policy):
    """A TD3 policy whose actor and critics each pass all users through the same layers."""

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(self.trunk(), self.head(), nn.Tanh())
        return actor
