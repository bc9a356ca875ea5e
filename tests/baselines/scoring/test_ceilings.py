"""`ceiling`, as a function and as a row of the commands' tables."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from dualconn_baselines import ceiling, compare, evaluate, summarise
from dualconn_baselines.common import cache
from dualconn_baselines.scoring import ceilings
from dualconn_env import Hotspot3GPP, WalkingUsers
from dualconn_env.scenarios.named import MULTI_AP

STALE = {"env": "DualConnStale-v0", "horizon": 6}
HANDOVERS = {"env": "DualConnMultiAP-v0", "horizon": 8, "n_users": 4}


class Altered(WalkingUsers):
    def draw(self, rng, slots):
        return replace(super().draw(rng, slots), demand=1e6)


def test_with_fresh_csi_it_is_one():
    top = ceiling(3, **STALE, csi_delay=0, scenario=WalkingUsers(demand=(4e6, 9e6)))
    assert top.score == top.score_high == ceiling(2, horizon=3).score == 1


@pytest.mark.parametrize(
    ("task", "rule"), [(STALE, "margin"), (HANDOVERS | {"horizon": 30}, "load_aware")]
)
def test_it_pairs_with_a_policy_and_lies_between_that_and_one(task, rule):
    seen = []
    top = ceiling(8, 3, progress=lambda *done: seen.append(done), **task)
    report = evaluate(rule, 8, 3, **task)
    assert top.conditions.digest == report.conditions.digest
    assert compare(top, report).high > 0 and report.score - 0.05 < top.score < 1
    assert top.score < top.score_high == summarise(top).score_high
    assert seen == [(done, 8) for done in range(1, 9)]
    assert "not a policy" in repr(top)


@pytest.mark.parametrize(
    "task",
    [
        STALE | {"csi_delay": 3, "csi_error_db": 2},
        STALE | {"csi_delay": 0, "csi_error_db": 3},
        STALE | {"scenario": WalkingUsers(rician_k=3, shadowing_db=4, idle_probability=0.6)},
        STALE | {"scenario": WalkingUsers(n_users=1, demand=8e6, ap_position=(450, 0))},
        STALE | {"env": "DualConn-v0", "csi_delay": 1, "scenario": WalkingUsers(price_ap=0)},
        HANDOVERS | {"csi_delay": 2, "csi_error_db": 1},
        HANDOVERS | {"scenario": replace(MULTI_AP, n_users=4, shadowing_db=6, price_ap=0)},
        HANDOVERS | {"scenario": replace(MULTI_AP, n_users=4, idle_probability=1)},
        HANDOVERS | {"scenario": WalkingUsers(n_users=4)},
        HANDOVERS | {"horizon": 1},
        HANDOVERS | {"horizon": 3, "n_users": 14},
    ],
)
def test_it_takes_any_walking_users(task):
    top = ceiling(4, **task)
    assert evaluate("constant", 4, **task).score - 0.1 < top.score <= 1


def test_it_is_cached_and_the_same_on_any_number_of_threads(monkeypatch, tmp_path):
    monkeypatch.setenv("DUALCONN_CACHE", str(tmp_path / "one"))
    monkeypatch.setattr(cache, "_MEMORY", {})
    first = ceiling(3, threads=1, **STALE)
    monkeypatch.setenv("DUALCONN_CACHE", str(tmp_path / "two"))
    cache._MEMORY.clear()
    np.testing.assert_array_equal(ceiling(3, threads=3, **STALE).scores, first.scores)
    cache._MEMORY.clear()
    monkeypatch.setattr(ceilings, "timed", None)
    np.testing.assert_array_equal(ceiling(3, **STALE).scores, first.scores)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"env": "DualConnCoChannel-v0"}, "has no ceiling other than 1"),
        ({"env": "DualConnQueue-v0", "csi_delay": 1}, "has no ceiling"),
        (STALE | {"scenario": Hotspot3GPP()}, "a Hotspot3GPP scenario cannot"),
        (STALE | {"scenario": "paper-8"}, "Use WalkingUsers"),
        (STALE | {"scenario": Altered()}, "Altered scenario cannot"),
        (STALE | {"reference": "cen"}, "Leave out reference"),
        (STALE | {"render_mode": "human"}, "Leave render_mode out"),
    ],
)
def test_where_it_would_not_be_true_it_is_refused(task, message):
    with pytest.raises(ValueError, match=message):
        ceiling(2, **task)


def test_it_says_which_policies_it_does_not_cover():
    assert "rewards" not in ceiling(2, **STALE).conditions.notes
    assert "rewards or broadcasts" in ceiling(2, **STALE, csi_delay=2).conditions.notes


def test_the_part_of_an_episode_with_no_counted_slot_is_not_lost():
    parts = [ceilings.Relaxed(np.array(x)) for x in ([0.9, 0.5, 0.3], [0.9, 0.1, 0.2])]
    included = np.array([[False, True, True]] * 2)
    counted = np.array([[False, True, True], [False] * 3])
    scores = ceilings._on_counted_slots(parts, included, counted)
    assert scores[counted].mean() == pytest.approx((0.5 + 0.3 + 0.1 + 0.2) / 2)
    penalised = [ceilings.Relaxed(-np.ones(3))]
    assert not ceilings._on_counted_slots(penalised, included[1:], counted[1:]).any()


def test_its_interval_ends_at_one_but_a_paired_difference_is_not_cut():
    top, report = ceiling(2, **HANDOVERS), evaluate("stay", 2, **HANDOVERS)
    top = replace(top, scores=np.array([[0.8], [1.1]]) * top.counted)
    report = replace(report, scores=0.5 * report.counted)
    assert (top.score_low, top.score_high) == pytest.approx((0.8, 1))
    assert compare(top, report) == pytest.approx((0.45, 0.3, 0.6))


QUICK = ("--env", "DualConnStale-v0", "--horizon", 6, "--episodes", 3)


def test_a_benchmark_has_its_row_with_only_a_score(cli, tmp_path):
    suites = ("--suite", "default", "--suite", "3gpp")
    printed = cli("benchmark", "ceiling", "margin", *QUICK, *suites, "--out", "o", "--workers", 1)
    assert "Not scored: ceiling on 3gpp" in printed.err
    found = json.loads((tmp_path / "o/results.json").read_text())["results"]
    (row,) = (each for each in found if each["policy"] == "ceiling")
    assert row["score"] == ceiling(3, **STALE).score and row["score_high"] > row["score"]
    others = ("iqm", "cost", "feasible_rate", "decision_time", "mean_power_low", "worst_hundredth")
    assert [row[name] for name in others] == [None] * len(others)
    assert "nan" not in (tmp_path / "o/results.md").read_text()
    assert "ceiling" in (tmp_path / "o/comparisons.csv").read_text()
    assert json.loads(cli("evaluate", "ceiling", *QUICK, "--json").out)["score"] == row["score"]


def test_a_sweep_has_its_curve(cli, tmp_path):
    cli(
        "benchmark",
        "ceiling",
        "margin",
        *QUICK,
        "--vary",
        "csi_delay=0,2",
        "--out",
        "o",
        "--workers",
        1,
    )
    found = json.loads((tmp_path / "o/results.json").read_text())["results"]
    fresh, old = (row["score"] for row in found if row["policy"] == "ceiling")
    assert fresh == 1 > old and not math.isnan(old)


def test_it_cannot_be_played(cli):
    assert "cannot be played" in cli("play", "ceiling", code=1).err
    assert "leave +repair out" in cli("benchmark", "ceiling+repair", code=1).err
    assert "has no ceiling" in cli("benchmark", "ceiling", "--env", "DualConnQueue-v0", code=1).err
