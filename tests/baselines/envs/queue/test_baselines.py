"""The baselines with queues."""

import pytest

from dualconn_baselines import evaluate

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


SHORT = {"env": QUEUE, "horizon": 12}


def test_planning_pays():
    names = ("hindsight", "mpc", "index", "drift_plus_penalty", "at_once", "random")
    reports = [evaluate(name, 4, split="validation", env=QUEUE, horizon=30) for name in names]
    scores = [report.score for report in reports]
    assert scores[0] > 0.96 > max(scores[1:4]) and min(scores[1:4]) > scores[4] + 0.1 > scores[5]
    assert reports[4].saving == pytest.approx(0, abs=0.01) and reports[4].mean_delay < 0.01


@pytest.mark.parametrize("name", ["mpc", "index", "drift_plus_penalty"])
def test_no_rule_leaves_a_free_ap_idle(name):
    assert evaluate(name, 1, split="validation", n_users=1, **SHORT).mean_delay < 0.1
