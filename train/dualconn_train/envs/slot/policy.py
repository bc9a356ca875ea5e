"""The policy of the `thresholds` network."""

import numpy as np

from dualconn_train.envs.slot import thresholds
from dualconn_train.policies.policy import Policy, Weights


class ThresholdPolicy(Policy):
    """The shared network, with more inputs: each user's feasible shares, and the room left."""

    def inputs(self, features: Weights, recalled: Weights) -> Weights:
        return np.concatenate([features, thresholds.thresholds(features)], axis=-1)

    @property
    def _size(self) -> int:
        return len(self.layers[0].weight) - thresholds.COUNT
