"""The figures of a results table, with bootstrap intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dualconn_baselines.scoring.report import Report
from dualconn_solvers.support.jit import Floats

_RESAMPLES = 2000


@dataclass(frozen=True)
class Summary:
    """One policy on one suite. Each `_low` and `_high` pair is a 95% interval.

    Fewer than two episodes give no interval, and its ends are then NaN.
    """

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
    saving: float | None = None
    late_share: float | None = None
    mean_delay: float | None = None
    """These three are for queues."""


def pooled(reports: Sequence[Report]) -> Report:
    names = (field.name for field in fields(reports[0]) if field.name != "conditions")
    arrays: Any = {name: np.concatenate([getattr(r, name) for r in reports]) for name in names}
    return type(reports[0])(**arrays)


def summarise(reports: Report | Sequence[Report]) -> Summary:
    """Summarise one report, or one for each training seed of a policy, all on the same slots.

    Slots within an episode are correlated, so whole episodes are resampled. Seeds are resampled
    too, and all of them keep the same episodes, as they did when they were played.
    """
    reports = [reports] if isinstance(reports, Report) else list(reports)
    if not reports or len({report.scores.shape for report in reports}) > 1:
        raise ValueError("reports must be one or more, all with the same episodes and horizon.")
    sums = np.array([report.scores.sum(axis=1, where=report.counted) for report in reports])
    counts = reports[0].counted.sum(axis=1)
    sums, counts = sums[:, counts > 0], counts[counts > 0]
    low, high, iqm_low, iqm_high = _intervals(sums, counts) if len(counts) > 1 else [math.nan] * 4
    together = pooled(reports)
    return Summary(
        together.score,
        low,
        high,
        float(_iqm(np.ravel(sums / counts))) if len(counts) else math.nan,
        iqm_low,
        iqm_high,
        together.feasible_rate,
        together.cost,
        together.cost_gap,
        together.worst_hundredth,
        together.decision_time,
        len(reports),
        len(reports[0].scores),
        *(getattr(together, name, None) for name in ("saving", "late_share", "mean_delay")),
    )


def _intervals(sums: Floats, counts: Floats) -> list[float]:
    """Of the score and the IQM, from each seed's and episode's sum over its counted slots."""
    (seeds, episodes), rng = sums.shape, np.random.default_rng(0)
    resampled = []
    for _ in range(_RESAMPLES // 100):
        rows = rng.integers(seeds, size=(100, seeds, 1))
        columns = rng.integers(episodes, size=(100, 1, episodes))
        sample, weights = sums[rows, columns], counts[columns]
        score = sample.mean(axis=(1, 2)) / weights.mean(axis=(1, 2))
        resampled.append([score, _iqm((sample / weights).reshape(100, -1))])
    return list(np.percentile(np.hstack(resampled), [2.5, 97.5], axis=1).T.ravel().tolist())


def _iqm(values: Floats) -> Floats:
    from scipy.stats import trim_mean

    return np.asarray(trim_mean(values, 0.25, axis=-1))
