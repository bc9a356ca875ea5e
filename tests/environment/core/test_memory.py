"""Episodes that are within the limits, but too large for the memory that there is."""

import sys

import gymnasium as gym
import numpy as np
import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_the_largest_horizon_is_refused_at_once_in_6_gb(run_python):
    done = run_python(
        """
import resource
import gymnasium as gym
import dualconn_env
resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30, resource.getrlimit(resource.RLIMIT_AS)[1]))
for name in "DualConn-v0", "DualConnQueue-v0":
    try:
        gym.make(name, horizon=12_500_000, threads=1)
    except ValueError as error:
        print(error)
"""
    )
    message = "There is not enough memory for horizon=12,500,000 with 8 users. Lower one of them."
    assert done.stdout.splitlines() == [message] * 2


def test_drawing_and_solving_name_what_to_lower(monkeypatch):
    envs = gym.make_vec("DualConnMultiAP-v0", 2, horizon=3, threads=1)
    envs.reset(seed=0)
    for name in "envs.multi_ap.core.solve_handovers", "core.episodes.draw_episode":
        monkeypatch.setattr(f"dualconn_env.{name}", lambda *_: np.empty(2**50))
    for call in envs.hindsight, envs.reset:
        with pytest.raises(ValueError, match="memory for horizon=3 with 8 users and 2 env"):
            call()
