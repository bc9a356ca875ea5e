"""DualConnCoChannel-v0 against the plain equations of a shared channel."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import Hotspot3GPP, Trace, parallel_env
from dualconn_solvers import solve_cochannel
from environment.cases import wild_action
from shared_channel import capacity_ap, capacity_bs, cost_of, extreme_slot, sinrs

ENV = "DualConnCoChannel-v0"
MODES = ["joint", "fraction", "power"]
AMOUNTS = ("rate_ap", "rate_bs", "power_ap", "power_bs")


def playing(problems, **settings):
    scenario = Hotspot3GPP(n_users=problems[0].n_users, n_aps=len(problems))
    env = gym.make(ENV, scenario=scenario, **settings).unwrapped
    env.reset(options={"problems": problems})
    return env


def slots(count):
    """Slots of the default scenario, and then extreme ones of many sizes."""
    rng, env = np.random.default_rng(0), gym.make(ENV).unwrapped
    for seed in range(count):
        env.reset(seed=seed)
        yield env.problem
        yield extreme_slot(rng, rng.integers(1, 6), rng.integers(1, 5))


@pytest.mark.parametrize("action", MODES)
def test_any_action_obeys_the_limits_and_is_billed_by_the_equations(action):
    rng, slack = np.random.default_rng(1), 1 + 1e-7
    for problems in slots(30):
        env, p = playing(problems, action=action, price_late=40, price_energy=0.3), problems[0]
        _, reward, _, _, info = env.step(wild_action(rng, env))
        rate_ap, rate_bs, power_ap, power_bs = (info[name] for name in AMOUNTS)
        assert (power_ap <= p.max_power_ap).all() and (power_bs <= p.max_power_bs).all()
        assert (power_ap + power_bs <= p.max_power * slack).all()
        assert (rate_ap <= capacity_ap(problems, power_ap) * slack).all()
        assert (rate_bs <= capacity_bs(p, power_bs) * slack).all()
        np.testing.assert_allclose(rate_ap + rate_bs + info["late"], p.demand, rtol=1e-12)
        by_ap = sinrs(problems, power_ap)
        assert (by_ap[info["ap"], np.arange(p.n_users)] * slack >= by_ap.max(axis=0)).all()
        cost = cost_of(p, rate_ap, rate_bs, power_ap, power_bs, 40, 0.3)
        money = cost_of(p, rate_ap, rate_bs, power_ap, power_bs, 40, 0)
        assert (info["cost"], info["money"]) == pytest.approx((cost, money), rel=1e-9, abs=1e-15)
        beyond = cost * 1e9 - p.price_ap * p.demand.sum()
        unit = p.n_users * p.price_bs * p.bandwidth_bs
        assert reward == pytest.approx(-beyond / unit, rel=1e-6, abs=1e-9)


def test_the_closed_loop_settles_where_plain_power_control_does():
    env, rng = gym.make(ENV).unwrapped, np.random.default_rng(2)
    for seed in range(10):
        env.reset(seed=seed)
        problems, parts = env.problem, rng.random((8, 3))
        p, gains = problems[0], np.array([each.gain_ap for each in problems])
        target = 2 ** (parts[:, 0] * p.demand / p.bandwidth_ap) - 1
        powers = np.zeros(8)
        for _ in range(3000):
            others = (gains * powers) @ (1 - np.eye(8)) + p.bandwidth_ap * p.noise_density
            powers = np.minimum(target * (others / gains).min(axis=0), parts[:, 1] * p.max_power_ap)
        info = env.step(2 * parts.ravel() - 1)[4]
        np.testing.assert_allclose(info["power_ap"], powers, rtol=1e-6)


@pytest.mark.parametrize(
    ("action", "price_energy"), [*((mode, 0) for mode in MODES), ("joint", 0.1), ("joint", 30)]
)
def test_the_action_for_an_optimum_costs_what_the_solver_says(action, price_energy):
    env = gym.make(ENV, action=action, price_energy=price_energy, horizon=6).unwrapped
    env.reset(seed=3)
    whole = env.hindsight()
    for slot in range(6):
        best = solve_cochannel(env.problem, 30, price_energy)
        np.testing.assert_array_equal(env.action_for(best), env.action_for(whole))
        assert best.cost == whole.cost[slot]
        cost = env.step(env.action_for(best))[4]["cost"]
        assert best.lower_bound <= cost <= best.cost * (1 + 1e-5)


def test_an_action_changes_no_later_slot():
    one, other = (gym.make(ENV, horizon=3) for _ in range(2))
    one.reset(seed=4), other.reset(seed=4)
    for slot in range(3):
        first, second = one.step(np.ones(24)), other.step(-np.ones(24))
        np.testing.assert_array_equal(first[0], second[0])
        assert first[1] != second[1] and first[2:4] == (False, slot == 2)


def test_each_agent_is_paid_for_its_own_traffic_and_hears_all_users_at_its_ap():
    team = parallel_env(env=ENV, reward="own", price_energy=0.2)
    team.reset(seed=5)
    problems = team.unwrapped.problem
    p, gains = problems[0], np.array([each.gain_ap for each in problems])
    seen, rewards, _, _, infos = team.step(dict.fromkeys(team.agents, np.ones(3, np.float32)))
    powers = np.array([info["power_ap"] for info in infos.values()])
    rises = np.log10(1 + gains @ powers / (p.bandwidth_ap * p.noise_density)) / 2
    for agent, info in infos.items():
        beyond = (
            8 * info["rate_bs"] + 28 * info["late"] + 2e8 * (info["power_ap"] + info["power_bs"])
        )
        assert rewards[agent] == pytest.approx(-beyond / (10 * p.bandwidth_bs))
        assert seen[agent][-3] == pytest.approx(rises[info["ap"]], rel=1e-5)


def test_a_trace_with_several_aps_and_a_dead_link_is_played():
    gain_ap = np.random.default_rng(6).uniform(1e-7, 1e-6, (5, 2, 3))
    gain_ap[:, 0, 1] = 0
    env = gym.make(ENV, scenario=Trace(gain_ap=gain_ap, gain_bs=np.full((5, 2), 1e-8), demand=4e6))
    env.reset(seed=0)
    info = env.step(np.ones(6))[4]
    assert info["ap"][0] != 1 and info["rate_ap"] == pytest.approx([4e6, 4e6])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"scenario": Hotspot3GPP(n_aps=8)}, "number of APs"),
        ({"n_users": 129}, "number of users"),
        ({"price_energy": -1}, "price_energy"),
        ({"price_energy": np.nan}, "price_energy"),
        ({"price_late": 5}, "price_late"),
        ({"action": "open_loop"}, "action"),
        ({"on_violation": "repair"}, "no meaning here"),
    ],
)
def test_bad_settings_are_refused_when_the_environment_is_made(settings, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gym.make(ENV, **settings)


def test_given_slots_must_have_the_scenarios_aps():
    env = gym.make(ENV).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="APs"):
        env.reset(options={"problems": env.problem[:2]})
    with pytest.raises(ValueError, match="price_late"):
        env.reset(options={"problems": [dataclasses.replace(p, price_bs=50) for p in env.problem]})
