"""The shared network, which is also told the limits of each user's own links."""

import numpy as np

from dualconn_train.saved import thresholds
from dualconn_train.saved.policy import Policy, Weights


class ThresholdPolicy(Policy):
    def inputs(self, features: Weights, recalled: Weights) -> Weights:
        return np.concatenate([features, thresholds.thresholds(features)], axis=-1)

    @property
    def _size(self) -> int:
        return len(self.layers[0].weight) - thresholds.COUNT
