"""The learner of the `plans` network, which learns several different plans for each slot.

It tries noisy versions of each plan in antithetic pairs, as `learners.group` does, and follows the
slope of the logarithm of their costs. Only the cheapest plan will be played, so most of a slot's
gradient goes to that one. The plans then spread out over the slot's local optima. No solver is
called.

A *plan* has two *entries* for each user, which stand for its AP rate and its ceiling on AP power. A
*core* is a batch of environments.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_env.envs.cochannel.dynamics import COST
from dualconn_env.registry import checked_settings, make_core
from dualconn_solvers.support.jit import Floats
from dualconn_train.envs.cochannel import plans
from dualconn_train.envs.cochannel.policy import PlanPolicy
from dualconn_train.learners.descent import Descent
from dualconn_train.learners.learner import Checkpoint, Recipe
from dualconn_train.learners.sizes import by_size
from dualconn_train.networks import Mix, export
from dualconn_train.policies.policy import Weights

_TYPICAL_LINKS = 24
_PULL = 0.01
"""The weight of a penalty on entries outside [-1, 1], where clipping leaves no gradient."""
_TEMPERATURE = 0.01
"""A plan whose log cost is higher than another's by this much gets 1/e of that plan's weight."""
_LEAST_WEIGHT = 0.02
"""This is added to every plan's weight in the loss, so that even the costliest plan learns."""
_LEAST_COST = 1e-12


class PlanLearner(Descent):
    """The learner of `--algo group --network plans`."""

    def __init__(
        self, recipe: Recipe, settings: Arguments, seed: int, saved: Checkpoint | None
    ) -> None:
        self._needs = checked_settings(settings).needs
        self._sizes = by_size(recipe, settings)
        super().__init__(recipe, seed, saved)

    def policy(self) -> PlanPolicy:
        return PlanPolicy("plans", "joint", export(self._network), needs=self._needs)

    def _build(self, *sizes: int) -> nn.Sequential:
        width = self._recipe["width"]
        mixes = (Mix(width, axes=2) for _ in range(self._recipe["depth"]))
        last = nn.Linear(width, self._recipe["plans"] * plans.ENTRIES)
        last.weight.data *= 0.3
        last.bias.data = torch.tensor([0.4, 0.8] * self._recipe["plans"])
        return nn.Sequential(nn.Linear(plans.INPUTS, width), nn.ReLU(), *mixes, last)

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        """Play a batch of episodes for each number of users in training, and yield the losses.

        Each item is the loss of one slot in all episodes of a batch, with the number of those
        episodes. The batches take turns, one slot at a time.
        """
        cores = [self._new_core(users, given) for users, given in self._sizes]
        for _ in range(cores[0].settings.horizon):
            for core in cores:
                yield self._loss_of_slot(core), core.n_envs

    def _new_core(self, users: int, given: Arguments) -> Core:
        """Begin a batch of new episodes, with new values for the settings that vary in training.

        `given` holds the environment's arguments for this number of users.
        """
        varied = self._recipe["varied"].items()
        given = given | {name: values[self._rng.integers(len(values))] for name, values in varied}
        share = min(_TYPICAL_LINKS / (users * make_core(1, given).aps), 1)
        core = make_core(math.ceil(self._recipe["n_envs"] * share**0.5), given, "n_envs")
        core.generators = [self._rng] * core.n_envs
        core.begin(range(core.n_envs))
        return core

    def _loss_of_slot(self, core: Core) -> Tensor:
        """Return the loss of the network's plans for the next slot of each environment in `core`.

        It is found by trying noisy versions of the plans. The core then moves on by one slot.
        """
        recipe, users = self._recipe, core.settings.n_users
        seen = core.observe().reshape(core.n_envs, users, -1)
        work = plans.work_for(users, core.aps)
        inputs = np.empty((core.n_envs, users, core.aps, plans.INPUTS), np.float32)
        plans.describe(seen, core.settings.history, work, inputs)
        means = self._plans(torch.from_numpy(inputs))
        scale = np.interp(self.steps, (0, recipe["steps"]), (recipe["noise"], recipe["last_noise"]))
        noise = self._rng.standard_normal((recipe["actions"] // 2, *means.shape), np.float32)
        tried = means.detach().numpy() + np.float32(scale) * np.concatenate([noise, -noise])
        log_costs = np.log(_costs(core, seen, tried, work) + _LEAST_COST)

        with_noise, against_noise = np.split(log_costs, 2)
        differences = (with_noise - against_noise)[..., None, None]
        slopes = (differences * noise).mean(axis=0) / (2 * scale)
        weights = torch.from_numpy(-log_costs.mean(axis=0) / _TEMPERATURE).softmax(1)
        weighted = (weights + _LEAST_WEIGHT)[..., None, None] * torch.from_numpy(slopes)
        outside = torch.relu(means.abs() - 1 - 2 * float(scale)).square()
        # No action changes a later slot, so any will do to move on.
        core.step(np.zeros((core.n_envs, users * core.width)))
        return (means * weighted.float() + _PULL * outside).sum() / core.n_envs

    def _plans(self, inputs: Tensor) -> Tensor:
        """Run the network, and give its plans, shaped `(envs, plans, users, ENTRIES)`."""
        strengths = inputs[..., plans.STRENGTH, None]
        by_user = (self._network[:-1](inputs) * strengths).sum(2) / strengths.sum(2)
        entries: Tensor = self._network[-1](by_user).unflatten(2, (-1, plans.ENTRIES))
        return entries.transpose(1, 2)


def _costs(core: Core, seen: Weights, tried: Weights, work: plans.Work) -> Floats:
    """What each of the `tried` plans costs on the true channels, shaped `(tries, envs, plans)`.

    Args:
        core: The environments. The plans are tried on their next slots, and no slot is used up.
        seen: The observations of those slots, shaped `(envs, users, features)`.
        tried: Noisy versions of the plans, shaped `(tries, envs, plans, users, ENTRIES)`.
        work: Scratch arrays.
    """
    tries, envs, count, users, _ = tried.shape
    by_env = np.ascontiguousarray(tried.swapaxes(0, 1)).reshape(envs, -1, users, plans.ENTRIES)
    actions = np.empty((*by_env.shape[:3], core.width), np.float32)
    plans.as_actions(seen, core.settings.history, by_env, work, actions)
    outcome = core.try_actions(actions.reshape(envs, tries * count, -1).astype(float))
    costs: Floats = outcome.totals[COST]
    return costs.reshape(envs, tries, count).swapaxes(0, 1)
