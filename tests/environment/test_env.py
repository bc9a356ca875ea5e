"""Gymnasium's contracts, and the rules of actions and rewards."""

import copy
import dataclasses
import inspect
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from dualconn_env import (
    DiscreteOffloading,
    DualConnEnv,
    DualConnVectorEnv,
    FixedNetwork,
    WalkingUsers,
    parallel_env,
)
from dualconn_solvers import Problem, admit, solve
from plain import CASES, assert_physical, capacities, problem_with_holes, random_problem

MODES = ["joint", "open_loop", "fraction", "power"]
CONFIGURATIONS = [
    {},
    *({"action": mode} for mode in MODES[1:]),
    *({"on_violation": way} for way in ("repair", "terminate")),
    *({"reference": name} for name in ("bound", "cen", "dis")),
    *({"scenario": f"paper-{name}"} for name in ("4", "8", "12", "8-narrow")),
    {"n_users": 1, "horizon": 3},
    {"scenario": WalkingUsers(rician_k=3, shadowing_db=6, idle_probability=0.3)},
]
OTHER_IDS = [
    {"env": "DualConnQueue-v0"},
    {"env": "DualConnQueue-v0", "action": "prices", "max_deadline": 0, "scenario": "paper-4"},
    {"env": "DualConnQueue-v0", "csi_delay": 2, "csi_error_db": 2, "history": 2},
    {"env": "DualConnQueue-v0", "action": "prices", "csi_delay": 1},
    {"env": "DualConnStale-v0"},
    {"env": "DualConnStale-v0", "action": "power", "csi_error_db": 3},
]


def make(**settings):
    return gym.make(settings.get("env", "DualConn-v0"), **settings)


def hard_problems():
    rng = np.random.default_rng(0)
    known = [Problem(**case["problem"]) for case in CASES if case["optimal_cost"]]
    drawn = [family(rng, 5) for family in (random_problem, problem_with_holes) for _ in range(60)]
    return known + [dataclasses.replace(p, demand=p.demand * admit(p)) for p in drawn]


def playing(problem, **settings):
    env = DualConnEnv(n_users=problem.n_users, **settings)
    env.reset(options={"problem": problem})
    return env


def wild_action(rng, env):
    """Uniform, or at the corners where PPO's clipping puts most of them."""
    action = rng.uniform(-1, 1, env.action_space.shape)
    return np.sign(action) if rng.random() < 0.4 else action


@pytest.mark.parametrize("settings", CONFIGURATIONS + OTHER_IDS, ids=str)
def test_gymnasiums_checker(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**settings).unwrapped, skip_render_check=bool(settings.keys() - {"env"}))


@pytest.mark.parametrize("mode", MODES)
def test_the_optimum_scores_one_and_nothing_near_it_scores_more(mode):
    rng = np.random.default_rng(1)
    for problem in hard_problems():
        env = playing(problem, action=mode)
        best = env.action_for(solve(problem))
        assert env.action_space.contains(best)
        _, reward, _, _, info = env.step(best)
        assert info["feasible"] and info["certified"]
        assert reward == info["score"] == pytest.approx(1, abs=1e-4)
        for scale in np.geomspace(1e-7, 1e-1, 12):
            _, reward, _, _, info = env.step(best + scale * rng.normal(size=best.shape))
            assert max(reward, info["score"]) <= 1 + 1e-6
            assert info["unserved"].any() or info["cost"] >= info["optimal_cost"] * (1 - 1e-6)


@pytest.mark.parametrize("mode", MODES)
def test_physics_and_reward_follow_the_plain_equations(mode):
    rng = np.random.default_rng(2)
    for p in hard_problems()[::3]:
        env, optimum = playing(p, action=mode, unserved_weight=3, short_weight=0.5), solve(p).cost
        for _ in range(4):
            _, reward, _, _, info = env.step(wild_action(rng, env))
            assert_physical(p, *(info[k] for k in ("rate_ap", "rate_bs", "power_ap", "power_bs")))
            unserved = p.demand - info["rate_ap"] - info["rate_bs"]
            np.testing.assert_allclose(info["unserved"], unserved, atol=1e-6)
            share = unserved / np.maximum(p.demand, 1)
            short = share > 1e-6
            cost = (
                p.price_ap * info["rate_ap"] + p.price_bs * (p.demand - info["rate_ap"])
            ).sum() / 1e9
            ratio = 1 if cost == 0 else min(optimum / cost, 1 if short.any() else np.inf)
            assert (info["cost"], info["optimal_cost"]) == pytest.approx((cost, optimum))
            assert reward == pytest.approx(ratio - 3 * share.mean() - 0.5 * short.mean(), abs=1e-5)
            assert info["score"] == pytest.approx(0 if short.any() else ratio)
            assert info["feasible"] == (not short.any()) == (info["violation"] == 0)


def test_open_loop_sends_exactly_what_it_is_told():
    problem = Problem([1e-5, 4e-5, 1e-5], [1e-8, 3e-8, 1e-8], 9e6)
    info = playing(problem, action="open_loop").step(np.array([0, 1, 1, 1, -1, 0, -1, 0, -1.0]))[4]
    np.testing.assert_allclose(info["power_ap"], [0.2 * 0.35 / 0.45, 0, 0.2 / 121])
    np.testing.assert_allclose(info["power_bs"], [0.25 * 0.35 / 0.45, 0.125, 0])
    to_ap, to_bs = capacities(problem, info["power_ap"], info["power_bs"])
    np.testing.assert_allclose(info["rate_ap"], np.minimum(to_ap, [4.5e6, 9e6, 0]))
    np.testing.assert_allclose(info["rate_bs"], np.minimum(to_bs, [4.5e6, 0, 9e6]))


def test_what_the_ap_cannot_carry_goes_to_the_bs():
    problem = Problem([1e-5], [1e-7], 4e6)
    info = playing(problem).step(np.array([1, -1, 1.0]))[4]
    assert (info["rate_ap"][0], info["rate_bs"][0], info["score"]) == (0, 4e6, pytest.approx(0.2))
    assert playing(problem).step(np.array([1, -1, -1.0]))[1] == pytest.approx(0.2 - 2 - 1)


@pytest.mark.parametrize("mode", MODES)
def test_repair_ends_feasible_and_leaves_feasible_actions_alone(mode):
    rng, alone = np.random.default_rng(3), 0
    for p in hard_problems():
        plain, mending = (
            playing(p, action=mode, on_violation=way) for way in ("penalty", "repair")
        )
        for action in (plain.action_for(solve(p)), *(wild_action(rng, plain) for _ in range(4))):
            before, after = plain.step(action)[4], mending.step(action)[4]
            assert after["feasible"] and after["repaired"] != before["feasible"]
            assert_physical(p, *(after[k] for k in ("rate_ap", "rate_bs", "power_ap", "power_bs")))
            assert after["cost"] >= after["optimal_cost"] * (1 - 2e-6)
            if before["feasible"]:
                np.testing.assert_equal(after, before)
                alone += 1
    assert alone > len(hard_problems())


def test_repair_stays_near_the_action():
    env = DualConnEnv(on_violation="repair")
    env.reset(seed=0)
    for _ in range(50):
        best = solve(env.problem)
        action = env.action_for(best)
        action[2::3] = -1  # no power for the BS
        np.testing.assert_allclose(env.step(action)[4]["rate_ap"], best.rate_ap, atol=50)


def test_episode_ends():
    env = DualConnEnv(horizon=3, on_violation="terminate")
    env.reset(seed=0)
    ends = [env.step(env.action_for(solve(env.problem)))[2:4] for _ in range(3)]
    assert ends == [(False, False), (False, False), (False, True)]
    with pytest.raises(ResetNeeded):
        env.step(np.ones(24))
    env.reset()
    assert env.step(-np.ones(24))[2:4] == (True, False)


def test_nobody_has_demand():
    _, reward, _, _, info = playing(Problem([1e-5], [1e-8], 0)).step(np.zeros(3))
    assert (reward, info["score"], info["cost"]) == (1, 1, 0)


@pytest.mark.parametrize("settings", [{"reference": "bound"}, {"solver_options": {"max_nodes": 2}}])
def test_an_uncertified_reference_is_a_lower_bound(settings):
    env, uncertified = DualConnEnv(**settings), 0
    env.reset(seed=1)
    for _ in range(50):
        best = solve(env.problem)
        _, reward, _, _, info = env.step(env.action_for(best))
        assert info["optimal_cost"] <= best.cost * (1 + 1e-12) and 0 < reward <= 1
        uncertified += not info["certified"]
    assert uncertified > 40


@pytest.mark.parametrize("method", ["cen", "dis"])
def test_grid_references_can_be_beaten_and_fall_back(method):
    env = DualConnEnv(scenario="paper-4", reference=method)
    env.reset(seed=0)
    problem = env.problem
    info = env.step(env.action_for(solve(problem)))[4]
    assert info["optimal_cost"] == solve(problem, method).cost
    assert info["score"] > 1 and not info["fallback"] and not info["certified"]
    off_grid = Problem([1e-5], [1e-12], 3e6)
    info = playing(off_grid, reference=method).step(np.ones(3))[4]
    assert info["fallback"] and info["certified"] and info["optimal_cost"] == solve(off_grid).cost


def test_slots_depend_on_the_seed_alone():
    def problems(**settings):
        env, seen = DualConnEnv(horizon=4, **settings), []
        for episode in range(3):
            env.reset(seed=None if episode else 5)
            seen.append(env.problem)
            env.step(env.action_space.sample())
            seen.append(env.problem)
        return seen

    assert all(problems(**settings) == problems() for settings in CONFIGURATIONS[1:9])


def test_what_a_seed_yields_is_frozen():
    """If this fails, the change needs a new id beside DualConn-v0."""
    frozen = {"exact": (26873.0148, -8.699875), "bound": (26873.0148, -8.848903)}
    for reference, (observed, earned) in frozen.items():
        env = gym.make("DualConn-v0", reference=reference)
        env.reset(seed=2026)
        steps = [env.step(np.cos(np.arange(24) + slot)) for slot in range(50)]
        assert sum(step[0] @ np.arange(64.0) for step in steps) == pytest.approx(observed, rel=1e-6)
        assert sum(step[1] for step in steps) == pytest.approx(earned, abs=1e-4)


@pytest.mark.parametrize("way", ["penalty", "terminate"])
def test_blocked_users_are_idle_before_the_agent_sees_them(way):
    env, blocked = DualConnEnv(scenario=WalkingUsers(demand=(8e6, 14e6)), on_violation=way), 0
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        problem, seen = env.problem, observation.reshape(8, -1)
        observation, _, _, _, info = env.step(env.action_for(solve(problem)))
        assert list(info["admitted"]) == list(problem.demand > 0) == list(seen[:, 2] > -1.5)
        blocked += (~info["admitted"]).sum()
    assert blocked > 20


def test_the_observation_holds_all_that_the_optimum_depends_on():
    for p in hard_problems()[::2]:
        seen = DualConnEnv(n_users=p.n_users).reset(options={"problem": p})[0].astype(float)
        ap, bs, load, _, most_ap, most_bs, bands, prices = seen.reshape(p.n_users, -1).T
        narrow = 1e6 / 10 ** bands[0]
        rebuilt = Problem(
            10 ** (ap + 2.5) * 1e6 * 1e-20,
            10**bs * narrow * 1e-20,
            (2 ** (load + 1.5) - 1) * 1e6 / p.n_users,
            max_power_ap=most_ap,
            max_power_bs=most_bs,
            max_power=1,
            bandwidth_ap=1e6,
            bandwidth_bs=narrow,
            noise_density=1e-20,
            price_ap=prices[0],
            price_bs=1,
        )
        scale = p.price_bs * p.bandwidth_ap / 1e6
        assert solve(rebuilt).cost * scale == pytest.approx(solve(p).cost, rel=1e-4)


@pytest.mark.parametrize("settings", [{}, *OTHER_IDS], ids=str)
def test_results_are_plain_and_fresh(settings):
    env = make(**settings)
    env.reset(seed=0)
    first = env.step(env.action_space.sample())
    kept = copy.deepcopy(first)
    env.step(env.action_space.sample())
    np.testing.assert_equal(first, kept)
    assert [type(value) for value in first[1:4]] == [float, bool, bool]
    assert {type(value) for value in first[4].values()} | {bool} == {float, bool, np.ndarray}


def test_no_global_generator_is_touched():
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    env = gym.make("DualConn-v0", **CONFIGURATIONS[-1])
    env.reset()
    env.step(np.zeros(24))
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002


@pytest.mark.parametrize("way", ["penalty", "repair"])
@pytest.mark.parametrize(
    "bad", [np.full(24, np.nan), np.full(24, np.inf), np.zeros(23), np.zeros((1, 24)), None, "x"]
)
def test_a_bad_action_changes_nothing(bad, way):
    env = DualConnEnv(on_violation=way)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises((ValueError, TypeError), match="action"):
        env.step(bad)
    np.testing.assert_equal(env.step(np.full(24, 7.0)), twin.step([1] * 24))


def test_a_refused_reset_names_the_users_and_changes_nothing():
    env = DualConnEnv(n_users=2)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    hopeless = Problem([1e-5, 1e-12], [1e-8, 1e-12], 4e6)
    for options, message in [
        ({"problem": hopeless}, r"users \[1\]"),
        ({"problem": Problem([1e-5], [1e-8], 4e6)}, "n_users=1"),
        ({"problem": 3}, "must be a Problem"),
        ({"problme": hopeless}, "Did you mean 'problem'"),
        ({"episode": 0}, "dataset or a trace"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            env.reset(seed=9, options=options)
    np.testing.assert_equal(env.step(np.ones(6)), twin.step(np.ones(6)))
    np.testing.assert_equal(env.reset(), twin.reset())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_user": 4}, "Did you mean 'n_users'"),
        ({"n_users": 0}, "n_users"),
        ({"n_users": 10**9}, "n_users"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": 10**8}, "horizon"),
        ({"action": "joint "}, "action"),
        ({"on_violation": "clip"}, "on_violation"),
        ({"reference": "optimal"}, "reference"),
        ({"short_weight": np.nan}, "short_weight"),
        ({"scenario": "paper8"}, "Did you mean 'paper-8'"),
        ({"scenario": WalkingUsers}, "scenario"),
        ({"scenario": "paper-4", "n_users": 8}, "n_users"),
        ({"scenario": "paper-8-narrow", "reference": "dis"}, "Cen"),
        ({"bandwidth_ap": 1e7}, "WalkingUsers"),
        ({"solver_options": {"max_node": 5}}, "max_nodes"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make("DualConn-v0", **settings)


@pytest.mark.parametrize(
    ("build", "right"),
    [
        (DualConnEnv, "n_users"),
        (DualConnVectorEnv, "horizon"),
        (parallel_env, "render_mode"),
        (WalkingUsers, "rician_k"),
        (FixedNetwork, "price_ap"),
        (Problem, "max_power"),
    ],
)
def test_constructors_name_their_arguments_and_refuse_others_in_pythons_words(build, right):
    arguments = inspect.signature(build).parameters
    assert right in arguments
    assert all(a.annotation is not a.empty and a.kind != a.VAR_KEYWORD for a in arguments.values())
    words = f"got an unexpected keyword argument '{right}x'. Did you mean '{right}'"
    with pytest.raises(TypeError, match=words):
        build(**{right + "x": 1})


@pytest.mark.parametrize("mode", ["joint", "fraction"])
def test_discrete_levels(mode):
    env = DiscreteOffloading(gym.make("DualConn-v0", n_users=3, action=mode), levels=3)
    assert env.action_space == gym.spaces.MultiDiscrete([3, 3, 3])
    env.reset(options={"problem": Problem([1e-5] * 3, [1e-7] * 3, 2e6)})
    np.testing.assert_allclose(env.step(np.array([0, 1, 2]))[4]["rate_ap"], [0, 1e6, 2e6])
    with pytest.raises(ValueError, match="action"):
        env.step(np.array([0, 1, 3]))
    with pytest.raises(ValueError, match="power"):
        DiscreteOffloading(gym.make("DualConn-v0", action="power"))
