"""Traffic that is not served earns no score, and makes no cost look lower."""

import math

import numpy as np
import pytest

from dualconn_baselines import SUITES, compare, evaluate, summarise
from dualconn_env import DualConnEnv, Trace, WalkingUsers

FAR = WalkingUsers(centre=(5000, 0), ap_position=(9000, 0))
CROWDED = WalkingUsers(demand=(20e6, 30e6), centre=(900, 0), ap_position=(901, 0))


@pytest.mark.parametrize(
    ("policy", "settings", "cause"),
    [
        ("full", {"scenario": FAR}, "blocked 100% .* links too weak.* one resource element"),
        ("full", {"scenario": CROWDED}, "overloaded AP"),
        ("at_once", {"scenario": FAR, "env": "DualConnQueue-v0"}, "even the best schedule leaves"),
        ("stay", {"scenario": FAR, "env": "DualConnMultiAP-v0"}, "even the best schedule leaves"),
    ],
)
def test_a_score_is_withheld_where_most_demand_cannot_be_served(policy, settings, cause):
    with pytest.warns(UserWarning, match=f"score is withheld.*{cause}"):
        report = evaluate(policy, 2, horizon=5, **settings)
    summary = summarise(report)
    scores = (report.score, summary.iqm, summary.score_low, compare(report, report).mean)
    assert all(map(math.isnan, scores)) and np.isnan(report.episode_scores).all()
    assert "score withheld, as" in str(report) and report.unserved_share > 0.25
    assert report.cost >= 10 * report.by_user["unserved"].sum(axis=1).mean() / 1e9 * (1 - 1e-9)


def test_a_policy_that_drops_traffic_itself_keeps_its_low_score():
    report = evaluate(lambda _: -np.ones(24), 2, env="DualConnQueue-v0", **SUITES["heavy"])
    assert report.late_share > 0.25 and 0 < report.score < 0.5


def test_no_cost_is_below_the_references():
    reports = {x: evaluate(x, 5, **SUITES["weak-ap"]) for x in ("optimal", "full", "fixed", "zero")}
    for report in reports.values():
        assert (report.costs >= report.optimal_costs * (1 - 1e-6)).all()
        assert (
            reports["optimal"].cost * (1 - 1e-6) <= report.cost <= reports["zero"].cost * (1 + 1e-9)
        )


def test_an_outage_and_blocked_demand_are_billed_at_the_price_of_the_bs():
    scenario = WalkingUsers(ap_position=(520, 0), demand=5e6)
    report = evaluate(lambda _: np.tile([1, -1, -1], 8), 3, scenario=scenario)  # it sends nothing
    assert report.blocked_share > 0.01 and report.cost == pytest.approx(10 * 8 * 5e6 / 1e9)


@pytest.mark.filterwarnings("ignore:The score is withheld")
def test_the_optimums_cost_rises_with_an_overload():
    loads = (5e6, 10e6, 20e6, 40e6, 80e6)
    costs = [evaluate("optimal", 2, scenario=WalkingUsers(demand=load)).cost for load in loads]
    assert costs == sorted(costs)


def test_the_best_schedule_scores_1_where_a_free_ap_carries_everything():
    scenario = WalkingUsers(price_ap=0, demand=(1e6, 6e6))
    report = evaluate("hindsight", 12, env="DualConnQueue-v0", scenario=scenario, horizon=6)
    assert report.score >= max(1 - report.conditions.bound_gap - 1e-4, 0.99)


def two_slots(second_gain, second_demand):
    """In the first slot, offloading nothing scores 2/10."""
    gains = [[1e-5], [second_gain]] * 3
    return Trace(gain_ap=gains, gain_bs=gains, demand=[[9e6], [second_demand]] * 3)


@pytest.mark.parametrize(("gain", "demand", "blocked"), [(1e-15, 1e6, 0.1), (1e-5, 0, 0)])
def test_a_slot_with_nothing_to_serve_is_left_out(gain, demand, blocked):
    report = evaluate("zero", scenario=two_slots(gain, demand), horizon=2)
    summary = summarise(report)
    assert report.scores[0].tolist() == pytest.approx([0.2, 1])
    assert report.blocked_share == pytest.approx(blocked) and report.conditions.empty_share == 0.5
    for figure in (report.score, report.worst_hundredth, summary.iqm, summary.score_high):
        assert figure == pytest.approx(0.2)


def test_the_blocked_share_is_of_the_drawn_demand():
    scenario = WalkingUsers(demand=(6e6, 12e6))
    problem = scenario.draw(np.random.default_rng(0), 50)
    trace = Trace(gain_ap=problem.gain_ap, gain_bs=problem.gain_bs, demand=problem.demand)
    env, served = DualConnEnv(scenario=trace), 0
    env.reset(seed=0)
    for _ in range(50):
        served += env.problem.demand.sum()
        env.step(np.zeros(24))
    share = evaluate("zero", scenario=trace).blocked_share
    assert 0.01 < share == pytest.approx(1 - served / problem.demand.sum())
