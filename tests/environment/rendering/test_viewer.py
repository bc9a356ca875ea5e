"""Windows, vector envs and videos."""

import gymnasium as gym
import numpy as np
import pytest

pytestmark = pytest.mark.painted


def test_a_window():
    from matplotlib import pyplot

    env = gym.make("DualConn-v0", render_mode="human")
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="no window here"):
        env.step(np.ones(24))
        assert env.render() is None
    assert pyplot.figure("dualconn").get_suptitle().startswith("Slot 1 of 50: score")
    env.close()
    assert not pyplot.fignum_exists("dualconn")


def test_a_vector_env_draws_each():
    env = gym.make_vec("DualConn-v0", 2, render_mode="ansi")
    env.reset(seed=0)
    assert len(set(env.render())) == 2


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("DualConn-v0", render_mode="rgb_array", horizon=3)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    with moviepy.VideoFileClip(str(next(tmp_path.glob("video/*.mp4")))) as clip:
        assert (clip.size, clip.n_frames) == ([960, 640], 4)
