"""The forecasts, and the shipped policy for outdated CSI."""

import numpy as np
import pytest
import torch
from scipy.stats import logistic

from dualconn_baselines import evaluate
from dualconn_env import WalkingUsers
from dualconn_env.registry import make_core
from dualconn_train import load_policy
from dualconn_train.envs.stale import policy as forecasts
from dualconn_train.policies import tracking

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


def test_forecasts_are_the_mixtures_that_scipy_gives():
    policy, core = load_policy("untrained-stale"), make_core(1, {"env": STALE, "n_users": 1})
    core.begin([0], [0])
    core.step(np.ones((1, 3)))
    outputs = np.random.default_rng(0).normal(0, 0.3, (1, 1, 27)).astype(np.float32)
    recalled = np.zeros((1, 1, tracking.RECALLED), np.float32)
    logits, centres, widths = (
        x[0] for x in forecasts._mixtures(outputs, forecasts._units(recalled))
    )
    weights = np.exp(logits) / np.exp(logits).sum(axis=-1, keepdims=True)
    known = forecasts._gains(core.reported)[0]

    quantiles = forecasts._quantiles(core.reported[0], logits, centres, widths).swapaxes(1, 2)
    below = weights * logistic.cdf(np.log10(quantiles / known)[..., None], centres, widths)
    np.testing.assert_allclose(below.sum(axis=-1)[:, 0].T, [np.arange(1, 257) / 257] * 2, atol=2e-3)

    true = np.log10(forecasts._gains(core.slots)[0] / known)[..., None]
    likelihood = np.log((weights * logistic.pdf(true, centres, widths)).sum(axis=-1)).sum()
    loss = policy.forecast_loss(torch.from_numpy(outputs), recalled, core)
    assert loss.item() == pytest.approx(-forecasts._WEIGHT * likelihood, rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        ({"n_users": 1}, "margin"),
        ({"scenario": "paper-8"}, "exact"),
        ({"csi_delay": 0}, "exact"),
        ({"scenario": WalkingUsers(slot_duration=0.002)}, "margin"),
    ],
    ids=str,
)
def test_the_policy_for_outdated_csi_is_bold_where_it_can_be(settings, rule):
    given = {"split": "validation", "env": STALE} | settings
    ours, theirs = (evaluate(x, 2, **given).score for x in (load_policy("pretrained-stale"), rule))
    assert ours > theirs - 0.02
