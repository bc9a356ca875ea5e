"""The policy gradient from many actions on each slot."""

import numpy as np

from dualconn_baselines import evaluate
from dualconn_env import parallel_env
from dualconn_env.registry import make_core
from dualconn_train import load_policy, train
from dualconn_train.learners import group

STALE, QUEUE = "DualConnStale-v0", "DualConnQueue-v0"


def test_varied_settings_take_turns_and_are_footnoted(tmp_path, monkeypatch):
    delays = set()

    def watched(count, given):
        delays.add(given.get("csi_delay"))
        return make_core(count, given)

    monkeypatch.setattr(group, "make_core", watched)
    tuning, small = {"n_envs": 2, "varied": {"csi_delay": [3, 2]}}, {"n_users": 2, "horizon": 5}
    trained = train(tmp_path, "group", steps=100, tuning=tuning, env=STALE, **small)
    assert delays == {None, 2, 3}
    for policy in (trained, load_policy(tmp_path), load_policy(tmp_path / "policy.npz")):
        found = evaluate(policy, 1, **small).conditions
        assert found.notes == "trained with csi_delay=[2, 3]" and "csi_delay" not in found.changes


def test_agents_learn_to_decide_alone(tmp_path):
    policy = train(tmp_path, "group", network="agent", steps=40_000, tuning={"n_envs": 128})
    env = parallel_env()
    seen = np.array([*env.reset(seed=0)[0].values()])
    together, alone = policy.predict(seen)[0], [policy.predict(own)[0] for own in seen]
    np.testing.assert_allclose(together, alone, atol=1e-6)
    ours, constant = (evaluate(x, 4, split="validation").score for x in (policy, "constant"))
    assert ours > constant + 0.15
