import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import COCHANNEL_SUITES, evaluate
from dualconn_baselines.common import cache, schedules
from dualconn_env import Trace
from dualconn_solvers import solve_cochannel

ENV = "DualConnCoChannel-v0"


def trace(demand, slots=6):
    rng = np.random.default_rng(0)
    gain_ap, gain_bs = 10 ** rng.uniform(-8, -6, (slots, 4, 2)), np.full((slots, 4), 1e-6)
    return Trace(gain_ap=gain_ap, gain_bs=gain_bs, demand=demand)


def test_a_slots_score_is_its_bound_over_its_cost_and_idle_slots_are_left_out():
    demand = np.full((6, 4), 15e6)
    demand[2] = 0
    settings = {"scenario": trace(demand), "price_energy": 0.2}
    env, bounds, infos = gym.make(ENV, **settings).unwrapped, [], []
    env.reset(seed=0)
    for _ in range(6):
        bounds.append(solve_cochannel(env.problem, 30, 0.2).lower_bound)
        infos.append(env.step(np.ones(12))[4])
    costs, money = (np.array([info[key] for info in infos]) for key in ("cost", "money"))
    report = evaluate(lambda seen: np.ones(12), env=ENV, horizon=4, **settings)
    assert report.score == pytest.approx(np.mean(np.delete(bounds, 2) / np.delete(costs, 2)))
    assert (report.cost, report.money) == pytest.approx((costs.mean(), money.mean()))
    assert report.cost == pytest.approx(report.money + 0.2 * 4 * report.mean_power)
    assert report.score < 0.99 and report.conditions.empty_share == pytest.approx(1 / 6)


def test_by_user_adds_up_to_the_cost():
    report = evaluate("random", 2, horizon=4, **COCHANNEL_SUITES["cochannel-energy"])
    assert report.by_user["cost"].sum(axis=1).mean() == pytest.approx(report.cost)


def test_a_second_evaluation_solves_nothing(monkeypatch):
    first = evaluate("optimal", 1, env=ENV, horizon=3)
    monkeypatch.setattr(schedules, "timed", None)
    monkeypatch.setattr(cache, "_MEMORY", {})
    assert evaluate("optimal", 1, env=ENV, horizon=3).score == first.score


def test_the_score_is_withheld_where_much_cannot_be_served():
    with pytest.warns(UserWarning, match="withheld"):
        assert np.isnan(evaluate("random", env=ENV, scenario=trace(1e9, 2)).score)


@pytest.mark.parametrize(
    ("suite", "label"),
    [
        ("cochannel", "suite cochannel with horizon=1;"),
        ("cochannel-energy", "suite cochannel-energy (price_energy=0.1) with horizon=1;"),
        ("cochannel-heavy", "suite cochannel-heavy with horizon=1;"),
        ("cochannel-one-ap", "suite cochannel-one-ap (price_energy=0.1) with horizon=1;"),
    ],
)
def test_a_caption_states_the_price_of_energy(suite, label):
    assert label in str(evaluate("random", 1, horizon=1, **COCHANNEL_SUITES[suite]))


def test_another_price_than_the_suites_is_a_change():
    dearer = COCHANNEL_SUITES["cochannel-energy"] | {"price_energy": 0.2}
    report = evaluate("random", 1, horizon=1, **dearer)
    assert "suite cochannel with horizon=1, price_energy=0.2;" in str(report)


def test_a_suites_name_as_a_scenario_is_told_how_to_pass_a_suite():
    with pytest.raises(ValueError, match=r"--suite.*\*\*.*COCHANNEL_SUITES"):
        evaluate("random", env=ENV, scenario="cochannel-energy")


def test_a_suites_name_needs_its_price():
    free = COCHANNEL_SUITES["cochannel-one-ap"] | {"price_energy": 0}
    assert evaluate("random", 1, horizon=1, **free).conditions.scenario == "suite 3gpp"


def test_traffic_that_is_left_late_to_save_energy_withholds_no_score():
    report = evaluate("optimal", 2, env=ENV, horizon=2, price_energy=1e4)
    assert report.unserved_share > 0.25 and report.score > 0.998
