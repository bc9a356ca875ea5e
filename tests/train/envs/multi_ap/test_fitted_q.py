"""Fitted Q-iteration learns to beat a simple rule."""

from dualconn_baselines import evaluate
from dualconn_train import train


def test_handovers_are_learned(tmp_path):
    settings = {"env": "DualConnMultiAP-v0", "action": "association", "n_users": 4, "horizon": 20}
    policy = train(tmp_path, "fitted_q", steps=12_000, tuning={"width": 32}, **settings)
    learned, rule = (evaluate(x, 10, split="validation", **settings) for x in (policy, "strongest"))
    assert learned.score > rule.score + 0.03
