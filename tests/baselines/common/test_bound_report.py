"""A report against a bound says how tight that bound is."""

import dataclasses
import re

import pytest

from dualconn_baselines import evaluate
from dualconn_baselines.common import schedules

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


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
            bound = found.answer.lower_bound * factor
            return found._replace(answer=dataclasses.replace(found.answer, lower_bound=bound))

        monkeypatch.setattr(schedules, "solved", changed)
        return evaluate("hindsight", 1, env=QUEUE, horizon=3, n_users=2)

    timed = schedules.timed
    with pytest.warns(UserWarning, match=r"bound is loose here.* only 0.[45]"):
        scaled(0.5)
    with pytest.raises(RuntimeError, match="less than its lower bound"):
        scaled(1.2)
