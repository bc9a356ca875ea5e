"""A benchmark's results, as tables and records that carry their conditions."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TypedDict

import numpy as np

from dualconn_baselines.common.conditions import Conditions, caption
from dualconn_baselines.common.report import USER_COLUMNS, Report
from dualconn_baselines.presenting import tables
from dualconn_baselines.presenting.tables import Table
from dualconn_baselines.scoring.statistics import Difference, Summary, compare, summarise

FORMAT, VERSION = "dualconn results", 1
Record = dict[str, object]
"""One row of a CSV file, or one object of a JSON file. A missing figure is None."""
_IQM, _COST, _WORST, _TIME = "IQM (95% CI)", "Cost ($/s)", "Worst 1%", "Time"


class Failure(TypedDict):
    """Why a policy has no result on a suite."""

    suite: str
    policy: str
    error: str


@dataclass(frozen=True)
class Results:
    """The reports of several policies on several suites. In a sweep, each value is a suite."""

    reports: dict[str, dict[str, list[Report]]]
    """The reports by suite and policy, with one for each training seed."""
    setup: Mapping[str, object] = field(default_factory=dict)
    """What was asked for: the episodes, the seed, each suite's settings, and what was varied."""
    failures: list[Failure] = field(default_factory=list)
    order: Sequence[str] = ()
    """The policies' labels in the order in which the user gave them, if that is known."""

    @property
    def policies(self) -> list[str]:
        """The label of every policy, whether or not it was scored."""
        scored = (policy for policies in self.reports.values() for policy in policies)
        return list(dict.fromkeys([*self.order, *scored, *(x["policy"] for x in self.failures)]))

    @property
    def ceilings(self) -> set[str]:
        """The labels of the rows that are ceilings, which bound the score and play no actions."""
        rows = (row for policies in self.reports.values() for row in policies.items())
        return {label for label, reports in rows if not reports[0].IS_POLICY}

    def summaries(self) -> dict[str, dict[str, Summary]]:
        """The summaries by suite and policy, with the best score first."""
        return self._summaries

    @cached_property
    def _summaries(self) -> dict[str, dict[str, Summary]]:
        found = {}
        for suite, policies in self.reports.items():
            rows = ((policy, summarise(reports)) for policy, reports in policies.items())
            found[suite] = dict(sorted(rows, key=lambda row: -row[1].score))
        return found

    def conditions(self, suite: str, policy: str) -> Conditions:
        """What a policy was scored under, with the notes of all its training seeds."""
        each = [report.conditions for report in self.reports[suite][policy]]
        notes = (note for seed in each for note in seed.notes.split("; ") if note)
        return replace(each[0], notes="; ".join(dict.fromkeys(notes)))

    def record(self, suite: str, policy: str) -> Record:
        """One policy's figures and conditions on one suite."""
        row = asdict(self.summaries()[suite][policy])
        figures = row.pop("figures")
        return _without_nan(row | figures | asdict(self.conditions(suite, policy)))

    def records(self) -> list[Record]:
        """A record for each suite and policy."""
        return [
            {"suite": suite, "policy": policy, **self.record(suite, policy)}
            for suite, rows in self.summaries().items()
            for policy in rows
        ]

    def table(self, suite: str) -> Table:
        """A suite's table, with a row for each policy, and the conditions as its notes."""
        summaries = self.summaries()[suite]
        shared, own = caption([self.conditions(suite, policy) for policy in summaries])
        labels, notes = _footnoted(summaries, own)
        kinds = (type(reports[0]) for reports in self.reports[suite].values())
        columns = {name: column for kind in kinds for name, column in kind.COLUMNS.items()}
        header = ("Policy", "Score (95% CI)", _IQM, _COST, *columns, _WORST, _TIME)
        rows = [
            (
                with_seeds(label, summary.training_seeds),
                _with_interval(summary.score, summary.score_low, summary.score_high),
                _with_interval(summary.iqm, summary.iqm_low, summary.iqm_high),
                _figure(summary.cost, ".4g"),
                *(_figure(summary.figures.get(name), form) for name, form in columns.values()),
                _figure(summary.worst_hundredth, ".3f"),
                "n/a" if math.isnan(time := summary.decision_time) else tables.duration(time),
            )
            for label, summary in zip(labels, summaries.values(), strict=True)
        ]
        if len(rows) == 2:
            notes += [
                f"Paired by episode, {better} less {worse} (95% CI): {_with_interval(*difference)}."
                for (where, better, worse), difference in self._differences.items()
                if where == suite
            ]
        return Table(suite, [header, *rows], [shared, *notes], _spare(columns))

    def plot_notes(self, suite: str) -> list[str]:
        """A suite's conditions for a plot. They name policies, as a legend has no footnotes."""
        policies = list(self.reports[suite])
        shared, own = caption([self.conditions(suite, policy) for policy in policies])
        labels: dict[str, list[str]] = {}
        for policy, text in zip(policies, own, strict=True):
            if text:
                labels.setdefault(text, []).append(policy)
        return [shared, *(f"{', '.join(names)}: {text}." for text, names in labels.items())]

    def overview(self) -> Table:
        """A table of each policy's score on each suite."""
        summaries = self.summaries()
        conditions = {s: {p: self.conditions(s, p) for p in summaries[s]} for s in summaries}
        shared, labels, notes = across_suites(conditions)
        captions = [f"{suite}: {text}" for suite, text in shared.items()]
        rows = []
        for policy, label in labels.items():
            scores = [s[policy].score if policy in s else math.nan for s in summaries.values()]
            rows.append((label, *(_figure(x, ".4f") for x in (*scores, np.min(scores)))))
        column = "value" if "varied" in self.setup else "suite"
        header = ("Policy", *summaries, f"Worst {column}")
        return Table(f"Score on each {column}", [header, *rows], [*notes, *captions])

    def episodes(self) -> list[Record]:
        """A record of each episode's score, for each suite, policy and training seed."""
        return [
            {
                "suite": suite,
                "policy": policy,
                "run": run,
                "episode": episode,
                "score": None if math.isnan(score) else score,
                "slots_counted": int(counted.sum()),
                "conditions": str(report.conditions),
            }
            for suite, policies in self.reports.items()
            for policy, reports in policies.items()
            for run, report in enumerate(reports)
            for episode, (score, counted) in enumerate(
                zip(report.episode_scores.tolist(), report.counted, strict=True)
            )
        ]

    @cached_property
    def _differences(self) -> dict[tuple[str, str, str], Difference]:
        """The paired difference of each two policies, by suite, better policy and worse policy."""
        found = {}
        for suite, ranked in self.summaries().items():
            for better, worse in itertools.combinations(ranked, 2):
                reports = self.reports[suite]
                with suppress(ValueError):  # policies that played different tasks are not paired
                    found[suite, better, worse] = compare(reports[better], reports[worse])
        return found

    @property
    def comparisons(self) -> list[Record]:
        """A record of the paired difference between each two policies, the better one first."""
        return [
            {
                "suite": suite,
                "policy": better,
                "against": worse,
                **_without_nan(difference._asdict()),
                "policy_conditions": str(self.conditions(suite, better)),
                "against_conditions": str(self.conditions(suite, worse)),
            }
            for (suite, better, worse), difference in self._differences.items()
        ]

    def failure_sentences(self) -> list[str]:
        """A sentence for each policy and suite that has no result, with the cause."""
        return ["Not scored: {policy} on {suite}. {error}".format(**x) for x in self.failures]

    def as_json(self) -> Record:
        """The contents of `results.json`."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "setup": dict(self.setup),
            "results": self.records(),
            "failures": self.failures,
        }


def with_seeds(label: str, seeds: int) -> str:
    """A policy's label, followed by its number of training seeds if it has several."""
    return f"{label} ({seeds} seeds)" if seeds > 1 else label


def across_suites(
    conditions: dict[str, dict[str, Conditions]],
) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """Label a table that has a column for each suite, from the conditions by suite and policy.

    Returns:
        Each suite's caption, each policy's label with any footnote mark, and the footnotes.
        A footnote gives whatever sets a policy apart from the others on any of the suites.
    """
    own: dict[str, dict[str, None]] = {p: {} for found in conditions.values() for p in found}
    captions = {}
    for suite, found in conditions.items():
        captions[suite], each = caption(found.values())
        for policy, text in zip(found, each, strict=True):
            own[policy] |= dict.fromkeys(filter(None, text.split("; ")))
    labels, notes = _footnoted(own, ["; ".join(texts) for texts in own.values()])
    return captions, dict(zip(own, labels, strict=True)), notes


def _footnoted(policies: Iterable[str], own: list[str]) -> tuple[list[str], list[str]]:
    """Give the policies' labels with footnote marks, and the footnotes that the marks refer to.

    `own` has a text for each policy, with the conditions that set it apart from the others. A
    policy whose text is empty gets no mark, and equal texts share one.
    """
    marks = {text: f"[{i}]" for i, text in enumerate(dict.fromkeys(filter(None, own)), 1)}
    labels = [f"{p} {marks[text]}" if text else p for p, text in zip(policies, own, strict=True)]
    return labels, [f"{mark} {text}." for text, mark in marks.items()]


def _spare(columns: Iterable[str]) -> list[str]:
    """The columns that a narrow terminal may leave out, with the least needed first."""
    own = [name for name in columns if name not in USER_COLUMNS]
    return [_IQM, _WORST, _TIME, "Blocked", *own[:0:-1], "Jain", _COST, "Unserved", *own[:1]]


def _without_nan(row: Mapping[str, object]) -> Record:
    return {
        key: None if isinstance(value, float) and math.isnan(value) else value
        for key, value in row.items()
    }


def _figure(value: float | None, form: str) -> str:
    return "n/a" if value is None or math.isnan(value) else format(value, form)


def _with_interval(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:.4f} " + ("(n/a)" if math.isnan(low) else f"({low:.4f}, {high:.4f})")
