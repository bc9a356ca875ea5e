"""A benchmark's results, and the files that present them."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_baselines import tables
from dualconn_baselines.evaluation import Report
from dualconn_baselines.statistics import Summary, pooled, summarise
from dualconn_env.outputs import atomic, write_text

FORMAT, VERSION = "dualconn results", 1
_HEADER = ("Policy", "Score (95% CI)", "IQM (95% CI)", "Feasible", "Cost gap", "Worst 1%", "Time")


@dataclass
class Results:
    setup: dict[str, Any]
    """What was played: the episodes, the seed and each suite's settings."""
    reports: dict[str, dict[str, list[Report]]] = field(default_factory=dict)
    """By suite and policy, with a report for each training seed."""
    failures: list[dict[str, str]] = field(default_factory=list)

    def summaries(self) -> dict[str, dict[str, Summary]]:
        """By suite and policy, best first."""
        found = {}
        for suite, policies in self.reports.items():
            rows = ((policy, summarise(reports)) for policy, reports in policies.items())
            found[suite] = dict(sorted(rows, key=lambda row: -row[1].score))
        return found

    def as_json(self) -> dict[str, Any]:
        records = [
            {"suite": suite, "policy": policy, **asdict(summary)}
            for suite, rows in self.summaries().items()
            for policy, summary in rows.items()
        ]
        body = {"setup": self.setup, "results": records, "failures": self.failures}
        return {"format": FORMAT, "version": VERSION} | body

    def write(self, folder: Path) -> None:
        summaries, document = self.summaries(), self.as_json()
        pages = [
            f"### {tables.markdown_text(suite)}\n\n{tables.markdown(rows(found))}"
            for suite, found in summaries.items()
        ]
        if len(summaries) > 1:
            pages.insert(0, f"### Score on each suite\n\n{tables.markdown(overview(summaries))}")
        pages += [
            tables.markdown_text("Not scored: {policy} on {suite}. {error}".format(**failure))
            + "\n"
            for failure in self.failures
        ]
        write_text(folder / "results.md", "\n".join(pages))
        tabulars = (tables.latex(rows(found, suite)) for suite, found in summaries.items())
        write_text(folder / "results.tex", "\n".join(tabulars))
        write_text(folder / "results.csv", tables.csv_text(document["results"]))
        for suite, found in summaries.items():
            self._draw(folder / f"{suite}.png", suite, found)
        write_text(folder / "results.json", json.dumps(document, indent=2) + "\n")

    def _draw(self, path: Path, suite: str, summaries: dict[str, Summary]) -> None:
        from matplotlib import colormaps
        from matplotlib.figure import Figure

        figure = Figure((12, 4.8), 110, layout="constrained")
        profile, speed = figure.subplots(1, 2)
        gaps, lines = np.geomspace(1e-4, 1, 200), []
        for i, (policy, summary) in enumerate(summaries.items()):
            colour, marker = colormaps["tab10"](i % 10), "os^D"[i // 10 % 4]
            scores = np.sort(pooled(self.reports[suite][policy]).scores, axis=None)
            reached = 1 - np.searchsorted(scores, 1 - gaps, side="right") / len(scores)
            style = {"color": colour, "marker": marker}
            lines += profile.plot(gaps, reached, ls="--" if i > 9 else "-", markevery=[0], **style)
            speed.plot(summary.decision_time, max(1 - summary.score, 1e-5), ms=8, **style)
        profile.set(xscale="log", xlabel="gap g", ylabel="share of slots with score above 1 - g")
        speed.set(xscale="log", xlabel="seconds for a decision", yscale="log", ylim=(1.3, 7e-6))
        speed.set_yticks(
            [1, 0.1, 0.01, 1e-3, 1e-4, 1e-5], ["0", "0.9", "0.99", "0.999", "0.9999", "1"]
        )
        profile.set_title("Performance profile")
        speed.set(title="Score against decision time", ylabel="score")
        figure.suptitle(suite, parse_math=False)
        legend = figure.legend(lines, ["."] * len(lines), loc="outside right center")
        for label, policy in zip(legend.get_texts(), summaries, strict=True):
            label.set(text=policy if len(policy) < 40 else "..." + policy[-36:], parse_math=False)
        with atomic(path) as draft:
            figure.savefig(draft)


def rows(summaries: dict[str, Summary], suite: str | None = None) -> tables.Rows:
    header = _HEADER if suite is None else (f"Policy ({suite})", *_HEADER[1:])
    return [header] + [
        (
            policy + (f" ({s.training_seeds} seeds)" if s.training_seeds > 1 else ""),
            f"{s.score:.4f} ({s.score_low:.4f}, {s.score_high:.4f})",
            f"{s.iqm:.4f} ({s.iqm_low:.4f}, {s.iqm_high:.4f})",
            f"{s.feasible_rate:.2%}",
            "n/a" if s.cost_gap is None else f"{s.cost_gap:z.2%}",
            f"{s.worst_hundredth:.3f}",
            tables.duration(s.decision_time),
        )
        for policy, s in summaries.items()
    ]


def overview(summaries: dict[str, dict[str, Summary]]) -> tables.Rows:
    policies = dict.fromkeys(policy for found in summaries.values() for policy in found)
    return [("Policy", *summaries)] + [
        (policy, *(f"{s[policy].score:.4f}" if policy in s else "n/a" for s in summaries.values()))
        for policy in policies
    ]
