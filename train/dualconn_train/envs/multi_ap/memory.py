"""What the handover policy remembers of an episode: running means for each user and link."""

from typing import NamedTuple, Self

import numpy as np

from dualconn_solvers.support.jit import Floats
from dualconn_train.policies.policy import Weights

LEAST_SNR = -5.0
"""An SNR of -25 dB, on the observation's log scale. Anything weaker counts as no signal."""
_SNR_PACES = np.array([0.45, 0.15], np.float32)
"""The weight of a new report in the quick and in the slow mean of an SNR."""
_SAVING_PACES = np.array([0.3, 0.08], np.float32)
"""The weight of a new slot in the quick and in the slow mean of a saving."""
_SLOW_PACE = 0.05
"""The weight of a new slot in the other means."""
_COLUMNS = 7


class Memory(NamedTuple):
    """Named views of the policy's state, which is one array shaped `(batch, users, aps + 2, 7)`.

    A user has a row for its link to each AP, one for its link to the BS, and one for its demand.
    Zeros are a blank memory. Each mean begins as the plain mean of what has been seen.
    """

    state: Weights
    snrs: Weights
    """The quick and the slow mean of each SNR, shaped `(batch, users, aps + 1, 2)`."""
    variance: Weights
    """Of each SNR about its quick mean. This and the next two are `(batch, users, aps + 1)`."""
    slots: Weights
    heard: Weights
    """The share of the slots in which the link had a signal."""
    savings: Weights
    """The quick and the slow mean of each saving in busy slots, as `(batch, users, aps, 2)`."""
    demand: Weights
    """The mean demand in busy slots. This and the rest are shaped `(batch, users)`."""
    busy_slots: Weights
    activity: Weights
    """The share of the slots in which the user is busy."""
    demand_variance: Weights

    @classmethod
    def of(cls, state: Weights | None, batch: int, users: int, aps: int) -> Self:
        """A memory that holds a copy of `state`, or a blank one if that is None."""
        shape = batch, users, aps + 2, _COLUMNS
        state = np.zeros(shape, np.float32) if state is None else state.copy()
        links, traffic = state[:, :, :-1], state[:, :, -1]
        return cls(
            state,
            snrs=links[..., :2],
            variance=links[..., 2],
            slots=links[..., 3],
            heard=links[..., 4],
            savings=links[:, :, :-1, 5:],
            demand=traffic[..., 0],
            busy_slots=traffic[..., 1],
            activity=traffic[..., 2],
            demand_variance=traffic[..., 3],
        )

    def add_slot(self, snrs: Weights, demand: Floats) -> None:
        """Take in a slot's SNRs, shaped `(batch, users, aps + 1)`, and its demands."""
        self.slots[:] += 1
        plain = 1 / self.slots
        surprise = (snrs - self.snrs[..., 0]) * (self.slots > 1)
        self.variance[:] += (surprise**2 - self.variance) * np.maximum(plain, _SNR_PACES[1])
        self.snrs[:] += (snrs[..., None] - self.snrs) * np.maximum(plain[..., None], _SNR_PACES)
        self.heard[:] += ((snrs > LEAST_SNR) - self.heard) * np.maximum(plain, _SLOW_PACE)

        busy = demand > 0
        self.busy_slots[:] += busy
        self.activity[:] += (busy - self.activity) * np.maximum(plain[..., 0], _SLOW_PACE)
        pace = busy * np.maximum(1 / np.maximum(self.busy_slots, 1), _SLOW_PACE)
        change = demand - self.demand
        self.demand[:] += change * pace
        self.demand_variance[:] += (change**2 * (1 - pace) - self.demand_variance) * pace

    def add_savings(self, savings: Floats, demand: Floats) -> None:
        """Take in the savings of the slot that was added last, shaped `(batch, users, aps)`."""
        plain = 1 / np.maximum(self.busy_slots, 1)[..., None]
        paces = (demand > 0)[..., None] * np.maximum(plain, _SAVING_PACES)
        self.savings[:] += (savings[..., None] - self.savings) * paces[:, :, None]
