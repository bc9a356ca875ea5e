"""The policy of the `thresholds` network."""

import numpy as np

from dualconn_train.envs.slot import thresholds
from dualconn_train.policies.policy import Policy, Weights


class ThresholdPolicy(Policy):
    """A policy whose network gets the inputs of the module `thresholds` beside the observation.

    They say how little and how much of its demand each user can offload, and how full the AP is.
    """

    def inputs(self, features: Weights, recalled: Weights) -> Weights:
        return np.concatenate([features, thresholds.thresholds(features)], axis=-1)

    @property
    def _size(self) -> int:
        return len(self.layers[0].weight) - thresholds.COUNT
