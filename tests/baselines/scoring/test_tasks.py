"""A policy brings the settings that it was trained with."""

from dualconn_baselines import evaluate
from dualconn_train import load_policy

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


def test_a_policy_brings_its_history():
    report = evaluate(load_policy("pretrained"), 1, env=STALE)
    assert report.conditions.history == 1 and "trained in DualConn-v0" in report.conditions.notes
    assert evaluate(load_policy("pretrained-stale"), 1).conditions.env == STALE
