"""Fitted Q-iteration, which learns to which AP each user should be attached.

A user's *saving* at an AP is how much it would lower the slot's cost by being served there, if no
other user moved. That is its reward, which multi-agent RL calls a difference reward. The reward at
another AP than its own also counts what a second user would gain by taking its place.

For each user and AP, the network learns the value of being attached to that AP in the next slot,
compared with having to hand over to it first. A slot shows what every user would have saved at
every AP, so it gives a target for every output. A *core* is a batch of environments.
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
from dualconn_train.policies.policy import Weights

_TYPICAL_LINKS = 24
_WAY_WEIGHT = 0.8
"""The weight in a reward of making way. It is below 1 because that gain is only a forecast."""
_LAMBDA = 0.6
"""The λ of TD(λ): the weight in a target of what really followed, against the network's value."""


class FittedQ(Descent):
    """The learner of `--algo fitted_q`."""

    def __init__(
        self, recipe: Recipe, settings: Arguments, seed: int, saved: Checkpoint | None
    ) -> None:
        self._needs = checked_settings(settings).needs
        self._cores = []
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
        """Play a batch of episodes for each number of users in training, and yield the losses.

        The played slots are shuffled into minibatches. Each item is one minibatch's loss, with its
        number of slots.
        """
        played = [self._played(core) for core in self._cores]
        slots = self._recipe["n_envs"] * self._cores[0].settings.horizon
        batches = math.ceil(slots / self._recipe["batch_size"])
        for batch, (inputs, targets) in itertools.product(range(batches), played):
            if len(rows := inputs[batch::batches]):
                misses = self._network(rows)[..., 0] - targets[batch::batches]
                # An error that all APs share changes no choice, so it counts for less.
                shared = misses.mean(2, keepdim=True)
                yield (misses - shared).square().mean() + 0.1 * shared.square().mean(), len(rows)

    def _played(self, core: Core) -> tuple[Tensor, Tensor]:
        """Play a new episode in each environment, and return the network's inputs and its targets.

        The inputs are shaped `(slots, users, aps, INPUTS)`, and the target values are shaped
        `(slots, users, aps)`. Both have the slots of all the episodes in the same random order.
        """
        core.generators = [self._rng] * core.n_envs
        core.begin(range(core.n_envs))
        seen = core.observe()
        state = None
        inputs, rewards, predicted = [], [], []
        while not core.finished.any():
            links, state = links_of(seen, state, core.settings.history)
            with torch.no_grad():
                values = self._network(torch.from_numpy(links.inputs)).numpy()[..., 0]
            values *= self._recipe["gamma"] * (core.slots_left[0] > 1)
            inputs.append(links.inputs)
            rewards.append(links.savings + _WAY_WEIGHT * links.way)
            predicted.append(values)
            named = links.choose(values)
            exploring = self._rng.random(named.shape) < self._recipe["exploring"]
            named = np.where(exploring, self._rng.integers(core.aps, size=named.shape), named)
            nothing = np.zeros(named.shape)
            actions = joint_action(named, core.aps, nothing, nothing).astype(float)
            seen = core.step(actions).observations
        order = self._rng.permutation(len(inputs) * core.n_envs)
        targets = _targets(rewards, predicted, self._recipe["gamma"])
        return (
            torch.from_numpy(np.concatenate(inputs)[order]),
            torch.from_numpy(np.concatenate(targets)[order]),
        )


def _targets(rewards: list[Weights], values: list[Weights], gamma: float) -> list[Weights]:
    """For each slot, the λ-return of being attached to each AP in the next slot.

    A user that is attached to an AP either stays and gets its reward, or hands over to the best AP,
    which counts as 0. The network's values make those choices. If the later rewards made them, the
    targets would have the benefit of hindsight.

    Args:
        rewards: For each slot, every link's reward, shaped `(batch, users, aps)`.
        values: For each slot, the network's values of the same shape, discounted by `gamma`.
        gamma: The discount factor.
    """
    targets = [np.zeros_like(rewards[0])]  # after the last slot, nothing has value
    for reward, value in zip(rewards[:0:-1], values[:0:-1], strict=True):
        stays = reward + value > value.max(axis=2, keepdims=True)
        ahead = (1 - _LAMBDA) * value + _LAMBDA * gamma * targets[-1]
        at_best = np.take_along_axis(ahead, value.argmax(axis=2, keepdims=True), axis=2)
        targets.append(stays * (reward + ahead - at_best))
    return targets[::-1]
