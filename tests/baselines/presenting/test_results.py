"""Tables give the reports' figures, each episode's score, and paired differences."""

import csv

import numpy as np
import pytest
from scipy import stats

from dualconn_baselines import compare, evaluate, summarise
from dualconn_baselines.presenting.results import Results
from dualconn_env.registry import ENVIRONMENTS
from reports import as_report


def report_of(scores):
    slots = np.repeat(scores[:, None], 3, axis=1)
    return as_report(slots)


def test_a_paired_interval_is_that_of_the_differences():
    rng = np.random.default_rng(0)
    luck, gains = rng.uniform(0.2, 0.8, 200), rng.normal(0.01, 0.02, 200)
    better, worse = report_of(luck + gains), report_of(luck)
    difference = compare(better, worse)
    expected = stats.ttest_rel(luck + gains, luck).confidence_interval()
    assert difference == pytest.approx((gains.mean(), *expected), abs=3e-4)
    assert difference.low > 0 and summarise(better).score_low < summarise(worse).score_high
    seeds = [report_of(luck + shift) for shift in (-0.1, 0, 0.13)]
    assert compare(seeds, worse).low < -0.05


@pytest.mark.parametrize("other", [{"seed": 1}, {"n_users": 4}, {"env": "DualConnStale-v0"}])
def test_other_slots_cannot_be_paired(other):
    with pytest.raises(ValueError, match="same slots"):
        compare(evaluate("full", 2), evaluate("full", 2, **other))


def test_a_benchmark_writes_episodes_pairs_and_the_worst_suite(cli, tmp_path):
    suites = ("--suite", "light", "--suite", "heavy", "--episodes", 3)
    printed = cli("benchmark", "full", "greedy", *suites, "--out", "o", "--workers", 1).out
    episodes, pairs = (
        list(csv.DictReader((tmp_path / f"o/{name}.csv").read_text().splitlines()))
        for name in ("episodes", "comparisons")
    )
    full, greedy = (
        np.array([float(x["score"]) for x in episodes if (x["suite"], x["policy"]) == ("heavy", p)])
        for p in ("full", "greedy")
    )
    assert (pairs[1]["policy"], pairs[1]["against"]) == ("greedy", "full")
    assert float(pairs[1]["mean"]) == pytest.approx((greedy - full).mean())
    assert f"greedy less full (95% CI): {(greedy - full).mean():.4f}" in " ".join(printed.split())
    page = (tmp_path / "o/results.md").read_text()
    assert "Worst suite" in page and f"{full.mean():.4f} | {full.mean():.4f} |" in page
    assert (tmp_path / "o/heavy.pdf").read_bytes().startswith(b"%PDF")
    alone = cli("evaluate", "full", "--suite", "heavy", "--episodes", 3).out
    assert f"{full.mean():.4f}" in alone and "suite heavy" in " ".join(alone.split())


@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_a_table_has_the_fields_figures(env):
    report = evaluate("random", 2, env=env, n_users=3, horizon=4)
    header, row = Results({"s": {"random": [report]}}).table("s").rows
    cells, users = dict(zip(header, row, strict=True)), report.by_user
    assert cells["Outage"] == f"{users['outage'].mean():.2%}"
    assert cells["Unserved"] == f"{users['unserved'].sum() / users['demand'].sum():.2%}"
    assert cells["Power (W)"] == f"{users['power'].mean():.3g}"
    assert cells["Blocked"] == f"{report.blocked_share:.2%}"
    assert cells["Jain"] == f"{report.jain_index:.4f}"
    assert cells["Cost ($/s)"] == f"{report.cost:.4g}"
