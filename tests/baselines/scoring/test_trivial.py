"""A report says so if a trivial policy is nearly optimal on its episodes."""

import re

import numpy as np
import pytest

from dualconn_baselines import SUITES, baseline, compare, evaluate
from dualconn_baselines.common.conditions import caption
from dualconn_baselines.scoring import trivial
from dualconn_env import Trace, WalkingUsers

QUEUE, CELLS = {"env": "DualConnQueue-v0"}, {"env": "DualConnMultiAP-v0"}


def noted_score(report):
    return float(re.search(r"trivial policy is nearly optimal: .* scores (\S+)", str(report))[1])


def test_the_note_has_the_best_constants_own_score():
    task = {"episodes": 12, "horizon": 5, "scenario": WalkingUsers(demand=(2e6, 4.8e6))}
    scores = [evaluate(baseline("constant", ceiling=x), **task).score for x in (0.05, 0.2, 0.5, 1)]
    assert noted_score(evaluate("random", **task)) == pytest.approx(max(scores), abs=5e-4)


@pytest.mark.parametrize(
    ("name", "task"),
    [
        ("at_once", QUEUE | {"max_deadline": 0} | SUITES["light"]),
        ("stay", CELLS | {"scenario": WalkingUsers()}),
    ],
)
def test_each_environment_has_its_own_trivial_policy(name, task):
    theirs, ours = (evaluate(policy, 2, horizon=6, **task) for policy in (name, "random"))
    assert noted_score(ours) == pytest.approx(theirs.score, abs=2e-3)


@pytest.mark.parametrize("task", [{}, {"env": "DualConnStale-v0"}, QUEUE, CELLS])
def test_the_default_tasks_have_no_note(task):
    assert "trivial" not in str(evaluate("random", 2, **task))


def test_a_recording_with_a_short_last_episode_where_offloading_nothing_is_best():
    trace = Trace(gain_ap=np.full((7, 2), 1e-16), gain_bs=np.full((7, 2), 1e-7), demand=1e6)
    assert noted_score(evaluate("random", scenario=trace, horizon=5, csi_delay=1)) == 1


def test_all_policies_share_one_note_which_is_worked_out_once(monkeypatch):
    task = {"episodes": 2, "horizon": 5} | SUITES["light"]
    first = evaluate("greedy", **task)
    monkeypatch.setattr(trivial, "make_core", None)
    second = evaluate("random", action="power", on_violation="repair", **task)
    assert first.conditions.trivial in caption([first.conditions, second.conditions])[0]
    assert noted_score(first) == noted_score(second)
    assert compare(first, second).mean == pytest.approx(first.score - second.score)
