"""A sweep: the results of policies at each value of one setting, with every figure's interval."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from dualconn_baselines.common.conditions import Conditions, caption
from dualconn_baselines.common.report import Report
from dualconn_baselines.presenting.quantities import Quantity, figures_of
from dualconn_baselines.presenting.results import Record, Results
from dualconn_baselines.scoring.statistics import pooled

_MOST_REMARKS = 2
"""The most notes that a plot gives for one policy."""
_RESAMPLES = 400
"""Each resample here makes a whole report, so there are fewer than for a score's interval."""


class Point(NamedTuple):
    """One value of a sweep."""

    value: object
    text: str
    """The value as the user wrote it."""


class Sweep(NamedTuple):
    """The setting that a sweep varies, and the values that it takes."""

    key: str
    """The name of the setting, or of the scenario's argument, that varies."""
    quantity: Quantity
    points: Mapping[str, Point]
    """Each value, under the name that its results have in place of a suite's."""


def records(sweep: Sweep, results: Results) -> list[Record]:
    """Give the rows of `sweep.csv`: one for each policy and value.

    Each figure is followed by the two ends of its 95% interval, and the figures are followed by
    the conditions. If a policy could not play a value, its row has only the cause.
    """
    causes = {(each["suite"], each["policy"]): each["error"] for each in results.failures}
    rows = []
    for policy in results.policies:
        for name, point in sweep.points.items():
            value = point.value if is_number(point.value) else point.text
            row: Record = {"policy": policy, "key": sweep.key, "value": value}
            if (name, policy) in causes:
                rows.append(row | {"not_scored": causes[name, policy]})
            else:
                rows.append(row | _figures(results, name, policy) | {"not_scored": ""})
    columns = max(rows, key=len).keys()  # a first row without figures must not decide their order
    return [dict.fromkeys(columns) | row for row in rows]


def is_number(value: object) -> bool:
    """Whether a value is an int or a float, and not a boolean."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def _figures(results: Results, name: str, policy: str) -> Record:
    reports, known = results.reports[name][policy], results.record(name, policy)
    figures = figures_of(type(reports[0]))
    # Money is the cost without any price on energy. Most reports have no such price.
    if hasattr(together := pooled(reports), "money"):
        known["money"] = together.money
    else:
        known |= {f"money{end}": known[f"cost{end}"] for end in ("", "_low", "_high")}
    lacking = [figure for figure in figures if f"{figure}_low" not in known]
    known |= _intervals(reports, lacking)
    keys = [figure + end for figure in figures for end in ("", "_low", "_high")]
    conditions = str(results.conditions(name, policy))
    return {key: known.get(key) for key in keys} | known | {"conditions": conditions}


def _intervals(reports: Sequence[Report], figures: Collection[str]) -> dict[str, float]:
    """Give the 95% bootstrap interval of each of these figures, as `NAME_low` and `NAME_high`.

    `figures` names properties of a report, and `reports` has one report for each training seed of a
    policy. Both the episodes and the seeds are resampled. With fewer than two episodes, the result
    is empty.
    """
    together, seeds, episodes = pooled(reports), len(reports), len(reports[0].scores)
    if episodes < 2 or not figures:
        return {}
    arrays = {x.name: getattr(together, x.name) for x in fields(together) if x.name != "conditions"}
    rng, samples = np.random.default_rng(0), []
    for _ in range(_RESAMPLES):
        rows = episodes * rng.integers(seeds, size=(seeds, 1)) + rng.integers(
            episodes, size=episodes
        )
        resampled = replace(together, **{x: array[rows.ravel()] for x, array in arrays.items()})
        samples.append([getattr(resampled, figure) for figure in figures])
    ends: dict[str, float] = {}
    for figure, values in zip(figures, np.array(samples, float).T, strict=True):
        if np.isfinite(values).any():
            low, high = np.percentile(values[np.isfinite(values)], [2.5, 97.5]).tolist()
            ends |= {f"{figure}_low": low, f"{figure}_high": high}
    return ends


def notes(sweep: Sweep, results: Results) -> list[str]:
    """Say what a sweep's curves were measured under, and why any point is missing.

    The set-up is that of the first value. `sweep.csv` has the conditions of every point.
    """
    conditions = {
        name: [results.conditions(name, policy) for policy in policies]
        for name, policies in results.reports.items()
    }
    first = next(iter(conditions))
    set_up, _ = caption(conditions[first], measured=False)
    found = [f"Bands and bars are 95% intervals. At {first}: {set_up}"]
    if worst := _worst([row for rows in conditions.values() for row in rows]):
        found.append(f"At worst, over all values: {worst}.")

    def where(names: Collection[str]) -> str:
        texts = ", ".join(sweep.points[name].text for name in names)
        return f" at {sweep.key}={texts}" if len(names) < len(sweep.points) else ""

    if easy := [name for name, rows in conditions.items() if any(row.trivial for row in rows)]:
        found.append(f"A trivial policy is nearly optimal{where(easy)}.")
    for policy, remarks in _remarks(results).items():
        if len(remarks) > _MOST_REMARKS:  # such as a baseline's parameters, tuned for each value
            found.append(f"{policy}: sweep.csv has its notes for each value.")
        else:
            found += [f"{policy}{where(names)}: {remark}." for remark, names in remarks.items()]
    for policy in results.policies:
        if failed := [each["suite"] for each in results.failures if each["policy"] == policy]:
            found.append(f"{policy}{where(failed)}: not scored.")
    withheld = [
        name
        for name, summaries in results.summaries().items()
        if any(math.isnan(summary.score) for summary in summaries.values())
    ]
    if withheld:
        found.append(f"There is no score{where(withheld)}. sweep.csv says why.")
    return found


def _worst(rows: Sequence[Conditions]) -> str:
    """Word the largest gap of the bound, and the most that was blocked or left out of a score."""
    worst = replace(
        rows[0],
        bound_gap=max(row.bound_gap for row in rows),
        blocked_share=max(row.blocked_share for row in rows),
        empty_share=max(row.empty_share for row in rows),
        early_slots=max(row.early_slots for row in rows),
        withheld="",
        trivial="",
    )
    return "; ".join(filter(None, worst.measured_phrases()))


def _remarks(results: Results) -> dict[str, dict[str, list[str]]]:
    """Find the conditions that set a policy apart from the others at some values of a sweep.

    The result maps each such policy to its remarks, and each remark to the names of the values at
    which it applies.
    """
    found: dict[str, dict[str, list[str]]] = {}
    for name, policies in results.reports.items():
        _, own = caption([results.conditions(name, policy) for policy in policies])
        for policy, remark in zip(policies, own, strict=True):
            if remark:
                found.setdefault(policy, {}).setdefault(remark, []).append(name)
    return found
