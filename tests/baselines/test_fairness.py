"""No figure flatters a policy, and a bound says how tight it is."""

import dataclasses
import math
import re
import time

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_baselines.common import schedules
from dualconn_baselines.scoring import evaluation
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import SlotCore
from dualconn_solvers import Problem, solve
from dualconn_solvers.methods import Solver

SLOT = Problem([1e-5], [1e-8], 1e6)
QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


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
    monkeypatch.setattr(schedules, "_MEMORY", {})
    monkeypatch.setattr(time, "thread_time", iter([0, 40, 0, 40]).__next__)
    settings = {"env": QUEUE, "horizon": 4, "n_users": 2, "threads": 1}
    assert evaluate(lambda _: np.zeros(2), 2, action="prices", **settings).decision_time == 1
    schedules._MEMORY.clear()
    assert evaluate("hindsight", 2, **settings).decision_time == 1 + 40 / 4


def test_the_reference_and_the_caller_are_not_timed(clock):
    clock(SlotCore, "_play", 1)
    clock(Solver, "run", 100)
    report = evaluate("zero", 2, horizon=3, reference="dis", progress=lambda *_: solve(SLOT))
    assert report.decision_time == 1


@pytest.mark.parametrize(
    ("best", "settings"),
    [
        ("hindsight", {"env": QUEUE}),
        ("optimal", {"reference": "bound"}),
        ("optimal", {"solver_options": {"max_nodes": 2}}),
    ],
)
def test_a_report_against_a_bound_says_how_wide_the_bracket_is(best, settings):
    theirs, ours = (evaluate(name, 3, horizon=12, **settings) for name in (best, "random"))
    assert 1e-4 < ours.conditions.bound_gap == pytest.approx(1 - theirs.score, abs=2e-5)
    shown = float(re.search(r"within (\S+)% of the optimum", str(ours.conditions))[1])
    assert 0 <= shown - 100 * ours.conditions.bound_gap < 0.01
    assert "within" not in str(evaluate("random", 1).conditions)


def test_a_loose_bound_is_a_warning_and_a_wrong_one_an_error(monkeypatch):
    def scaled(factor):
        def changed(task):
            found = timed(task)
            bound = found.schedule.lower_bound * factor
            return found._replace(schedule=dataclasses.replace(found.schedule, lower_bound=bound))

        monkeypatch.setattr(schedules, "solved", changed)
        return evaluate("hindsight", 1, env=QUEUE, horizon=3, n_users=2)

    timed = schedules.timed
    with pytest.warns(UserWarning, match=r"bound is loose here.* only 0.[45]"):
        scaled(0.5)
    with pytest.raises(RuntimeError, match="less than its lower bound"):
        scaled(1.2)


@pytest.mark.parametrize(("env", "rival"), [("DualConn-v0", "full"), (QUEUE, "at_once")])
def test_the_tuned_constant_beats_the_plain_rules(env, rival):
    tuned, plain = (
        evaluate(x, 4, split="validation", env=env, horizon=20) for x in ("constant", rival)
    )
    assert tuned.score > plain.score + 0.1
