"""A table of results as a picture."""

import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from dualconn_baselines.presenting.tables import Table
from dualconn_baselines.scoring.report import Report
from dualconn_baselines.scoring.statistics import Summary, pooled


def plot(table: Table, summaries: dict[str, Summary], reports: dict[str, list[Report]]) -> Figure:
    notes = [line for note in table.notes for line in textwrap.wrap(note, 170)]
    figure = Figure((12, 4.8 + 0.15 * len(notes)), 110, layout="constrained")
    profile, speed = figure.subplots(1, 2)
    gaps, lines = np.geomspace(1e-4, 1, 200), []
    for i, (policy, summary) in enumerate(summaries.items()):
        style = {"color": colormaps["tab10"](i % 10), "marker": "os^D"[i // 10 % 4]}
        together = pooled(reports[policy])
        scores = np.sort(together.scores[together.counted])
        reached = 1 - np.searchsorted(scores, 1 - gaps, side="right") / (len(scores) or np.nan)
        lines += profile.plot(gaps, reached, ls="--" if i > 9 else "-", markevery=[0], **style)
        speed.plot(summary.decision_time, np.maximum(1 - summary.score, 1e-5), ms=8, **style)
    profile.set(xlim=(8e-5, 1.2), xscale="log", title="Performance profile")
    profile.set(xlabel="gap g", ylabel="share of slots with score above 1 - g")
    times = [summary.decision_time for summary in summaries.values()]
    speed.set(xlim=(min(times) / 2, max(times) * 2), ylim=(1.3, 7e-6), xscale="log", yscale="log")
    speed.set_yticks([1, 0.1, 0.01, 1e-3, 1e-4, 1e-5], ["0", "0.9", "0.99", "0.999", "0.9999", "1"])
    speed.set(title="Score against decision time", xlabel="seconds for a decision", ylabel="score")
    figure.suptitle(table.title, parse_math=False)
    figure.supxlabel("\n".join(notes), fontsize=8, parse_math=False)
    legend = figure.legend(lines, ["."] * len(lines), loc="outside right center")
    for text, (label, *_) in zip(legend.get_texts(), table.rows[1:], strict=True):
        text.set(text=label if len(label) < 40 else "..." + label[-36:], parse_math=False)
    return figure
