"""Tuning finds good parameters, and uses no test slot for that."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from dualconn_baselines import baseline, compare, evaluate, tune
from dualconn_baselines.scoring import tuning
from dualconn_baselines.scoring.held_out import Selection
from dualconn_env import Trace, WalkingUsers

SMALL = {"horizon": 5, "n_users": 4}


def test_it_does_as_well_as_a_grid_and_repeats():
    task = {"env": "DualConnQueue-v0", "horizon": 8, "n_users": 4, "price_late": 100}
    tuned = tune("constant", 2, **task)
    grid = [baseline("constant", entry=entry) for entry in np.linspace(-1, 1, 11)]
    ours, *others = (evaluate(x, 2, split="validation", **task).score for x in (tuned, *grid))
    assert ours > max(others) - 0.005 and tuned == tune("constant", 2, **task)


def test_it_finds_a_known_optimum_far_from_the_default():
    scores = {}

    def parabola(policy, selection, given):
        report = played(policy, selection, given)
        values = tuple(policy.baseline.parameters.values())
        scores[values] = 1 - (values[0] - 0.3) ** 2 - (values[1] ** (1 / 3) - 0.2) ** 2
        return replace(report, scores=np.full_like(report.scores, scores[values]))

    played, counts = tuning.play_episodes, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "play_episodes", parabola)
        tuned = tune("constant", 1, trials=40, progress=lambda *x: counts.append(x), **SMALL)
    assert tuned.parameters == pytest.approx({"fraction": 0.3, "ceiling": 0.008}, rel=0.25)
    assert len(scores) <= 40 and counts == sorted(counts) and counts[-1] == (40, 40)


def test_only_validation_episodes_are_played(monkeypatch):
    splits, begin = set(), Selection.begin
    monkeypatch.setattr(Selection, "begin", lambda own, *x: (splits.add(own.split), begin(own, *x)))
    tune("constant", 1, trials=3, **SMALL)
    assert splits == {"validation"}


def test_it_brings_its_task_and_says_what_it_was_tuned_on():
    task = {"env": "DualConnStale-v0", "csi_delay": 2, "action": "fraction"}
    tuned = pickle.loads(pickle.dumps(tune("margin", 1, trials=2, **task, **SMALL)))
    conditions = evaluate(tuned, 1, **SMALL).conditions
    assert conditions == evaluate(tuned, 1, **task, **SMALL).conditions
    assert "ceiling" not in tuned.parameters and tuned.label in conditions.notes
    elsewhere = evaluate(tuned, 1, csi_delay=1).conditions
    assert "tuned on 1 validation episode of suite users-4 with" in elsewhere.notes
    assert "csi_delay=2" in elsewhere.notes and elsewhere.changes == ""


def test_on_a_recording_it_is_tested_only_on_the_last_part():
    drawn = WalkingUsers(n_users=4).draw(np.random.default_rng(0), 100)
    trace = Trace(gain_ap=drawn.gain_ap, gain_bs=drawn.gain_bs, demand=drawn.demand)
    tuned = tune("constant", trials=3, scenario=trace)
    ours, rule = evaluate(tuned, scenario=trace), evaluate("full", scenario=trace, unseen_by=tuned)
    np.testing.assert_allclose(ours.by_user["demand"], [drawn.demand[80:].mean(axis=0)])
    assert ours.conditions.split == "held-out"
    assert compare(ours, rule).mean == ours.score - rule.score


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("greedy", {}, "no parameters, so it cannot be tuned.*constant, margin"),
        ("hysteresis", {}, "baseline of DualConnMultiAP-v0"),
        ("margin", {"split": "test"}, "split"),
        ("margin", {"trials": 0}, "trials"),
        ("constant", {"scenario": WalkingUsers(demand=80e6), "episodes": 1}, "no score.*blocked"),
    ],
)
def test_what_cannot_be_tuned_is_refused(name, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tune(name, **settings)
