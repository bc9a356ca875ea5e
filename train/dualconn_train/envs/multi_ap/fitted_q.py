"""Fitted Q-iteration on each user's marginal saving, which is its difference reward.

The network gives each link the value of being attached there in the next slot, over having to hand
over first. A slot shows what every link would have saved, so every output has a target in it.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_env.envs.multi_ap.dynamics import joint_action
from dualconn_env.registry import checked_settings, make_core
from dualconn_train.envs.multi_ap.policy import INPUTS, LinkPolicy, links_of
from dualconn_train.learners.descent import Descent
from dualconn_train.learners.learner import Checkpoint, Recipe
from dualconn_train.learners.sizes import by_size
from dualconn_train.networks import Mix, export

_TYPICAL_LINKS = 24


class FittedQ(Descent):
    def __init__(
        self, recipe: Recipe, settings: Arguments, seed: int, saved: Checkpoint | None
    ) -> None:
        self._needs, self._cores = checked_settings(settings).needs, []
        for users, given in by_size(recipe, settings):
            # Only the attachments matter, and the "joint" mode moves them without the solver.
            given = given | {"action": "joint"}
            share = min(_TYPICAL_LINKS / users / make_core(1, given).aps, 1)
            self._cores.append(make_core(math.ceil(recipe["n_envs"] * share), given, "n_envs"))
        super().__init__(recipe, seed, saved)

    def policy(self) -> LinkPolicy:
        return LinkPolicy("links", "association", export(self._network), needs=self._needs)

    def _build(self, *sizes: int) -> nn.Sequential:
        width = self._recipe["width"]
        mixes = (Mix(width, axes=2) for _ in range(self._recipe["depth"]))
        return nn.Sequential(nn.Linear(INPUTS, width), nn.ReLU(), *mixes, nn.Linear(width, 1))

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """An episode of each size, in shuffled batches."""
        played = [self._played(core) for core in self._cores]
        slots = self._recipe["n_envs"] * self._cores[0].settings.horizon
        batches = math.ceil(slots / self._recipe["batch_size"])
        for batch, (inputs, targets) in itertools.product(range(batches), played):
            if len(rows := inputs[batch::batches]):
                misses = self._network(rows)[..., 0] - targets[batch::batches]
                shared = misses.mean(2, keepdim=True)  # a choice depends only on the rest
                yield (misses - shared).square().mean() + 0.1 * shared.square().mean(), len(rows)

    def _played(self, core: Core) -> tuple[Tensor, Tensor]:
        core.generators = [self._rng] * core.n_envs
        core.begin(range(core.n_envs))
        seen, state, inputs, targets = core.observe(), None, [], []
        while not core.finished.any():
            links, state = links_of(seen, state, core.settings.history)
            with torch.no_grad():
                values = self._network(torch.from_numpy(links.inputs)).numpy()[..., 0]
            values *= self._recipe["gamma"] * (core.slots_left[0] > 1)
            inputs.append(links.inputs)
            targets.append(np.maximum(links.savings + values - values.max(2, keepdims=True), 0))
            named = links.choose(values)
            exploring = self._rng.random(named.shape) < self._recipe["exploring"]
            named = np.where(exploring, self._rng.integers(core.aps, size=named.shape), named)
            nothing = np.zeros(named.shape)
            seen = core.step(
                joint_action(named, core.aps, nothing, nothing).astype(float)
            ).observations
        order = self._rng.permutation(len(inputs) * core.n_envs)
        pairs = (inputs, [*targets[1:], 0 * targets[0]])  # a slot's target is found in the next
        first, second = (torch.from_numpy(np.concatenate(x)[order]) for x in pairs)
        return first, second
