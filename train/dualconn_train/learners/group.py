"""A policy gradient with no critic: many noisy actions on each slot, paid against one another.

Most of a reward's variance is the slot's luck. Actions on the same slot share it, so it cancels in
the difference between the two of an antithetic pair, which have opposite noises.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dualconn_env.batch.environments import make_core
from dualconn_env.batch.slot_core import SlotCore
from dualconn_train.learners.descent import Descent
from dualconn_train.networks import export
from dualconn_train.saved.policy import Policy

_PULL = 0.01
"""Beyond the box, actions are clipped and the gradient vanishes. This weight pulls them back."""


class Group(Descent):
    def __init__(
        self, recipe: dict[str, Any], settings: dict[str, Any], seed: int, saved: Any
    ) -> None:
        # The reference only scales each slot's rewards, so the quick bound serves as well.
        quick = {"reference": "bound", "solver_options": {}, "on_violation": "penalty"}
        core = make_core(recipe["n_envs"], settings | quick, "n_envs")
        assert isinstance(core, SlotCore)
        self._core = core
        super().__init__(recipe, seed, saved, core.features, core.mode.width)

    def policy(self) -> Policy:
        return Policy("shared", self._core.settings.action, export(self._network))

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        core, recipe = self._core, self._recipe
        core.generators = [self._rng] * core.n_envs
        pairs = (recipe["actions"] // 2, *core.action_space.shape)
        while True:
            core.begin(range(core.n_envs))
            seen = core.observe()
            while not core.finished.any():
                means = self._network(torch.from_numpy(seen)).flatten(1)
                chosen, left = means.detach().numpy(), 1 - self.steps / recipe["steps"]
                scale = recipe["last_noise"] + (recipe["noise"] - recipe["last_noise"]) * left
                noise = self._rng.standard_normal(pairs)  # the slots can share it
                tried = chosen[:, None] + np.concatenate([noise, -noise]) * scale
                paid = core.try_actions(tried)[recipe["paid_score"]]
                ahead, behind = np.split(paid, 2, axis=1)
                slopes = torch.from_numpy((ahead - behind) @ noise / (len(noise) * 2 * scale))
                outside = torch.relu(means.abs() - 1).square()
                yield (_PULL * outside - means * slopes.float()).sum(1).mean(), core.n_envs
                seen = core.step(chosen.astype(float)).observations
