"""What every environment must do in every action mode, for the libraries around it."""

import copy
import dataclasses
import inspect
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common import env_checker, env_util

from dualconn_env import WalkingUsers, parallel_env
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe
from dualconn_train import make_vec_env
from environment.test_vector import assert_same
from kit.toy import CORES, every_mode

SMALL = {"n_users": 3, "horizon": 4}
NOISY = SMALL | {"csi_delay": 1, "csi_error_db": 2, "history": 2}


def episode(env, **reset):
    """All that an episode gives, under actions that depend on nothing."""
    env.action_space.seed(0)
    steps = [env.reset(**reset)]
    while len(steps) == 1 or not any(steps[-1][2:4]):
        steps.append(env.step(env.action_space.sample()))
    return steps


@every_mode
def test_the_libraries_checkers(env, action):
    settings = SMALL | {"action": action}
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env, **settings).unwrapped, skip_render_check=True)
        env_checker.check_env(gym.make(env, **settings))
    parallel_api_test(parallel_env(env=env, reward="own", **settings), num_cycles=10)
    parallel_seed_test(lambda: parallel_env(env=env, **settings))


@every_mode
@pytest.mark.parametrize("autoreset", AutoresetMode)
def test_a_vector_env_equals_single_ones(env, action, autoreset):
    ours = gym.make_vec(env, 3, autoreset_mode=autoreset, action=action, **NOISY)
    theirs = gym.make_vec(env, 3, "sync", {"autoreset_mode": autoreset}, action=action, **NOISY)
    assert_same(ours.reset(seed=11), theirs.reset(seed=11))
    ours.action_space.seed(0)
    for step in range(11):
        actions = ours.action_space.sample()
        assert_same(result := ours.step(actions), theirs.step(actions))
        restart = (
            result[2] | result[3] if autoreset is AutoresetMode.DISABLED else np.zeros(3, bool)
        )
        restart[0] |= step == 1  # from here on, the episodes are out of step
        if restart.any():
            assert_same(*(x.reset(options={"reset_mask": restart.copy()}) for x in (ours, theirs)))


@every_mode
def test_a_stable_baselines_vec_env_equals_single_ones(env, action):
    ours = make_vec_env(2, env=env, action=action, **SMALL)
    theirs = env_util.make_vec_env(env, 2, env_kwargs=SMALL | {"action": action})
    assert ours.seed(4) == theirs.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(9):
        actions = np.array([ours.action_space.sample() for _ in range(2)])
        seen, rewards, dones, infos = theirs.step(actions)
        infos = [{key: info[key] for key in info if key != "episode"} for info in infos]
        np.testing.assert_equal(ours.step(actions), (seen, rewards.astype("f4"), dones, infos))


@every_mode
def test_agents_earn_what_their_joint_action_does(env, action):
    team, single = (
        parallel_env(env=env, action=action, **SMALL),
        gym.make(env, action=action, **SMALL),
    )
    team.reset(seed=2), single.reset(seed=2)
    while team.agents:
        actions = {agent: team.action_space(agent).sample() for agent in team.agents}
        seen, rewards, *_ = team.step(actions)
        whole, reward, *_ = single.step(np.hstack(list(actions.values())))
        assert set(rewards.values()) == {reward}
        np.testing.assert_array_equal([own[:-3] for own in seen.values()], whole.reshape(3, -1))


@every_mode
def test_a_seed_decides_everything_and_a_spec_keeps_the_settings(env, action):
    one = gym.make(env, action=action, **NOISY)
    other = gym.make(EnvSpec.from_json(one.spec.to_json()))
    episode(other, seed=1)
    for reset in ({"seed": 5}, {}):
        np.testing.assert_equal(first := episode(one, **reset), episode(other, **reset))
    assert (first[0][0] != episode(one, seed=6)[0][0]).any()
    assert all(one.observation_space.contains(step[0]) for step in first)
    assert all(np.isfinite(value).all() for step in first[1:] for value in step[4].values())


@every_mode
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_running_episode(env, action, clone):
    env = gym.make(env, action=action, **NOISY)
    env.reset(seed=3)
    first = env.step(action := env.action_space.sample())
    twin, kept = clone(env), copy.deepcopy(first)
    for _ in range(2):
        np.testing.assert_equal(twin.step(action), env.step(action))
        np.testing.assert_equal(twin.reset(), env.reset())
    np.testing.assert_equal(first, kept)  # or a step has reused an array that it gave away
    assert [type(value) for value in first[1:4]] == [float, bool, bool]


@every_mode
def test_tried_actions_earn_what_a_step_would(env, action):
    envs = gym.make_vec(env, 2, action=action, **NOISY)
    envs.reset(seed=0)
    for _ in range(3):
        actions = np.stack([envs.action_space.sample() for _ in range(3)], axis=1)
        expected = [copy.deepcopy(envs).step(actions[:, k])[1] for k in range(3)]
        np.testing.assert_array_equal(envs.try_actions(actions).T, expected)
        envs.step(actions[:, 0])


@every_mode
def test_a_bad_action_changes_nothing(env, action):
    env = gym.make(env, action=action, **SMALL).unwrapped
    env.reset(seed=0)
    twin, good = copy.deepcopy(env), env.action_space.sample()
    outside = (
        [good + 0.5, good - 99] if isinstance(env.action_space, gym.spaces.MultiDiscrete) else []
    )
    for bad in (good * np.nan, good[1:], None, *outside):
        with pytest.raises((ValueError, TypeError), match="action"):
            env.step(bad)
    np.testing.assert_equal(env.step(good), twin.step(good))


class Changed:
    """A scenario whose gains and demands differ by a factor from some slots on.

    Its load is light, since admission control would show a little of the true channels.
    """

    def __init__(self, scenario, factor, first_gain, first_demand):
        self.scenario, self.n_users = scenario, scenario.n_users
        self.factor, self.firsts = factor, (first_gain, first_demand)

    def draw(self, rng, slots):
        drawn = self.scenario.draw(rng, slots)
        gain, demand = (
            np.where(np.arange(slots) < x, 1, self.factor)[:, None] for x in self.firsts
        )
        changed = [
            dataclasses.replace(p, gain_ap=p.gain_ap * gain, demand=p.demand * demand / 100)
            for p in (drawn if isinstance(drawn, list) else [drawn])
        ]
        return changed if isinstance(drawn, list) else changed[0]


@every_mode
@pytest.mark.parametrize("delay", [0, 2])
def test_an_observation_shows_no_later_slot(env, action, delay):
    scenario = checked_settings({"env": env, "n_users": 3}).scenario
    settings = {"action": action, "csi_delay": delay, "horizon": 8}
    one, other = (
        episode(gym.make(env, scenario=Changed(scenario, x, 4, 4 + delay), **settings), seed=0)
        for x in (1, 0.5)
    )
    # What an action leaves behind follows the true channels, and may show them in the next slot.
    first = 4 + (min(delay, 1) if CORES[env].SETTINGS.CARRIES_OVER else delay)
    np.testing.assert_equal([x[0] for x in one[:first]], [x[0] for x in other[:first]])
    assert (one[4 + delay][0] != other[4 + delay][0]).any()


@pytest.mark.parametrize("env", CORES)
def test_help_shows_each_setting_with_the_default_in_force(env):
    kind = type(gym.make(env).unwrapped)
    shown = {name: x.default for name, x in inspect.signature(kind).parameters.items()}
    assert list(shown) == [field.name for field in dataclasses.fields(CORES[env].SETTINGS)]
    assert describe(checked_settings(shown)) == describe(checked_settings({"env": env}))
    assert all(f"- `{name}` ({default!r}): " in kind.__doc__ for name, default in shown.items())


class TwoAps:
    n_users = 3

    def draw(self, rng, slots):
        near = WalkingUsers(n_users=3).draw(rng, slots)
        return [near, dataclasses.replace(near, gain_ap=near.gain_ap[:, ::-1])]


@pytest.mark.parametrize("env", CORES)
def test_several_aps_are_played_or_refused(env):
    made = gym.make(env, scenario=TwoAps(), render_mode="ansi")
    if not CORES[env].SETTINGS.SEVERAL_APS:
        with pytest.raises(ValueError, match="2 APs"):
            made.reset()
        return
    assert len(episode(made, seed=0)) == 51 and made.render().startswith("Slot 50 of 50")
    first, second = made.unwrapped.problem
    np.testing.assert_array_equal(first.gain_ap, second.gain_ap[::-1])
    with pytest.raises(ValueError, match=r"differ in demand"):
        made.reset(options={"problems": [first, dataclasses.replace(second, demand=1e6)]})
