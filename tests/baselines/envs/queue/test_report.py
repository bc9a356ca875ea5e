"""The saving, the late traffic and the delay that a report with queues gives."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import SUITES, Wrapped, evaluate, summarise
from dualconn_baselines.scoring.evaluation import play
from dualconn_baselines.scoring.held_out import Selection
from dualconn_env import Trace
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_solvers import solve

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


SHORT = {"env": QUEUE, "horizon": 12}


def test_a_report_is_the_environments_own_accounts():
    def policy(seen):
        return np.tile([-0.5, 1, -1], 8)

    env, scores, infos, arrived, no_wait = gym.make(QUEUE, horizon=12), [], [], 0, 0
    for episode in range(3):
        env.unwrapped.np_random = stream(Purpose.TEST, 0, episode)
        env.reset()
        for _ in range(12):
            arrived += env.unwrapped.problem.demand.sum()
            no_wait += solve(env.unwrapped.problem).cost
            infos.append(env.step(policy(None))[4])
        costs = [info["cost"] for info in infos[-12:]]
        scores.append(env.unwrapped.hindsight().lower_bound / np.mean(costs))
    total = {key: np.sum([info[key] for info in infos]) for key in infos[0]}
    summary = summarise(evaluate(policy, 3, **SHORT))
    assert summary.score == pytest.approx(np.mean(scores))
    assert summary.figures["saving"] == pytest.approx(1 - total["cost"] / no_wait, abs=3e-3)
    assert 0 < summary.figures["late_share"] == pytest.approx(total["late"] / arrived)
    assert 0 < summary.figures["mean_delay"] == pytest.approx(total["backlog"] / arrived)


def test_nothing_is_saved_if_no_traffic_may_wait():
    report = evaluate("index", 3, max_deadline=0, **SUITES["weak-ap"], **SHORT)
    assert report.late_share > 0.01 and report.saving == pytest.approx(0, abs=1e-3)


def test_a_user_out_of_reach_would_be_late_only_with_what_it_cannot_send():
    trace = Trace(gain_ap=[[1e-15]], gain_bs=[[1e-8]], demand=[[40e6]])
    with pytest.warns(UserWarning, match="withheld"):
        report = evaluate("at_once", env=QUEUE, scenario=trace)
    p = trace.problem
    most = p.bandwidth_bs * np.log2(1 + p.max_power_bs * 1e-8 / (p.noise_density * p.bandwidth_bs))
    bill = p.price_bs * most + 30 * (40e6 - most)
    assert report.no_wait_costs[0, 0] == pytest.approx(bill / 1e9, rel=1e-3)


def test_traffic_that_always_waits_two_slots_has_that_delay():
    trace = Trace(gain_ap=[[1e-5]] * 4, gain_bs=[[1e-6]] * 4, demand=[[1e6], [1e6], [0], [0]])

    def after_slot(core, *_):
        assert core.deadlines.tolist() == [[2]]

    settings = {"env": QUEUE, "scenario": trace, "max_deadline": 2}
    seed = next(s for s in range(99) if stream(Purpose.TEST, s, 0).spawn(1)[0].random() > 2 / 3)
    report = play(
        Wrapped(lambda _: -np.ones(3)), Selection(1, seed, "test", "test"), settings, after_slot
    )
    assert (report.mean_delay, report.score) == pytest.approx((2, 0.2), rel=1e-5)
