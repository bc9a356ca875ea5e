"""A policy gradient from many noisy actions on each slot, paid against one another.

Most of a reward's variance is the slot's luck. Actions on the same slot share it, so it cancels in
the difference between the two of an antithetic pair, which have opposite noises. A critic is needed
only where actions carry over, for the state that each one leaves.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.core.base import Core
from dualconn_env.core.observation import Observation
from dualconn_env.registry import checked_settings, make_core
from dualconn_solvers.support.jit import Floats
from dualconn_train.learners.descent import Descent
from dualconn_train.networks import MeanOverUsers, SharedTrunk, export
from dualconn_train.recipes import by_size
from dualconn_train.saved import memory
from dualconn_train.saved.policy import Policy

_PULL = 0.01
"""Beyond the box, actions are clipped and the gradient vanishes. This weight pulls them back."""
_TYPICAL_USERS = 8
_FORGETFUL = 8
"""One environment in so many has no memory, as for a caller who does not pass the state on."""


class Group(Descent):
    def __init__(
        self, recipe: dict[str, Any], settings: dict[str, Any], seed: int, saved: Any
    ) -> None:
        settings = {**settings, **checked_settings(settings).QUICKEST}
        self._cores = []
        for users, given in by_size(recipe, settings):
            if "short_weight" in given:  # one user in outage spoils a slot, however many there are
                given = given | {"short_weight": given["short_weight"] * users / _TYPICAL_USERS}
            n_envs = math.ceil(recipe["n_envs"] * min(_TYPICAL_USERS / users, 1))
            self._cores.append(make_core(n_envs, given, "n_envs"))
        core = self._cores[0]
        features = core.features + memory.RECALLED * recipe["memory"]
        super().__init__(recipe, seed, saved, features, core.width)

    def policy(self) -> Policy:
        settings, layers = self._cores[0].settings, export(self._network[0])
        needs, remembers = settings.needs, self._recipe["memory"]
        return Policy("shared", settings.action, layers, needs=needs, remembers=remembers)

    def _build(self, *sizes: int) -> nn.ModuleList:
        actor = super()._build(*sizes)
        actor[1].weight.data *= 0.1
        actor[1].bias.data = torch.tensor(self._recipe["first_action"][: sizes[1]]).float()
        if "gamma" not in self._recipe:
            return nn.ModuleList([actor])
        width = self._recipe["critic_width"]
        trunk = SharedTrunk(sizes[0], width, 2)
        return nn.ModuleList([actor, nn.Sequential(trunk, nn.Linear(width, 1), MeanOverUsers())])

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """An episode of each size. A batch has one number of users, and sizes take turns."""
        sizes = [self._episodes(core) for core in self._cores]
        return (next(size) for _ in range(self._cores[0].settings.horizon) for size in sizes)

    def _episodes(self, core: Core) -> Iterator[tuple[Tensor, int]]:
        core.generators = [self._rng] * core.n_envs
        core.begin(range(core.n_envs))
        seen, state, left_behind = core.observe(), None, None
        while not core.finished.any():
            state, extras = self._recall(core, state, seen)
            means = self._network[0](_joined(seen, extras)).flatten(1)
            scale, noise = self._noise(means.shape[1])
            tried = means.detach().numpy()[:, None] + np.concatenate([noise, -noise]) * scale
            paid, left = self._paid(core, tried, extras)
            ahead, behind = np.split(paid, 2, axis=1)
            slopes = torch.from_numpy((ahead - behind) @ noise / (len(noise) * 2 * scale))
            outside = torch.relu(means.abs() - 1 - 2 * scale).square()
            loss = (_PULL * outside - means * slopes.float()).sum(1).mean()
            if left_behind is not None:
                values = self._network[1](left_behind)[:, 0]
                loss += (values - torch.from_numpy(paid.mean(axis=1))).square().mean()
            yield loss, core.n_envs
            left_behind, seen = left, core.step(tried[:, 0].copy()).observations

    def _noise(self, entries: int) -> tuple[float, Floats]:
        """Its falling scale, and a direction for each pair, which the slots can share."""
        recipe = self._recipe
        scale = np.interp(self.steps, (0, recipe["steps"]), (recipe["noise"], recipe["last_noise"]))
        return float(scale), self._rng.standard_normal((recipe["actions"] // 2, entries))

    def _recall(self, core: Core, state: Any, seen: Observation) -> tuple[Any, Observation]:
        """The memory's next state, and its features."""
        features = seen.reshape(core.n_envs, -1, core.features)
        if not self._recipe["memory"]:
            return None, features[..., :0]
        if state is not None:
            state[::_FORGETFUL] = 0
        state = memory.remember(state, features, core.settings.history)
        return state, memory.recalled(state)

    def _paid(self, core: Core, tried: Floats, extras: Observation) -> tuple[Floats, Any]:
        """The value of each action, and the critic's view of what each slot's first one leaves."""
        outcome, count, left = core.try_actions(tried), tried.shape[1], None
        total = "score" if self._recipe.get("paid_score") else "reward"
        paid = outcome.totals[core.KEYS.totals.index(total)]
        if "gamma" in self._recipe and core.played[0] + 1 < core.settings.horizon:
            views = _joined(outcome.observations, extras.repeat(count, axis=0))
            with torch.no_grad():
                paid = paid + self._recipe["gamma"] * self._network[1](views).numpy()[:, 0]
            left = views[::count]
        return paid.reshape(-1, count), left


def _joined(seen: Observation, extras: Observation) -> Tensor:
    by_user = seen.reshape(*extras.shape[:2], -1)
    return torch.from_numpy(np.concatenate([by_user, extras], axis=-1)).flatten(1)
