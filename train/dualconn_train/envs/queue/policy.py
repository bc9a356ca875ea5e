"""A policy for any deadlines, which also remembers each user's channels and arrivals.

A user's *backlog* is its waiting traffic, which the observation splits by the number of slots left
until its deadline. `features` holds the observations, shaped `(batch, users, features)`. `state` is
the policy's memory, and `recalled` holds the features that the memory adds for each user.
"""

import numpy as np

from dualconn_env.core.observation import FEATURES
from dualconn_env.envs.queue.step import LAST_FEATURES
from dualconn_train.envs.queue import probe
from dualconn_train.policies import tracking
from dualconn_train.policies.policy import Policy, Weights

_APART = 4
"""Traffic with fewer slots left than this has an input for each number of slots left. All traffic
that may wait longer shares one input."""
_TYPICAL, _MOST = np.array([[1.5, 2, 0.5], [4, 2.8, 2]], np.float32)
"""The typical values of LAST_FEATURES, and the values at which they are capped. The caps stand for
a deadline of 15 slots, 50 slots left, and a late price of 100 times the BS's."""
_PARTS = [FEATURES.index(name) for name in ("max_power_ap", "max_power_bs", "price_ratio")]
_FOR_ALL_USERS = [FEATURES.index("bandwidth_ratio"), FEATURES.index("price_ratio"), -2, -1]


class BacklogPolicy(Policy):
    """The policy of the `backlogs` network, whose inputs do not depend on `max_deadline`."""

    FITS_ANY = ("max_deadline",)

    def remember(self, state: Weights | None, features: Weights) -> tuple[Weights, Weights]:
        """Update the running statistics of each user's two SNRs and of its newly arrived traffic.

        It returns the memory's next state, and the features that the memory adds. The arrivals are
        read from the part of the backlog that may wait longest. That is exact until the episode's
        end cuts the deadlines short.
        """
        loads = self._loads(features)
        series = features.copy()
        newest = np.rint(2 ** features[..., -3:-2] - 1).astype(int).clip(0, loads.shape[2] - 1)
        series[..., 2:3] = np.log10(np.take_along_axis(loads, newest, 2) + 0.2)
        return tracking.remember(state, series, self.needs["history"])

    def inputs(self, features: Weights, recalled: Weights) -> Weights:
        """The observed and remembered features, with the backlogs restated for any deadlines.

        The backlogs are also compared with the links' capacities, and with what a solver would send
        now at one fixed price.
        """
        loads = self._loads(features)
        features = features.copy()
        features[..., _PARTS] = features[..., _PARTS].clip(0, 1)  # the observation space is wider
        # `due` is the traffic that must go within 0, 1, 2 and 3 slots, and then the whole backlog.
        due = loads.cumsum(axis=2).take([*range(_APART), loads.shape[2]], 2, mode="clip")
        to_ap, to_bs, _, _, most_ap, most_bs, bands, _ = np.moveaxis(features[..., :8, None], 2, 0)
        usual = to_bs - recalled[..., tracking.FADE_BS, None]
        users = np.float32(features.shape[1])
        # The links' capacities, in the unit of the loads: the BS's now and as usual, and the AP's.
        by_bs = np.log2(1 + most_bs * 10 ** np.c_[to_bs, usual]) * users / 10**bands + 1e-3
        by_ap = np.log2(1 + most_ap * 10 ** (to_ap + 2.5)) * users + 1e-3
        sent = probe.rates(features, due[..., 0], due[..., -1])
        left = np.maximum(due[..., [1, 2, -1]] - sent.sum(axis=2, keepdims=True), 0)
        parts = (
            features[..., : len(FEATURES)],
            np.log2(1 + np.diff(due, prepend=np.float32(0))),
            np.minimum(features[..., -len(LAST_FEATURES) :], _MOST) - _TYPICAL,
            np.log1p(due / by_bs[..., :1]),
            np.log1p(due[..., 1:] / by_bs[..., 1:]),
            np.log1p(4 * due[..., -1:] / by_ap),
            np.minimum(2 ** (2 * features[..., -2:-1]), 8) / 2 - 4,  # the episode's last slots
            recalled,
            np.log1p(np.c_[sent, left]),
            np.minimum(20 * left[..., -1:], 1),  # whether anything stays
        )
        return np.asarray(np.concatenate(parts, axis=-1).clip(-6, 6))

    def _loads(self, features: Weights) -> Weights:
        """Each user's backlog, shaped `(batch, users, max_deadline + 1)`.

        Entry k is the traffic that may wait k more slots. It is given as the rate that would send
        it in one slot, divided by the AP's bandwidth per user.
        """
        first = self._size - len(LAST_FEATURES) - 1
        return np.asarray(2 ** features[..., first : -len(LAST_FEATURES)].clip(0) - 1)

    @property
    def _size(self) -> int:
        """The number of values that are observed of one user if `max_deadline` is 0."""
        return int(len(FEATURES) + 2 * self.needs["history"] - 1 + len(LAST_FEATURES))

    def _by_user(self, seen: Weights, size: int = 0) -> Weights:
        """Check observations, and split them by user without being told `max_deadline`.

        Some features are the same for all users. So one user's length is the shortest period with
        which they repeat.
        """
        first = np.atleast_2d(seen)[:1].ravel()
        for size in range(self._size, len(first) + 1):
            if len(first) % size == 0:
                shared = first.reshape(-1, size)[:, _FOR_ALL_USERS]
                if (shared == shared[0]).all():
                    return super()._by_user(seen, size)
        return super()._by_user(seen)
