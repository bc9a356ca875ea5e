"""The figures of a results table, with bootstrap intervals.

An episode's *count* is the number of its slots that the score counts, and its *sum* is the sum of
their scores. A policy has one report for each *training seed*, which is one run of its training.
The *IQM* is the interquartile mean of the episodes' scores.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from dualconn_baselines.common.report import Report
from dualconn_solvers.support.jit import Floats

_RESAMPLES = 2000


@dataclass(frozen=True)
class Summary:
    """One policy's figures on one suite. Each pair of `_low` and `_high` is a 95% interval.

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
    cost_low: float
    cost_high: float
    cost_gap: float | None
    worst_hundredth: float
    decision_time: float
    training_seeds: int
    episodes: int
    figures: dict[str, float | None]
    """The report's columns by name, such as `"outage_probability"` or `"saving"`. Those that every
    kind of report has also have the ends of their intervals here, as in `"mean_power_low"`."""


def pooled(reports: Sequence[Report]) -> Report:
    """Join reports into one that has the episodes of them all."""
    names = (each.name for each in fields(reports[0]) if each.name != "conditions")
    arrays: Any = {name: np.concatenate([getattr(r, name) for r in reports]) for name in names}
    return replace(reports[0], **arrays)


def summarise(reports: Report | Sequence[Report]) -> Summary:
    """Summarise one report, or one for each training seed of a policy, all on the same slots.

    Slots within an episode are correlated, so whole episodes are resampled. Seeds are resampled
    too, and all of them keep the same episodes, as they did when they were played.
    """
    reports = _listed(reports)
    sums, counts = _sums(reports)
    low, high, iqm_low, iqm_high = _intervals(sums, counts) if len(counts) > 1 else [math.nan] * 4
    together = pooled(reports)
    iqm = float(_iqm(np.ravel(sums / counts))) if len(counts) else math.nan
    if not together.IS_POLICY:
        iqm = iqm_low = iqm_high = math.nan
        # One episode's part in a ceiling can be above 1, but no expected score can.
        low, high = np.minimum([low, high], 1).tolist()
    figures = {name: getattr(together, name) for name, _ in together.COLUMNS.values()}
    ends = _quotient_intervals(reports)
    cost_low, cost_high = ends.pop("cost_low"), ends.pop("cost_high")
    return Summary(
        together.score,
        low,
        high,
        iqm,
        iqm_low,
        iqm_high,
        together.feasible_rate,
        together.cost,
        cost_low,
        cost_high,
        together.cost_gap,
        together.worst_hundredth,
        together.decision_time,
        len(reports),
        len(reports[0].scores),
        figures | ends,
    )


class Difference(NamedTuple):
    """One policy's score minus another's, with the two ends of its 95% interval."""

    mean: float
    low: float
    high: float


def compare(first: Report | Sequence[Report], second: Report | Sequence[Report]) -> Difference:
    """Give the first policy's score minus the second's, with a 95% interval.

    Each argument is a report, or a list with a report for each training seed.
    Both sides keep the same resampled episodes, so the episodes' luck cancels. The interval is
    often far narrower than either score's own.
    """
    sides = _listed(first), _listed(second)
    _require_same_slots([side[0] for side in sides], "paired")
    (ours, counts), (theirs, _) = map(_sums, sides)
    mean = pooled(sides[0]).score - pooled(sides[1]).score
    if len(counts) < 2:
        return Difference(mean, math.nan, math.nan)
    resampled = [
        (a.mean(axis=(1, 2)) - b.mean(axis=(1, 2))) / weights.mean(axis=(1, 2))
        for weights, a, b in _resamples(counts, ours, theirs)
    ]
    return Difference(mean, *np.percentile(resampled, [2.5, 97.5]).tolist())


def _listed(reports: Report | Sequence[Report]) -> list[Report]:
    """Give one policy's reports as a list, after checking that they can be pooled."""
    reports = [reports] if isinstance(reports, Report) else list(reports)
    if not reports:
        raise ValueError("reports must hold at least one report.")
    _require_same_slots(reports, "pooled", "repair")
    return reports


def _require_same_slots(reports: list[Report], use: str, *also: str) -> None:
    """Refuse reports that differ in their task or in the slots that they played.

    `also` names more conditions that must agree. `use` says in the error what cannot be done with
    the reports, as in "pooled".
    """
    known = [report.conditions for report in reports]
    mend = "Evaluate them on the same slots, with the same settings."
    if any(each.split == "held-out" for each in known):
        mend += " For the slots that a run has not seen, pass unseen_by=policy to evaluate."
    for name in (*known[0].task, "episodes", "seed", *also):
        if len(values := dict.fromkeys(repr(getattr(each, name)) for each in known)) > 1:
            raise ValueError(
                f"Reports that differ in {name} ({' and '.join(values)}) cannot be {use}. {mend}"
            )
    if len({each.digest for each in known}) > 1:
        raise ValueError(
            f"These reports played different gains, demands or networks, and cannot be {use}. "
            f"Their scenarios differ, or do not take all their random numbers from rng. {mend}"
        )


def _sums(reports: list[Report]) -> tuple[Floats, Floats]:
    """Give the sums of scores, shaped `(seeds, episodes)`, and each episode's counted slots.

    An episode with no slot to count is left out of both.
    """
    sums = np.array([report.scores.sum(axis=1, where=report.counted) for report in reports])
    counts = reports[0].counted.sum(axis=1)
    return sums[:, counts > 0], counts[counts > 0]


def _resamples(counts: Floats, *sides: Floats) -> Iterator[tuple[Floats, ...]]:
    """Yield bootstrap resamples in blocks of 100: the episodes' counts, and then each side's sums.

    A side is one policy's sums, shaped `(seeds, episodes)`. All sides get the same episodes, and
    each gets seeds of its own.
    """
    rng = np.random.default_rng(0)
    for _ in range(_RESAMPLES // 100):
        rows = [rng.integers(len(sums), size=(100, len(sums), 1)) for sums in sides]
        columns = rng.integers(len(counts), size=(100, 1, len(counts)))
        yield counts[columns], *(sums[x, columns] for sums, x in zip(sides, rows, strict=True))


def _intervals(sums: Floats, counts: Floats) -> list[float]:
    """Give the low and the high end of the score's interval, and then those of the IQM's."""
    resampled = []
    for weights, sample in _resamples(counts, sums):
        score = sample.mean(axis=(1, 2)) / weights.mean(axis=(1, 2))
        resampled.append([score, _iqm((sample / weights).reshape(100, -1))])
    return list(np.percentile(np.hstack(resampled), [2.5, 97.5], axis=1).T.ravel().tolist())


def _quotient_intervals(reports: list[Report]) -> dict[str, float]:
    """Give the two ends of the interval of each figure in `Report.quotients`, by their names."""
    each = [report.quotients() for report in reports]
    ends: dict[str, float] = {}
    for name, (_, wholes) in each[0].items():
        parts = np.array([quotients[name][0] for quotients in each])[:, wholes > 0]
        low = high = math.nan
        if parts.shape[1] > 1:
            resampled = [
                sample.mean(axis=(1, 2)) / weights.mean(axis=(1, 2))
                for weights, sample in _resamples(wholes[wholes > 0], parts)
            ]
            low, high = np.percentile(resampled, [2.5, 97.5]).tolist()
        ends |= {f"{name}_low": low, f"{name}_high": high}
    return ends


def _iqm(values: Floats) -> Floats:
    """Give the mean of the middle half of each row. SciPy's `trim_mean` is ten times slower."""
    quarter = values.shape[-1] // 4
    return np.asarray(np.sort(values)[..., quarter : values.shape[-1] - quarter].mean(axis=-1))
