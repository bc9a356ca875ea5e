"""The native vector environment, against Gymnasium's own over single environments."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from dualconn_env import DualConnVectorEnv
from dualconn_solvers import solve


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        pairs = [(ours[key], theirs[key]) for key in theirs]
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        pairs = zip(ours, theirs, strict=True)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)
        return
    for pair in pairs:
        assert_same(*pair)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "settings",
    [
        *({}, {"on_violation": "terminate"}, {"on_violation": "repair"}, {"reference": "dis"}),
        {"env": "DualConnQueue-v0", "action": "prices"},
        {"env": "DualConnQueue-v0", "action": "joint", "csi_delay": 1, "csi_error_db": 2},
        {"env": "DualConnStale-v0", "csi_error_db": 2, "on_violation": "terminate"},
    ],
    ids=str,
)
def test_it_equals_single_environments(mode, settings):
    settings = {"horizon": 4, "n_users": 3, "action": "fraction"} | settings
    name = settings.pop("env", "DualConn-v0")
    ours = gym.make_vec(name, 5, autoreset_mode=mode, **settings)
    theirs = gym.make_vec(name, 5, "sync", {"autoreset_mode": mode}, **settings)
    assert isinstance(ours, DualConnVectorEnv) and ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=11), theirs.reset(seed=11))
    rng = np.random.default_rng(0)
    for step in range(25):
        actions = rng.uniform(-0.5, 1, ours.action_space.shape).astype(np.float32)
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        done = result[2] | result[3]
        if mode is AutoresetMode.DISABLED and done.any():
            assert_same(*(env.reset(options={"reset_mask": done.copy()}) for env in (ours, theirs)))
        if step == 12:
            assert_same(ours.reset(), theirs.reset())


@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_worker_processes(context):
    ours = gym.make_vec("DualConn-v0", 2, horizon=2)
    theirs = gym.make_vec("dualconn_env:DualConn-v0", 2, "async", {"context": context}, horizon=2)
    assert_same(ours.reset(seed=1), theirs.reset(seed=1))
    for _ in range(5):
        actions = ours.action_space.sample()
        assert_same(ours.step(actions), theirs.step(actions))
    theirs.close()


def test_threads_change_no_bit():
    def run(threads):
        env = gym.make_vec("DualConn-v0", 200, horizon=5, threads=threads)
        return env.reset(seed=0), *(env.step(np.zeros((200, 24))) for _ in range(8))

    assert_same(run(4), run(1))


def test_the_optimum_of_a_batch():
    env = gym.make_vec("DualConn-v0", 64, action="power")
    env.reset(seed=0)
    np.testing.assert_allclose(env.step(env.action_for(solve(env.problem)))[1], 1, atol=1e-4)


def test_mistakes():
    env = gym.make_vec("DualConn-v0", 3, horizon=1, autoreset_mode="Disabled")
    actions = np.zeros((3, 24))
    with pytest.raises(ResetNeeded):
        env.step(actions)
    env.reset(seed=[1, 2, 3])
    twin, bad = copy.deepcopy(env), actions.copy()
    bad[2, 5] = np.nan
    with pytest.raises(ValueError, match=r"action\[2, 5\]"):
        env.step(bad)
    assert_same(env.step(actions), twin.step(actions))
    with pytest.raises(ResetNeeded, match="reset_mask"):
        env.step(actions)
    with pytest.raises(ValueError, match="reset_mask"):
        env.reset(options={"reset_mask": [0, 1]})
    with pytest.raises(ValueError, match="num_envs"):
        gym.make_vec("DualConn-v0", 10**7)


@pytest.mark.parametrize("action", ["joint", "open_loop", "fraction", "power"])
@pytest.mark.parametrize("way", ["penalty", "repair"])
def test_extreme_actions_give_finite_results(action, way):
    env = gym.make_vec("DualConn-v0", 100, action=action, on_violation=way)
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(60):
        actions = rng.choice([-1e30, -1, -0.9999999, 0, 0.3, 1, 1e30], env.action_space.shape)
        observations, rewards, _, _, info = env.step(actions)
        assert env.observation_space.contains(observations)
        assert all(np.isfinite(values).all() for values in (rewards, *info.values()))
