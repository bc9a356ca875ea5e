"""A policy for any number of users and APs on a shared channel. It calls no solver.

One network looks at every link between a user and an AP, and proposes a few *plans*. A plan gives
each user an AP rate and a ceiling on its AP power. The policy works out each plan's cost from the
observed channels, improves the cheapest by a few rounds of local search, and plays the result.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.core.actions import Action
from dualconn_env.core.observation import Observation
from dualconn_env.envs.cochannel.observation import APS, own_width
from dualconn_solvers.cochannel.slots import MAX_APS
from dualconn_solvers.support.jit import entry, unchecked
from dualconn_train.envs.cochannel import network, plans
from dualconn_train.envs.cochannel.network import Network, States
from dualconn_train.envs.cochannel.plans import ENTRIES, INPUTS, Work
from dualconn_train.policies.policy import Policy, Weights

_ACTION_ENTRIES = 3
_MOST_LOG_APS = MAX_APS.bit_length()


class _Scratch(NamedTuple):
    work: Work
    inputs: Weights
    states: States
    plans: Weights


@entry
def _decide(
    seen: Observation, history: int, weights: Network, scratch: _Scratch, out: Weights
) -> bool:
    """Write the action for each observation into `out`, and return whether that was possible.

    `seen` holds the observations, shaped `(batch, users, features)`, and each has `history` CSI
    reports. `out` is shaped `(batch, users, 3)`. Nothing is written if a value is not finite, or if
    the users disagree on the number of APs, as they do in rows that were cut to a wrong length.
    """
    for row, i in np.ndindex(seen.shape[:2]):
        for value in seen[row, i]:
            if not np.isfinite(value) or seen[row, i, APS] != seen[0, 0, APS]:
                return False
    for row in range(len(seen)):
        slot = plans.describe_slot(seen[row], history, scratch.work, scratch.inputs)
        network.run(weights, scratch.inputs, scratch.states, scratch.plans)
        plans.choose(slot, scratch.plans, scratch.work, out[row])
    return True


class _Prepared(threading.local):
    """What one thread keeps between calls of `predict`: the compiled `_decide` and its arrays.

    They fit `size`, which is the numbers of users and of APs in the thread's last observation.
    """

    size = (0, 0)
    scratch: _Scratch
    decide: Callable[..., object]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Prepared, ()


class PlanPolicy(Policy):
    """The policy of the `plans` network, which gives "joint" actions."""

    def predict(
        self,
        observation: ArrayLike,
        state: Weights | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        given, history = np.array(observation, np.float32, order="C"), self.needs["history"]
        has_count = given.ndim > 0 and given.shape[-1] > APS and given.size > 0
        log_aps = given.item(APS) if has_count else -1
        aps = round(2**log_aps) if 0 <= log_aps <= _MOST_LOG_APS else 0
        features = own_width(history) + aps * history
        if not aps or given.shape[-1] % features:
            raise self._refusal(given)
        users = given.shape[-1] // features
        seen = given.reshape(-1, users, features)
        out = np.empty((len(seen), users, _ACTION_ENTRIES), np.float32)
        prepared = self._prepared
        if prepared.size != (users, aps):
            prepared.scratch = self._scratch_for(users, aps)
            arguments = seen, history, self._weights, prepared.scratch, out
            prepared.decide, prepared.size = unchecked(_decide, *arguments), (users, aps)
        if not prepared.decide(seen, history, self._weights, prepared.scratch, out):
            raise self._refusal(given)
        return out.reshape(*given.shape[:-1], -1), None

    def _refusal(self, given: Observation) -> ValueError:
        """The error for an observation that this policy cannot play."""
        if not np.isfinite(given).all():
            return ValueError("observation must be finite.")
        return ValueError(
            f"observation, of shape {given.shape}, is not one that {self.needs['env']} gives "
            f"with history={self.needs['history']}, which this policy needs."
        )

    @cached_property
    def _weights(self) -> Network:
        return network.packed(self.layers)

    @cached_property
    def _prepared(self) -> _Prepared:
        return _Prepared()

    def _scratch_for(self, users: int, aps: int) -> _Scratch:
        count = len(self._weights.last_bias) // ENTRIES
        return _Scratch(
            plans.work_for(users, aps),
            np.zeros((users, aps, INPUTS), np.float32),
            network.states_for(self._weights, users, aps),
            np.zeros((count, users, ENTRIES), np.float32),
        )

    @property
    def _size(self) -> int:
        """The number of values that are observed of one user if there is one AP."""
        return own_width(self.needs["history"]) + int(self.needs["history"])
