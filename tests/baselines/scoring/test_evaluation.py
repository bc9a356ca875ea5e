"""Which slots `evaluate` scores, what it times, and what it refuses."""

import math
import time

import numpy as np
import pytest

from dualconn_baselines import SUITES, evaluate
from dualconn_baselines.common import cache
from dualconn_baselines.scoring import evaluation
from dualconn_env import DualConnEnv
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import SlotCore
from dualconn_solvers import Problem, solve
from dualconn_solvers.methods import Solver

SLOT = Problem([1e-5], [1e-8], 1e6)


QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


def test_a_report_is_the_environments_own_info():
    def policy(observation):
        return np.c_[observation.reshape(8, 8)[:, 3].clip(0) + 0.1, np.ones((8, 2))].ravel()

    env, infos = DualConnEnv(), []
    for episode in range(4):
        env.np_random = stream(Purpose.TEST, 7, episode)
        observation = env.reset()[0]
        for _ in range(50):
            observation, _, _, _, info = env.step(policy(observation))
            infos.append(info)
    report, scores = (
        evaluate(policy, 4, seed=7, on_violation="terminate"),
        [i["score"] for i in infos],
    )
    assert report.scores.ravel().tolist() == scores
    assert 0 < report.feasible_rate == np.mean([i["feasible"] for i in infos]) < 1
    gaps = [i["cost"] / i["optimal_cost"] - 1 for i in infos if i["feasible"]]
    assert report.cost_gap == pytest.approx(np.mean(gaps))
    assert report.worst_hundredth == np.mean(sorted(scores)[:2])


@pytest.mark.parametrize("delay", [1, 3])
def test_slots_with_newer_reports_are_not_scored(delay):
    report = evaluate("exact", 5, env=STALE, csi_delay=delay, horizon=9)
    assert report.scores[:, 0] == pytest.approx(1, abs=1e-4)
    assert report.score == pytest.approx(report.scores[:, delay:].mean())
    assert report.feasible_rate == report.feasible[:, delay:].mean()
    assert ("first slot not scored" if delay == 1 else f"first {delay} slots not scored") in str(
        report.conditions
    )
    assert evaluate("random", 2, env=QUEUE, csi_delay=delay, horizon=delay).counted.all()
    assert math.isnan(evaluate("random", 2, env=STALE, csi_delay=delay, horizon=delay).score)


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a function that was passed to `charge` is called."""
    now = [0.0]
    monkeypatch.setattr(evaluation.time, "perf_counter", lambda: now[0])

    def charge(owner, name, seconds):
        function = getattr(owner, name)

        def charged(*arguments):
            now[0] += seconds
            return function(*arguments)

        monkeypatch.setattr(owner, name, charged)

    return charge


def test_the_time_runs_from_the_observation_to_rates_and_powers(clock, monkeypatch, tmp_path):
    clock(QueueCore, "_play", 1)
    monkeypatch.setenv("DUALCONN_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_MEMORY", {})
    monkeypatch.setattr(time, "thread_time", iter([0, 40, 0, 40]).__next__)
    settings = {"env": QUEUE, "horizon": 4, "n_users": 2, "threads": 1}
    assert evaluate(lambda _: np.zeros(2), 2, action="prices", **settings).decision_time == 1
    cache._MEMORY.clear()
    assert evaluate("hindsight", 2, **settings).decision_time == 1 + 40 / 4


def test_the_reference_and_the_caller_are_not_timed(clock):
    clock(SlotCore, "_play", 1)
    clock(Solver, "run", 100)
    report = evaluate("zero", 2, horizon=3, reference="dis", progress=lambda *_: solve(SLOT))
    assert report.decision_time == 1


@pytest.mark.parametrize(
    ("policy", "arguments", "message"),
    [
        ("optimum", {}, "Did you mean 'optimal'"),
        ("pretrained", {}, "load_policy"),
        (3, {}, "policy must be"),
        ("zero", {"episodes": 0}, "episodes"),
        ("zero", {"epsiodes": 2}, "epsiodes"),
        ("dis", SUITES["narrow"], "Cen"),
    ],
)
def test_mistakes(policy, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(policy, **arguments)
