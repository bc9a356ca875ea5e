"""A policy gradient that tries many noisy actions on each slot, and compares their rewards.

Most of a reward's variance comes from the slot's luck. The actions come in antithetic pairs, which
have opposite noises. Both actions of a pair share the slot's luck, so it cancels in their
difference.

A critic is needed only where actions change later slots, to value the state that each action
leaves. The critic also learns only differences, between twin environments that play the same
episode with opposite noises.

A *core* is a batch of environments, and an action's *entries* are its numbers for all users.
`recalled` holds the features that the policy's memory adds for each user.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.actions import Action
from dualconn_env.core.agents import BROADCAST
from dualconn_env.core.base import Core
from dualconn_env.core.observation import Observation
from dualconn_env.registry import checked_settings, make_core
from dualconn_solvers.support.jit import Floats
from dualconn_train.learners.descent import Descent
from dualconn_train.learners.learner import Checkpoint, Recipe
from dualconn_train.learners.sizes import by_size
from dualconn_train.networks import MeanOverUsers, SharedTrunk, export
from dualconn_train.policies.policy import Policy, Weights

_PULL = 0.01
"""The weight of a penalty on mean actions outside [-1, 1], where clipping leaves no gradient."""
_CRITIC = 10.0
"""The weight of the critic's loss. It is large because the critic learns small differences."""
_CRITIC_ALONE = 0.12
"""A run that starts from a trained policy has a new critic. For this part of its steps only the
critic learns, because its first guesses would spoil the policy."""
_TYPICAL_USERS = 8
_FORGETFUL = 8
"""One environment in this many is played without memory. So the policy also learns to act for a
caller who does not pass its state on."""


class Group(Descent):
    """The learner of `--algo group`. `kind` is the class of the policy that it trains."""

    def __init__(
        self,
        recipe: Recipe,
        settings: Arguments,
        seed: int,
        saved: Checkpoint | None,
        kind: type[Policy],
    ) -> None:
        checked = checked_settings(settings)
        self._sizes = by_size(recipe, {**settings, **checked.QUICKEST})
        core = make_core(1, self._sizes[0][1])
        self._shell: Policy = kind(
            kind=recipe["network"],
            action_mode=checked.action,
            layers=[],
            needs=checked.needs,
            remembers=recipe["memory"],
            choices=core.choices,
        )
        """A policy with no layers. It prepares the network's inputs, and converts its outputs."""
        core.begin([0], [0])
        features = _by_user(core.observe(), core)
        _, recalled = self._shell.remember(None, features)
        inputs = self._shell.inputs(features, recalled).shape[2]
        outputs = self._shell.FORECASTS + (core.choices or core.width)
        super().__init__(recipe, seed, saved, inputs, outputs)

    def policy(self) -> Policy:
        return replace(self._shell, layers=export(self._network[0]))

    def _build(self, *sizes: int) -> nn.Sequential:
        """Make the actor, and the critic if one is needed.

        The result is only a container for them, in that order, and is never run as a whole.
        """
        inputs, outputs = sizes
        width = self._recipe["width"]
        if self._shell.per_agent:  # An agent decides alone, so nothing passes between users.
            widths = [inputs + len(BROADCAST), *[width] * self._recipe["depth"]]
            layers = (x for pair in pairwise(widths) for x in (nn.Linear(*pair), nn.ReLU()))
            trunk = nn.Sequential(nn.Unflatten(1, (-1, widths[0])), *layers)
            actor = nn.Sequential(trunk, nn.Linear(width, outputs))
        else:
            actor = super()._build(*sizes)
        first = self._recipe["first_action"][: outputs - self._shell.FORECASTS]
        last = actor[1]
        assert isinstance(last, nn.Linear)
        last.weight.data *= 0.1
        last.bias.data = torch.tensor([0] * (outputs - len(first)) + first).float()
        if "gamma" not in self._recipe:
            return nn.Sequential(actor)
        width = self._recipe["critic_width"]
        trunk = SharedTrunk(inputs, width, 2, bool(self._recipe["varied"]))
        return nn.Sequential(actor, nn.Sequential(trunk, nn.Linear(width, 1), MeanOverUsers()))

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """Play a batch of episodes for each number of users in training, and yield the losses.

        Each item is the loss of one slot in all episodes of a batch, with the number of those
        episodes. The batches take turns, one slot at a time.
        """
        cores = [self._new_core(*size) for size in self._sizes]
        by_core = [self._losses_of_slots(core) for core in cores]
        return (next(losses) for _ in range(cores[0].settings.horizon) for losses in by_core)

    def _new_core(self, users: int, given: Arguments) -> Core:
        """Begin a batch of new episodes with this many users.

        The settings that vary in training get newly drawn values.
        """
        varied = self._recipe["varied"].items()
        given = given | {name: values[self._rng.integers(len(values))] for name, values in varied}
        if "short_weight" in given:  # One user in outage spoils a slot, however many there are.
            given["short_weight"] *= users / _TYPICAL_USERS
        twins = 2 if "gamma" in self._recipe else 1
        episodes = math.ceil(self._recipe["n_envs"] * min(_TYPICAL_USERS / users, 1) / twins)
        core = make_core(twins * episodes, given)
        seeds = self._rng.integers(2**62, size=episodes).repeat(twins)
        core.begin(range(core.n_envs), seeds.tolist())
        return core

    def _losses_of_slots(self, core: Core) -> Iterator[tuple[Tensor, int]]:
        """Play the core's episodes, and give the loss of each slot with the number of episodes."""
        policy = self._shell
        seen = core.observe()
        state: Weights | None = None
        left_behind: Tensor | None = None
        rows = np.arange(core.n_envs)
        while not core.finished.any():
            features = core.observe_agents() if policy.per_agent else _by_user(seen, core)
            if state is not None:
                state[: core.n_envs // (2 * _FORGETFUL) * 2] = 0
            state, recalled = policy.remember(state, features)
            outputs = self._network[0](_flat(policy.inputs(features, recalled)))
            means = outputs[..., policy.FORECASTS :].flatten(1)
            scale, noise = self._noise(means.shape[1])
            tried = means.detach().numpy()[:, None] + np.concatenate([noise, -noise]) * scale
            actions = policy.direct(tried)
            paid, left = self._values_of(core, actions, recalled)
            # The difference within each pair estimates the slope of the reward along its noise.
            with_noise, against_noise = np.split(paid, 2, axis=1)
            differences = with_noise - against_noise
            slopes = torch.from_numpy(differences @ noise / (len(noise) * 2 * scale))
            outside = torch.relu(means.abs() - 1 - 2 * scale).square()
            loss = (_PULL * outside - means * slopes.float()).sum(1).mean()
            loss += policy.forecast_loss(outputs, recalled, core)
            if self._critic_learns_alone:
                loss = 0 * loss
            if left_behind is not None:
                misses = self._network[1](left_behind)[:, 0] - torch.from_numpy(paid.mean(axis=1))
                loss += _CRITIC * (misses[::2] - misses[1::2]).square().mean()
            yield loss, core.n_envs
            played = rows, rows % 2 * len(noise)  # Twins take opposite noises.
            left_behind = None if left is None else left[played]
            seen = core.step(actions[played].astype(float)).observations

    @property
    def _critic_learns_alone(self) -> bool:
        recipe = self._recipe
        return {"start", "gamma"} <= recipe.keys() and self.steps < _CRITIC_ALONE * recipe["steps"]

    def _noise(self, entries: int) -> tuple[float, Floats]:
        """The noise's scale, which falls during training, and a random direction for each pair.

        The directions are shaped `(pairs, entries)`, and all slots of a batch use the same ones.
        """
        recipe = self._recipe
        scale = np.interp(self.steps, (0, recipe["steps"]), (recipe["noise"], recipe["last_noise"]))
        return float(scale), self._rng.standard_normal((recipe["actions"] // 2, entries))

    def _values_of(
        self, core: Core, actions: Action, recalled: Observation
    ) -> tuple[Floats, Tensor | None]:
        """Try `count` actions on each environment's next slot, without moving on, and value them.

        `actions` is shaped `(envs, count, entries)`, and the values are shaped `(envs, count)`. A
        value is the action's reward, or its score if the recipe has `paid_score`. If there is a
        critic and a slot follows, the discounted value of the next state is added. The second
        result is the critic's input for each of those states, or None if no critic was asked.
        """
        outcome = core.try_actions(actions)
        count = actions.shape[1]
        left = None
        total = "score" if self._recipe.get("paid_score") else "reward"
        paid = outcome.totals[core.KEYS.totals.index(total)]
        if "gamma" in self._recipe and core.played[0] + 1 < core.settings.horizon:
            features = _by_user(outcome.observations, core)
            views = _flat(self._shell.inputs(features, recalled.repeat(count, axis=0)))
            with torch.no_grad():
                paid = paid + self._recipe["gamma"] * self._network[1](views).numpy()[:, 0]
            left = views.view(core.n_envs, count, -1)
        return paid.reshape(-1, count), left


def _by_user(seen: Observation, core: Core) -> Observation:
    return seen.reshape(len(seen), -1, core.features)


def _flat(inputs: Observation) -> Tensor:
    return torch.from_numpy(inputs).flatten(1)
