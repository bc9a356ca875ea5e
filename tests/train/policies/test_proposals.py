"""The pretrained policy is feasible and nearly optimal on other networks than the default."""

import pytest

from dualconn_baselines import SUITES, evaluate
from dualconn_train import load_policy


@pytest.mark.parametrize("suite", ["default", "weak-ap", "cell-edge", "tight-power", "users-128"])
def test_the_pretrained_policy_holds_away_from_home(suite):
    report = evaluate(load_policy("pretrained"), 3, split="validation", **SUITES[suite])
    assert report.score > 0.99 and report.feasible_rate == 1
