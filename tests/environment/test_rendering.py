import copy

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from dualconn_env import FixedNetwork, parallel_env
from dualconn_solvers import solve

RED = (0xD6, 0x27, 0x28)
pytestmark = pytest.mark.painted


@pytest.mark.parametrize("settings", [{}, {"scenario": "paper-4"}, {"n_users": 1}, {"n_users": 40}])
def test_pictures_show_who_is_short_and_change_nothing(settings):
    env = gym.make("DualConn-v0", render_mode="rgb_array", **settings)
    blind = gym.make("DualConn-v0", **settings)
    np.testing.assert_equal(env.reset(seed=0), blind.reset(seed=0))
    best, reds = env.unwrapped.action_for(solve(env.unwrapped.problem)), []
    for action in (best, -np.ones_like(best)):
        np.testing.assert_equal(env.step(action), blind.step(action))
        frame = env.render()
        assert (frame.shape, frame.dtype) == ((640, 960, 3), np.uint8)
        reds.append((frame == RED).all(axis=2).sum())
    assert reds[1] > 5 * reds[0]
    np.testing.assert_array_equal(copy.deepcopy(env).render(), frame)


def test_text():
    network = FixedNetwork(gain_ap=[1e-5, 1e-5], gain_bs=[3e-8, 3e-8], demand=2e6)
    env = parallel_env(scenario=network, render_mode="ansi")
    env.reset(seed=0)
    assert "no action yet" in env.render()
    env.step({"user_0": [-1, -1, -1], "user_1": [1, 1, 1]})
    title, _, first, second, _ = env.render().splitlines()
    assert "1 short" in title and "SHORT" in first and "###" in second[:27]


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


def test_play_writes_a_gif(cli, tmp_path):
    assert "mean score 1.000" in cli("play", "optimal", "--horizon", 3, "--out", "a.gif").out
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3
    assert "new .gif" in cli("play", "zero", "--out", "a.gif", code=1).err


def test_queues_show_backlogs_and_late_traffic():
    network = FixedNetwork(gain_ap=[1e-5, 1e-5], gain_bs=[1e-9, 3e-8], demand=2e6)
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make("DualConnQueue-v0", scenario=network, render_mode=mode)
        env.reset(options={"deadlines": [0, 3]})
        for name, action in (("served", np.ones(6)), ("late", -np.ones(6))):
            env.step(action)
            frames[mode, name] = env.render()
    title, _, first, second = frames["ansi", "late"].splitlines()
    assert (
        "1 late" in title
        and "LATE" in first
        and second.split()[2:7] == [*("2.00", "0.00", "0.00", "0.00", "2.00")]
    )
    served, late = ((frames["rgb_array", x] == RED).all(axis=2).sum() for x in ("served", "late"))
    assert late > 5 * served


def test_a_report_is_shown_beside_the_truth(cli):
    env = gym.make("DualConnStale-v0", render_mode="ansi")
    env.reset(seed=0), env.step(np.ones(24))
    true, told = env.unwrapped.problem, env.unwrapped.reported
    env.step(np.ones(24))
    gains = 10 * np.log10([true.gain_ap[0], true.gain_bs[0], told.gain_ap[0], told.gain_bs[0]])
    assert "gains {:.0f}, {:.0f} dB, reported {:.0f}, {:.0f}".format(*gains) in env.render()
    assert "DualConnStale-v0" in cli("play", "margin", "--env", env.spec.id, "--horizon", 2).out
