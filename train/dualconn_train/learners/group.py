"""A policy gradient from many noisy actions on each slot, paid against one another.

Most of a reward's variance is the slot's luck. Actions on the same slot share it, so it cancels in
the difference between the two of an antithetic pair, which have opposite noises. A critic is needed
only where actions carry over, for the state that each one leaves. It too learns only differences,
between twins that play the same episode with opposite noises.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.agents import BROADCAST
from dualconn_env.core.base import Core
from dualconn_env.core.observation import Observation
from dualconn_env.registry import checked_settings, make_core
from dualconn_solvers.support.jit import Floats
from dualconn_train.learners.descent import Descent
from dualconn_train.learners.learner import Checkpoint, Recipe
from dualconn_train.learners.sizes import by_size
from dualconn_train.networks import MeanOverUsers, SharedTrunk, export
from dualconn_train.policies.policy import Policy

_PULL = 0.01
"""Beyond the box, actions are clipped and the gradient vanishes. This weight pulls them back."""
_CRITIC = 10.0
"""The weight of the critic's loss, whose differences are small."""
_TYPICAL_USERS = 8
_FORGETFUL = 8
"""One environment in so many has no memory, as for a caller who does not pass the state on."""


class Group(Descent):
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
        details = (checked.needs, recipe["memory"], core.choices)
        self._steps: Policy = kind(recipe["network"], checked.action, [], None, *details)
        """The policy without its network: all that comes before and after that."""
        core.begin([0], [0])
        features = _by_user(core.observe(), core)
        inputs = self._steps.inputs(features, self._steps.remember(None, features)[1]).shape[2]
        outputs = self._steps.FORECASTS + (core.choices or core.width)
        super().__init__(recipe, seed, saved, inputs, outputs)

    def policy(self) -> Policy:
        return replace(self._steps, layers=export(self._network[0]))

    def _build(self, *sizes: int) -> nn.ModuleList:
        (inputs, outputs), width = sizes, self._recipe["width"]
        if self._steps.per_agent:  # nothing passes between the users
            widths = [inputs + len(BROADCAST), *[width] * self._recipe["depth"]]
            layers = (x for pair in pairwise(widths) for x in (nn.Linear(*pair), nn.ReLU()))
            trunk = nn.Sequential(nn.Unflatten(1, (-1, widths[0])), *layers)
            actor: Any = nn.Sequential(trunk, nn.Linear(width, outputs))
        else:
            actor = super()._build(*sizes)
        first = self._recipe["first_action"][: outputs - self._steps.FORECASTS]
        actor[1].weight.data *= 0.1
        actor[1].bias.data = torch.tensor([0] * (outputs - len(first)) + first).float()
        if "gamma" not in self._recipe:
            return nn.ModuleList([actor])
        width = self._recipe["critic_width"]
        trunk = SharedTrunk(inputs, width, 2, bool(self._recipe["varied"]))
        return nn.ModuleList([actor, nn.Sequential(trunk, nn.Linear(width, 1), MeanOverUsers())])

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """An episode of each size. A batch has one number of users, and sizes take turns."""
        cores = [self._begun(*size) for size in self._sizes]
        sizes = [self._episodes(core) for core in cores]
        return (next(size) for _ in range(cores[0].settings.horizon) for size in sizes)

    def _begun(self, users: int, given: Arguments) -> Core:
        varied = self._recipe["varied"].items()
        given = given | {name: values[self._rng.integers(len(values))] for name, values in varied}
        if "short_weight" in given:  # one user in outage spoils a slot, however many there are
            given["short_weight"] *= users / _TYPICAL_USERS
        twins = 2 if "gamma" in self._recipe else 1
        episodes = math.ceil(self._recipe["n_envs"] * min(_TYPICAL_USERS / users, 1) / twins)
        core = make_core(twins * episodes, given)
        seeds = self._rng.integers(2**62, size=episodes).repeat(twins)
        core.begin(range(core.n_envs), seeds.tolist())
        return core

    def _episodes(self, core: Core) -> Iterator[tuple[Tensor, int]]:
        policy, seen, state, left_behind = self._steps, core.observe(), None, None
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
            paid, left = self._paid(core, actions, recalled)
            ahead, behind = np.split(paid, 2, axis=1)
            slopes = torch.from_numpy((ahead - behind) @ noise / (len(noise) * 2 * scale))
            outside = torch.relu(means.abs() - 1 - 2 * scale).square()
            loss = (_PULL * outside - means * slopes.float()).sum(1).mean()
            loss += policy.forecast_loss(outputs, recalled, core)
            if left_behind is not None:
                misses = self._network[1](left_behind)[:, 0] - torch.from_numpy(paid.mean(axis=1))
                loss += _CRITIC * (misses[::2] - misses[1::2]).square().mean()
            yield loss, core.n_envs
            played = rows, rows % 2 * len(noise)  # twins take opposite noises
            left_behind = None if left is None else left[played]
            seen = core.step(actions[played].astype(float)).observations

    def _noise(self, entries: int) -> tuple[float, Floats]:
        """Its falling scale, and a direction for each pair, which the slots can share."""
        recipe = self._recipe
        scale = np.interp(self.steps, (0, recipe["steps"]), (recipe["noise"], recipe["last_noise"]))
        return float(scale), self._rng.standard_normal((recipe["actions"] // 2, entries))

    def _paid(self, core: Core, actions: Floats, recalled: Observation) -> tuple[Floats, Any]:
        """The value of each action, and the critic's view of what each one leaves."""
        outcome, count, left = core.try_actions(actions), actions.shape[1], None
        total = "score" if self._recipe.get("paid_score") else "reward"
        paid = outcome.totals[core.KEYS.totals.index(total)]
        if "gamma" in self._recipe and core.played[0] + 1 < core.settings.horizon:
            features = _by_user(outcome.observations, core)
            views = _flat(self._steps.inputs(features, recalled.repeat(count, axis=0)))
            with torch.no_grad():
                paid = paid + self._recipe["gamma"] * self._network[1](views).numpy()[:, 0]
            left = views.view(core.n_envs, count, -1)
        return paid.reshape(-1, count), left


def _by_user(seen: Observation, core: Core) -> Observation:
    return seen.reshape(len(seen), -1, core.features)


def _flat(inputs: Observation) -> Tensor:
    return torch.from_numpy(inputs).flatten(1)
