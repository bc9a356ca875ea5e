"""Supervised learning from the exact solver's answers.

The network learns the order of the users and the noise shares, from which `policies.proposals`
makes an action.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. Users that come earlier in the order are the first to be given their highest shares.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from dualconn_env import Scenario
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.observation import FEATURES, observe
from dualconn_env.registry import checked_settings, make_core
from dualconn_solvers.exact.shares import LN2, USER, feasible_shares, load, noise_needed, share_of
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Floats, Records, entry
from dualconn_train.learners.descent import Descent
from dualconn_train.learners.learner import Checkpoint, Recipe
from dualconn_train.learners.sizes import by_size
from dualconn_train.networks import export
from dualconn_train.policies.policy import Policy
from dualconn_train.policies.proposals import OUTPUTS, TYPICAL_NOISE

_QUANTILES = (0.3, 0.7, 0.95)
"""The proposals aim at these quantiles of the optimal noise share. A share that is too low costs
more than one that is too high, so the quantiles lean upwards."""
_ROUND = 16
"""The number of batches that are drawn and labelled together."""


class Imitation(Descent):
    """The learner of `--algo imitation`."""

    def __init__(
        self, recipe: Recipe, settings: Arguments, seed: int, saved: Checkpoint | None
    ) -> None:
        super().__init__(recipe, seed, saved, len(FEATURES), OUTPUTS)
        self._needs = checked_settings(settings).needs
        self._settings = {**settings, **checked_settings(settings).QUICKEST}

    def _losses(self) -> Iterator[tuple[Tensor, int]]:
        for seen, *labels in self._batches():
            yield _loss(self._network(seen), *labels), len(seen)

    def policy(self) -> Policy:
        kind = "settled" if self._recipe["settled"] else "proposals"
        return Policy(kind, "joint", export(self._network), needs=self._needs)

    def _batches(self) -> Iterator[list[Tensor]]:
        """One round's batches of labelled slots, in which the numbers of users take turns."""
        scenarios = [x["scenario"] for _, x in by_size(self._recipe, self._settings)]
        rounds = [self._labelled(scenario) for scenario in scenarios]
        for turn in range(_ROUND):
            yield from ([part[turn::_ROUND] for part in parts] for parts in rounds)

    def _labelled(self, scenario: Scenario) -> list[Tensor]:
        """Draw and solve the slots of `_ROUND` batches, and return four tensors, indexed by slot.

        They are the observations, and then the labels `raised`, `weights` and `log_noise`, which
        `_label` explains. The slots are shuffled.
        """
        # Large networks come in fewer slots, so that every batch takes about as long.
        count = _ROUND * math.ceil(self._recipe["batch_size"] * min(8 / scenario.n_users, 1))
        settings = self._settings | {"scenario": scenario, "n_users": None}
        horizon = checked_settings(settings).horizon
        core = make_core(math.ceil(count / horizon), settings)
        core.generators = [self._rng] * core.n_envs
        core.begin(range(core.n_envs))
        users = scenario.n_users
        slots = core.episode_slots().reshape(-1, users)[:count]
        networks = core.networks.repeat(horizon, axis=0)[:count]
        seen = np.empty((count, users * len(FEATURES)), np.float32)
        observe(slots, networks, seen)
        solver = Solver("exact", core.settings.threads, gap=1e-4, max_nodes=5000)
        allocations = solver.run(slots, networks)[1]
        raised = np.empty((count, users))
        weights = np.empty((count, users))
        noise = np.empty(count)
        _label(slots, networks, allocations, np.empty(users, USER), raised, weights, noise)
        order = self._rng.permutation(count)
        return [torch.tensor(x[order], dtype=torch.float32) for x in (seen, raised, weights, noise)]


def _loss(outputs: Tensor, raised: Tensor, weights: Tensor, noise: Tensor) -> Tensor:
    """A cross-entropy on the users' priorities, plus a quantile loss on the noise shares.

    `outputs` is the network's answer. The others are the labels of `_label`: how far the optimum
    raises each user's share, that user's weight in the loss, and the log of the noise share.
    """
    order = nn.functional.binary_cross_entropy_with_logits(outputs[..., 0], raised, weights)
    miss = noise[:, None] - outputs[..., 1:].amax(1)
    levels = torch.tensor(_QUANTILES)
    return order + torch.maximum(levels * miss, (levels - 1) * miss).mean()


@entry
def _label(
    slots: Records,
    networks: Records,
    allocations: Floats,
    users: Records,
    raised: Floats,
    weights: Floats,
    log_noise: Floats,
) -> None:
    """Turn each slot's optimal allocation into the labels that the network learns.

    Args:
        users: Scratch space, with a USER record for each user.
        raised: It gets each user's place in its range of feasible shares, from 0 at the lowest
            share to 1 at the highest. It is shaped `(slots, users)`.
        weights: It gets the width of that range, times the number of users.
        log_noise: It gets the log of the optimum's noise share over TYPICAL_NOISE, for each slot.
    """
    for row in range(len(slots)):
        load(users, slots[row], networks[row])
        noise = 1e-6
        for i in range(len(users)):
            share = share_of(LN2 * allocations[row, 0, i] / networks[row, 0].bandwidth_ap)
            users[i].best = min(max(share, users[i].least), users[i].most)
            noise = max(noise, min(noise_needed(users[i], users[i].best), 1.0))
        log_noise[row] = math.log(noise / TYPICAL_NOISE)
        for i in range(len(users)):
            user = users[i]
            width = user.high - user.low if feasible_shares(user, noise * (1 + 1e-9)) else 0.0
            raised[row, i] = min(max((user.best - user.low) / width, 0), 1) if width > 0 else 0.0
            weights[row, i] = width * len(users)
