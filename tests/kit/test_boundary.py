"""While it is scored, a policy and its wrappers can reach only what the agent may know."""

import copy

import numpy as np
import pytest

from dualconn_baselines import Wrapped, evaluate
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env import Trace
from dualconn_env.core.policy_view import HiddenError
from dualconn_env.registry import declaration
from kit.toy import CORES

every_env = pytest.mark.parametrize("env", CORES)
SMALL = {"n_users": 3, "horizon": 6}


def peeking(env, peek, per_agent=False, **settings):
    """Score random actions through a wrapper that calls `peek(env, info)` after each step."""
    found, spaces = [], []

    def wrap(inner):
        step = inner.step

        def peeked(action):
            results = step(action)
            found.append(peek(inner, results[4]["user_0"] if per_agent else results[4]))
            return results

        inner.step = peeked
        spaces.append(inner.action_space("user_0") if per_agent else inner.action_space)
        return inner

    def policy(observation):
        return [spaces[0].sample() for _ in observation] if per_agent else spaces[0].sample()

    evaluate(Wrapped(policy, wrap, per_agent=per_agent), 1, env=env, **SMALL | settings)
    return found


ALWAYS_HIDDEN = {
    "try_actions": lambda env, _: env.try_actions(np.zeros((1, *env._core.action_space.shape))),
    "hindsight": lambda env, _: env.hindsight(),
    "a copy": lambda env, _: copy.deepcopy(env),
    "the scenario's draws": lambda env, _: env.scenario.draw(np.random.default_rng(0), 6),
    "the core's state": lambda env, _: env._core._state,
    "the whole episode": lambda env, _: env._core.episode_slots(),
    "another episode": lambda env, _: env.reset(options={"episode": 0}),
}


@every_env
@pytest.mark.parametrize("per_agent", [False, True])
@pytest.mark.parametrize("name", ALWAYS_HIDDEN)
def test_later_slots_and_the_reference_are_hidden(env, name, per_agent):
    with pytest.raises(HiddenError, match="only what the agent knows"):
        peeking(env, ALWAYS_HIDDEN[name], per_agent)


@every_env
@pytest.mark.parametrize("csi", [{"csi_delay": 1}, {"csi_delay": 0, "csi_error_db": 1}])
def test_the_true_channels_are_hidden_if_the_csi_is_outdated(env, csi):
    with pytest.raises(HiddenError, match="Use `reported`"):
        peeking(env, lambda inner, _: inner.get_wrapper_attr("problem"), **csi)
    with pytest.raises(HiddenError, match="a frame shows the true channels"):
        peeking(env, lambda inner, _: inner.render(), render_mode="ansi", **csi)


@every_env
def test_with_fresh_csi_the_slot_is_known(env):
    pairs = peeking(env, lambda inner, _: (inner.problem, inner.reported), csi_delay=0)
    assert len(pairs) == 6 and all(true == told for true, told in pairs)


@every_env
@pytest.mark.parametrize("per_agent", [False, True])
@pytest.mark.parametrize("csi", [{"csi_delay": 4}, {"csi_error_db": 6}])
def test_info_does_not_reveal_newer_gains_than_the_report(env, csi, per_agent):
    for read in (lambda x: x["power_ap"], lambda x: x.get("rate_bs"), lambda x: "rate_ap" in x):
        with pytest.raises(HiddenError, match="reveals true gains"):
            peeking(env, lambda _, info, read=read: read(info), per_agent, **csi)
    keys = peeking(env, lambda _, info: set(info), per_agent, **csi)[0]
    assert "cost" in keys and not keys & {"power_ap", "power_bs", "rate_ap", "rate_bs"}


@every_env
def test_info_is_whole_where_the_next_report_shows_as_much(env):
    assert peeking(env, lambda _, info: info["power_ap"].shape, csi_delay=1) == [(3,)] * 6


def numbered_trace(slots=40):
    """Slot t has the gain (t + 1) / 1e6 to the AP."""
    gains = np.tile(np.arange(1.0, slots + 1)[:, None], 3) / 1e6
    return Trace(gain_ap=gains, gain_bs=gains / 100, demand=1e6)


@every_env
def test_a_recordings_slots_are_hidden_but_its_network_is_not(env):
    with pytest.raises(HiddenError, match="later slots"):
        peeking(env, lambda inner, _: inner.gain_ap, scenario=numbered_trace())
    assert peeking(env, lambda inner, _: inner.bandwidth_ap, scenario=numbered_trace())[0] == 20e6


@every_env
@pytest.mark.parametrize("delay", [1, 4])
def test_every_scored_slots_report_is_as_old_as_the_setting_says(env, delay, monkeypatch):
    told = []

    def recorder(core, rng):
        def decide():
            told.append(round(core.reported["gain_ap"][0, 0] * 1e6) - 1)
            return np.zeros(core.action_space.shape)

        return decide

    monkeypatch.setitem(BENCHMARKS[env].baselines, "random", recorder)
    report = evaluate("random", env=env, scenario=numbered_trace(), horizon=6, csi_delay=delay)
    played = np.arange(delay if declaration(env).CARRIES_OVER else 0, 40)
    counted = report.counted[report.seconds != 0]
    assert counted.any() and len(told) == len(played)
    np.testing.assert_array_equal((played - told)[counted], delay)


@every_env
def test_a_baseline_has_the_same_view(env, monkeypatch):
    monkeypatch.setitem(BENCHMARKS[env].baselines, "random", lambda core, rng: lambda: core.slots)
    with pytest.raises(HiddenError):
        evaluate("random", 1, env=env, csi_delay=1, **SMALL)
