"""A benchmark's results, and the tables and files that present them with their conditions."""

import itertools
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_baselines.common.conditions import Conditions, caption
from dualconn_baselines.common.report import Report
from dualconn_baselines.presenting import tables
from dualconn_baselines.presenting.tables import Table
from dualconn_baselines.scoring.statistics import Summary, compare, summarise
from dualconn_env.storage.outputs import write_text

FORMAT, VERSION = "dualconn results", 1
JSON, EPISODES, PAIRS = "results.json", "episodes.csv", "comparisons.csv"
_SPARE = ("IQM (95% CI)", "Worst 1%", "Time")


def file_names(suites: Iterable[str]) -> list[str]:
    """What `Results.write` writes."""
    plots = [f"{name}.{form}" for name in suites for form in tables.FORMS]
    return ["results.md", "results.tex", "results.csv", EPISODES, PAIRS, JSON, *plots]


@dataclass(frozen=True)
class Results:
    reports: dict[str, dict[str, list[Report]]]
    """By suite and policy, with a report for each training seed."""
    setup: dict[str, Any] = field(default_factory=dict)
    """What was asked for: the episodes, the seed and each suite's settings."""
    failures: list[dict[str, str]] = field(default_factory=list)

    def summaries(self) -> dict[str, dict[str, Summary]]:
        """By suite and policy, best first."""
        return self._summaries

    @cached_property
    def _summaries(self) -> dict[str, dict[str, Summary]]:
        found = {}
        for suite, policies in self.reports.items():
            rows = ((policy, summarise(reports)) for policy, reports in policies.items())
            found[suite] = dict(sorted(rows, key=lambda row: -row[1].score))
        return found

    def conditions(self, suite: str, policy: str) -> Conditions:
        each = [report.conditions for report in self.reports[suite][policy]]
        notes = (note for seed in each for note in seed.notes.split("; ") if note)
        return replace(each[0], notes="; ".join(dict.fromkeys(notes)))

    def record(self, suite: str, policy: str) -> dict[str, Any]:
        """One row's figures and conditions, for CSV and JSON. A missing figure is None."""
        row = asdict(self.summaries()[suite][policy])
        own = row.pop("figures")
        return _present(row | own | asdict(self.conditions(suite, policy)))

    def table(self, suite: str) -> Table:
        summaries = self.summaries()[suite]
        shared, own = caption([self.conditions(suite, policy) for policy in summaries])
        labels, notes = _footnoted(summaries, own)
        kinds = (type(reports[0]) for reports in self.reports[suite].values())
        columns = {name: column for kind in kinds for name, column in kind.COLUMNS.items()}
        header = ("Policy", "Score (95% CI)", _SPARE[0], *columns, *_SPARE[1:])
        rows = [
            (
                label + (f" ({s.training_seeds} seeds)" if s.training_seeds > 1 else ""),
                _with_interval(s.score, s.score_low, s.score_high),
                _with_interval(s.iqm, s.iqm_low, s.iqm_high),
                *(_figure(s.figures.get(name), form) for name, form in columns.values()),
                _figure(s.worst_hundredth, ".3f"),
                tables.duration(s.decision_time),
            )
            for label, s in zip(labels, summaries.values(), strict=True)
        ]
        if len(rows) == 2:
            notes += [_paired(pair) for pair in self.comparisons if pair["suite"] == suite]
        return Table(suite, [header, *rows], [shared, *notes], (*_SPARE, [*columns][-1]))

    def overview(self) -> Table:
        """Each policy's score on each suite."""
        summaries = self.summaries()
        conditions = {s: {p: self.conditions(s, p) for p in summaries[s]} for s in summaries}
        shared, labels, notes = across_suites(conditions)
        captions = [f"{suite}: {text}" for suite, text in shared.items()]
        rows = []
        for policy, label in labels.items():
            scores = [s[policy].score if policy in s else math.nan for s in summaries.values()]
            rows.append((label, *(_figure(x, ".4f") for x in (*scores, np.min(scores)))))
        header = ("Policy", *summaries, "Worst suite")
        return Table("Score on each suite", [header, *rows], [*notes, *captions])

    def episodes(self) -> list[dict[str, Any]]:
        """A record of each episode's score, for each training seed."""
        return [
            {"suite": suite, "policy": policy, "run": run, "episode": episode}
            | {"score": None if math.isnan(score) else score, "slots_counted": int(counted.sum())}
            | {"conditions": str(report.conditions)}
            for suite, policies in self.reports.items()
            for policy, reports in policies.items()
            for run, report in enumerate(reports)
            for episode, (score, counted) in enumerate(
                zip(report.episode_scores.tolist(), report.counted, strict=True)
            )
        ]

    @cached_property
    def comparisons(self) -> list[dict[str, Any]]:
        """A record of the paired difference between each two policies, the better one first."""
        found = []
        for suite, ranked in self.summaries().items():
            for pair in itertools.combinations(ranked, 2):
                with suppress(ValueError):  # such as a policy of another environment
                    difference = compare(*(self.reports[suite][name] for name in pair))
                    names = {"suite": suite, "policy": pair[0], "against": pair[1]}
                    each = {
                        f"{key}_conditions": str(self.conditions(suite, names[key]))
                        for key in ("policy", "against")
                    }
                    found.append(names | _present(difference._asdict()) | each)
        return found

    def as_json(self) -> dict[str, Any]:
        records = [
            {"suite": suite, "policy": policy, **self.record(suite, policy)}
            for suite, rows in self.summaries().items()
            for policy in rows
        ]
        body = {"setup": self.setup, "results": records, "failures": self.failures}
        return {"format": FORMAT, "version": VERSION} | body

    def write(self, folder: Path) -> None:
        """The JSON comes last, so it shows that the rest is there."""
        from dualconn_baselines.presenting.plots import plot, save

        each, document = {suite: self.table(suite) for suite in self.reports}, self.as_json()
        shown = [self.overview()] * (len(each) > 1) + list(each.values())
        pages = [table.markdown() for table in shown] + [
            tables.markdown_text("Not scored: {policy} on {suite}. {error}".format(**failure))
            + "\n"
            for failure in self.failures
        ]
        write_text(folder / "results.md", "\n".join(pages))
        write_text(folder / "results.tex", "\n".join(table.latex() for table in each.values()))
        write_text(folder / "results.csv", tables.csv_text(document["results"]))
        write_text(folder / EPISODES, tables.csv_text(self.episodes()))
        write_text(folder / PAIRS, tables.csv_text(self.comparisons))
        for suite, table in each.items():
            save(plot(table, self.summaries()[suite], self.reports[suite]), folder / f"{suite}.png")
        write_text(folder / JSON, json.dumps(document, indent=2) + "\n")


def across_suites(
    conditions: dict[str, dict[str, Conditions]],
) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """Each suite's caption, each policy's label, and the notes on what is its own in any suite."""
    own: dict[str, dict[str, None]] = {p: {} for found in conditions.values() for p in found}
    captions = {}
    for suite, found in conditions.items():
        captions[suite], each = caption(found.values())
        for policy, text in zip(found, each, strict=True):
            own[policy] |= dict.fromkeys(filter(None, text.split("; ")))
    labels, notes = _footnoted(own, ["; ".join(texts) for texts in own.values()])
    return captions, dict(zip(own, labels, strict=True)), notes


def _footnoted(policies: Iterable[str], own: list[str]) -> tuple[list[str], list[str]]:
    """Labels with a mark where a row has conditions of its own, and the notes that give them."""
    marks = {text: f"[{i}]" for i, text in enumerate(dict.fromkeys(filter(None, own)), 1)}
    labels = [f"{p} {marks[text]}" if text else p for p, text in zip(policies, own, strict=True)]
    return labels, [f"{mark} {text}." for text, mark in marks.items()]


def _paired(pair: dict[str, Any]) -> str:
    figures = (math.nan if pair[key] is None else pair[key] for key in ("mean", "low", "high"))
    difference = _with_interval(*figures)
    return f"Paired by episode, {pair['policy']} less {pair['against']} (95% CI): {difference}."


def _present(row: dict[str, Any]) -> dict[str, Any]:
    return {key: None if value != value else value for key, value in row.items()}


def _figure(value: float | None, form: str) -> str:
    return "n/a" if value is None or math.isnan(value) else format(value, form)


def _with_interval(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:.4f} " + ("(n/a)" if math.isnan(low) else f"({low:.4f}, {high:.4f})")
