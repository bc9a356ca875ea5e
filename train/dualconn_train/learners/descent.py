"""Gradient descent on one network, which is the base of the learners that are dualconn's own.

A *recipe* holds a learner's settings. A *round* is a few episodes of training, and a run can be
saved and resumed between rounds. The run's *steps* count the slots that it has learned from.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.configuration.random_streams import training_seed
from dualconn_train.learners.learner import Checkpoint, Recipe, State, require_finite
from dualconn_train.learners.optimisers import optimiser_class
from dualconn_train.networks import SharedTrunk, restore
from dualconn_train.policies.policy import Layer


class Descent(ABC):
    """A `Learner` that follows the gradient of the losses that its subclass gives.

    `saved` is the checkpoint to resume from, if there is one. `sizes` are passed on to `_build`.
    """

    def __init__(self, recipe: Recipe, seed: int, saved: Checkpoint | None, *sizes: int) -> None:
        self._recipe = recipe
        self._seed = seed
        torch.manual_seed(training_seed(seed, 0))
        self._network = self._build(*sizes)
        self._optimiser = optimiser_class(recipe)(self._network.parameters(), fused=True)
        self.steps = 0
        if saved:
            self._network.load_state_dict(saved["state"]["network"])
            self._optimiser.load_state_dict(saved["state"]["optimiser"])
            self.steps = saved["steps"]
        self.logs: dict[str, float] = {}

    def start_from(self, layers: list[Layer]) -> None:
        """Take a trained policy's weights in place of the random ones. A critic stays as it is."""
        restore(layers, self._network)

    def learn_round(self, before_update: Callable[[], None]) -> None:
        """Take a gradient step on each loss of one round, and call `before_update` before each.

        The learning rate rises over the first fiftieth of the run's steps, and then falls to zero.
        """
        self._rng = np.random.default_rng(training_seed(self._seed, self.steps))
        total = self._recipe["steps"]
        for loss, slots in self._losses():
            if self.steps >= total:
                return
            before_update()
            require_finite(loss.item())
            self._optimiser.zero_grad()
            torch.autograd.backward(loss)
            nn.utils.clip_grad_norm_(self._network.parameters(), 1.0, foreach=True)
            part = min(50 * self.steps / total + 0.02, 1 - self.steps / total)
            self._optimiser.param_groups[0]["lr"] = self._recipe["learning_rate"] * part
            self._optimiser.step()
            self.steps += slots
            self.logs = {"train/loss": loss.item()}

    def state(self) -> State:
        return {"network": self._network.state_dict(), "optimiser": self._optimiser.state_dict()}

    def _build(self, *sizes: int) -> nn.Sequential:
        """Make the network. By default `sizes` are the numbers of one user's inputs and outputs."""
        features, outputs = sizes
        width = self._recipe["width"]
        trunk = SharedTrunk(features, width, self._recipe["depth"], self._recipe["sized"])
        return nn.Sequential(trunk, nn.Linear(width, outputs))

    @abstractmethod
    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """For each fresh batch of one round, its loss and the number of slots in it."""
