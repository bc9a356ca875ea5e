"""The shipped policy for queues."""

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_train import load_policy

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


def test_the_policy_for_queues_acts_on_any_point_of_the_observation_space():
    policy, rng = load_policy("pretrained-queue"), np.random.default_rng(0)
    for _ in range(50):
        features = rng.uniform(-10, 10, (3, 16)) * rng.random()
        features[:, [6, 7, -2, -1]] = features[0, [6, 7, -2, -1]]  # all users share these
        assert np.isfinite(policy.predict(features.ravel())[0]).all()


@pytest.mark.parametrize(
    "settings",
    [{"n_users": 1}, {"max_deadline": 0}, {"max_deadline": 12, "price_late": 100}, {"n_users": 2}],
    ids=str,
)
def test_the_policy_for_queues_plays_any_deadline_and_size(settings):
    given = {"split": "validation", "env": QUEUE, "horizon": 25} | settings
    policies = (load_policy("pretrained-queue"), "index")
    ours, theirs = (evaluate(x, 2, **given).score for x in policies)
    assert ours > theirs - 0.02
