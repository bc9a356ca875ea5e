"""Gradient descent on a shared network: what our own two learners have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.configuration.random_streams import training_seed
from dualconn_train.learners.learner import Checkpoint, Recipe, State, require_finite
from dualconn_train.learners.optimisers import optimiser_class
from dualconn_train.networks import SharedTrunk


class Descent(ABC):
    def __init__(self, recipe: Recipe, seed: int, saved: Checkpoint | None, *sizes: int) -> None:
        self._recipe, self._seed = recipe, seed
        torch.manual_seed(training_seed(seed, 0))
        self._network = self._build(*sizes)
        self._optimiser = optimiser_class(recipe)(self._network.parameters(), fused=True)
        self.steps = 0
        if saved:
            self._network.load_state_dict(saved["state"]["network"])
            self._optimiser.load_state_dict(saved["state"]["optimiser"])
            self.steps = saved["steps"]
        self.logs: dict[str, float] = {}

    def learn_round(self, before_update: Callable[[], None]) -> None:
        """The learning rate rises over the first fiftieth of the steps, and then falls to zero."""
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
            self.steps, self.logs = self.steps + slots, {"train/loss": loss.item()}

    def state(self) -> State:
        return {"network": self._network.state_dict(), "optimiser": self._optimiser.state_dict()}

    def _build(self, *sizes: int) -> Any:
        features, outputs = sizes
        width = self._recipe["width"]
        trunk = SharedTrunk(features, width, self._recipe["depth"], self._recipe["sized"])
        return nn.Sequential(trunk, nn.Linear(width, outputs))

    @abstractmethod
    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """For one round, the loss on each fresh batch, and the slots in it."""
