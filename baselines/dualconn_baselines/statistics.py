"""The figures of a results table, with bootstrap intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dualconn_baselines.evaluation import Report

_RESAMPLES = 2000


@dataclass(frozen=True)
class Summary:
    """One policy on one suite. Each `_low` and `_high` pair is a 95% interval."""

    score: float
    score_low: float
    score_high: float
    iqm: float
    """The interquartile mean of the episodes' scores."""
    iqm_low: float
    iqm_high: float
    feasible_rate: float
    cost: float
    cost_gap: float | None
    worst_hundredth: float
    decision_time: float
    training_seeds: int
    episodes: int


def pooled(reports: Sequence[Report]) -> Report:
    names = ("scores", "feasible", "costs", "optimal_costs", "seconds")
    return Report(*(np.concatenate([getattr(r, name) for r in reports]) for name in names))


def summarise(reports: Report | Sequence[Report]) -> Summary:
    """Summarise one report, or one for each training seed of a policy, all on the same slots.

    Slots within an episode are correlated, so whole episodes are resampled. Seeds are resampled
    too, and all of them keep the same episodes, as they did when they were played.
    """
    from scipy.stats import trim_mean

    reports = [reports] if isinstance(reports, Report) else list(reports)
    if not reports or len({report.scores.shape for report in reports}) > 1:
        raise ValueError("reports must be one or more, all with the same episodes and horizon.")
    means = np.array([report.scores.mean(axis=1) for report in reports])
    (seeds, episodes), rng = means.shape, np.random.default_rng(0)
    resampled = []
    for _ in range(_RESAMPLES // 100):
        rows = rng.integers(seeds, size=(100, seeds, 1))
        sample = means[rows, rng.integers(episodes, size=(100, 1, episodes))].reshape(100, -1)
        resampled.append([sample.mean(axis=1), trim_mean(sample, 0.25, axis=1)])
    (low, iqm_low), (high, iqm_high) = np.percentile(
        np.hstack(resampled), [2.5, 97.5], axis=1
    ).tolist()
    together = pooled(reports)
    return Summary(
        together.score,
        low,
        high,
        float(trim_mean(means.ravel(), 0.25)),
        iqm_low,
        iqm_high,
        together.feasible_rate,
        together.cost,
        together.cost_gap,
        together.worst_hundredth,
        together.decision_time,
        seeds,
        episodes,
    )
