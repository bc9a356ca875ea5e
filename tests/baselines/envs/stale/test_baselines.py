"""The baselines that allow for outdated CSI."""

import numpy as np
import pytest

from dualconn_baselines import baseline, evaluate

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


def test_allowing_for_old_reports_pays():
    names = ("optimal", "sampled", "margin", "greedy")
    scores = [evaluate(name, 8, split="validation", env=STALE).score for name in names]
    assert scores[0] == pytest.approx(1) and (np.diff(scores) < -0.02).all()


@pytest.mark.parametrize("name", ["margin", "sampled"])
def test_with_true_channels_they_near_the_optimum(name):
    assert evaluate(name, 1, split="validation").score > 0.97


def test_a_margin_that_offers_everything_is_the_constant_action():
    rules = (baseline("margin", extra=1, ceiling=0.2), baseline("constant", ceiling=0.2))
    ours, constant = (evaluate(rule, 2, env=STALE, horizon=10) for rule in rules)
    np.testing.assert_allclose(ours.scores, constant.scores, rtol=1e-5)
