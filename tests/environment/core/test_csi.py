"""What the agent is told reveals nothing of the true channels."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import SUITES, evaluate
from dualconn_env import Trace
from dualconn_solvers import admit
from dualconn_train import make_dataset


@pytest.mark.parametrize("csi", [{"csi_delay": 1}, {"csi_delay": 0, "csi_error_db": 1}])
def test_blocked_users_show_their_drawn_demands(csi):
    drawn = SUITES["weak-ap"]["scenario"].draw(np.random.default_rng(3), 50)
    assert not admit(drawn).all()
    trace = Trace(gain_ap=drawn.gain_ap, gain_bs=drawn.gain_bs, demand=drawn.demand)
    env = gym.make("DualConnStale-v0", scenario=trace, **csi)
    seen = env.reset(seed=0)[0]
    for demand in drawn.demand:
        np.testing.assert_allclose(
            seen.reshape(8, -1)[:, 2], np.log2(1 + 8 * demand / 20e6) - 1.5, 0, 1e-6
        )
        np.testing.assert_array_equal(env.unwrapped.reported.demand, demand)
        seen = env.step(env.action_space.sample())[0]


def test_the_first_attachment_follows_the_report():
    env = gym.make("DualConnMultiAP-v0", csi_error_db=20, n_users=30)
    seen = env.reset(seed=0)[0].reshape(30, -1)
    told, true = (
        [x.gain_ap for x in getattr(env.unwrapped, name)] for name in ("reported", "problem")
    )
    np.testing.assert_array_equal(seen[:, 11::2].argmax(axis=1), np.argmax(told, axis=0))
    assert (np.argmax(told, axis=0) != np.argmax(true, axis=0)).any()


def test_a_datasets_first_slots_are_only_reports_when_episodes_are_scored_whole(tmp_path):
    dataset = make_dataset(tmp_path / "d.npz", 2, scenario="paper-4", horizon=6)
    settings = {"env": "DualConnQueue-v0", "scenario": dataset}
    report = evaluate("at_once", csi_delay=2, **settings)
    assert report.counted.sum(axis=1).tolist() == [4, 4] and dataset.admitted.all()
    np.testing.assert_allclose(report.no_wait_costs[:, :4], dataset.cost[:, 2:], rtol=3e-3)
    with pytest.raises(ValueError, match="no report in them can be so old"):
        evaluate("at_once", csi_delay=6, **settings)
