"""A table of results as plots. A policy has one number in every panel, so none needs colour."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dualconn_baselines.common.report import Report
from dualconn_baselines.presenting.tables import FORMS, Table
from dualconn_baselines.scoring.statistics import Summary, pooled
from dualconn_env.storage.outputs import atomic

_NEAREST = 1e-4
"""Scores nearer to 1 than this are drawn at 1."""
_LINES = ("-", "--", "-.", ":")
_BADGE = {"boxstyle": "circle,pad=0.15", "fc": "white", "lw": 0.8}
_APART = 0.055
"""A badge's width, as a part of its axes."""
_MOVES = np.array([[np.sin(k), np.cos(k)] for k in range(400)]) * np.sqrt(np.arange(400))[:, None]
"""A spiral of places to try."""


def save(figure: Figure, path: Path) -> None:
    """Write each of FORMS. The PDF has TrueType fonts, as publishers ask, and no date."""
    for form in FORMS:
        with atomic(path.with_suffix(f".{form}")) as draft, rc_context({"pdf.fonttype": 42}):
            figure.savefig(draft, metadata={"CreationDate": None} if form == "pdf" else None)
        figure.set_layout_engine(None)  # laying it out takes longer than drawing it, and is done


def plot(table: Table, summaries: dict[str, Summary], reports: dict[str, list[Report]]) -> Figure:
    labels, notes = _numbered(table)
    notes = [line for note in notes for line in textwrap.wrap(note, 190)]
    height = max(4.4, 1.2 + 0.22 * len(summaries)) + 0.15 * len(notes)
    figure = Figure((13, height), 110, layout="constrained")
    ranking, profile, speed = figure.subplots(1, 3, width_ratios=(1, 1.2, 1))
    ends = _loss(np.array([[s.score, s.score_high, s.score_low] for s in summaries.values()]))
    least = np.nanmin(ends, initial=0.1) / 1.5
    losses = np.geomspace(least, 1, 400)
    on_lines = []
    for i, (policy, summary) in enumerate(summaries.items()):
        colour, (loss, *interval) = colormaps["tab10"](i % 10), ends[i]
        ranking.plot(interval, (i, i), "|-", color=colour, ms=9)
        ranking.plot(loss, i, "o", color=colour, ms=4)
        speed.plot([summary.decision_time] * 2, interval, "_-", color=colour)
        together = pooled(reports[policy])
        scores = np.sort(together.scores[together.counted])
        reached = 1 - np.searchsorted(scores, 1 - losses, side="right") / (len(scores) or np.nan)
        profile.plot(losses, reached, color=colour, ls=_LINES[i % 4], lw=1.2)
        # Each line is numbered at a height of its own, so that near lines keep their numbers apart.
        place = np.argmin(abs(reached - reached[-1] * (0.9 - 0.8 * (i * 0.382 % 1))))
        on_lines.append((losses[place], reached[place]))
    ranking.set_yticks(range(len(labels)), labels, parse_math=False)
    ranking.set(title="Mean score, with its 95% interval", ylim=(len(labels) - 0.5, -0.5))
    ranking.grid(axis="y", lw=0.3)
    unit = next(iter(reports.values()))[0].UNIT
    profile.set(title="Performance profile", ylabel=f"share of {unit} that score above this")
    profile.set_ylim(-0.05, 1.05)
    times = [summary.decision_time for summary in summaries.values()]
    speed.set(title="Score against speed", xlabel="time for one decision (s)", xscale="log")
    speed.set_xlim(min(times) / 2, max(times) * 2)
    for axes, name in ((ranking, "x"), (profile, "x"), (speed, "y")):
        _score_axis(axes, name, least)
    _badges(profile, on_lines)
    _badges(speed, zip(times, ends[:, 0], strict=True))
    figure.suptitle(table.title, parse_math=False)
    figure.supxlabel("\n".join(notes), fontsize=8, parse_math=False)
    return figure


def _loss(scores: Any) -> Any:
    return np.maximum(1 - scores, _NEAREST)


def _numbered(table: Table) -> tuple[list[str], list[str]]:
    """The rows' labels and the notes, with the rows' own numbers in place of footnote marks."""
    labels, rows = [], dict[str, list[str]]()
    marks = {note.split()[0] for note in table.notes if re.match(r"\[\d+\] ", note)}
    for i, (label, *_) in enumerate(table.rows[1:], 1):
        if (found := re.fullmatch(r"(.*) (\[\d+\])( \(\d+ seeds\))?", label)) and found[2] in marks:
            label = found[1] + (found[3] or "")
            rows.setdefault(found[2], []).append(str(i))
        labels.append(f"{label if len(label) < 34 else '...' + label[-30:]}  ({i})")
    parts = (note.partition(" ") for note in table.notes)
    return labels, [f"({', '.join(rows[x])}) {y}" if x in rows else f"{x} {y}" for x, _, y in parts]


def _badges(axes: Axes, points: Iterable[tuple[float, float]]) -> None:
    """Number each point. A number that would hide another moves aside, and a line leads to it."""
    taken, within = np.empty((0, 2)), axes.transScale + axes.transLimits
    for i, point in enumerate(points):
        if np.isfinite(point).all():
            places = np.clip(within.transform(point) + _MOVES * _APART / 4, 0.02, 0.98)
            room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1, initial=_APART)
            taken, colour = np.vstack([taken, places[room.argmax()]]), colormaps["tab10"](i % 10)
            line = {"arrowstyle": "-", "color": colour, "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
            style: Any = {
                "ha": "center",
                "va": "center",
                "size": 7,
                "bbox": _BADGE | {"ec": colour},
            }
            axes.annotate(str(i + 1), point, taken[-1], "data", "axes fraction", line, **style)


def _score_axis(axes: Axes, name: str, least: float) -> None:
    """An axis that holds 1 - score on a log scale, and is labelled with the score."""
    middle = (0.5, 0.2, 0.05, 0.02) if least > 2e-3 else ()
    ticks = [loss for loss in (1, 0.1, 0.01, 1e-3, _NEAREST, *middle) if loss >= least]
    labels = [f"{'≥ ' * (loss == _NEAREST)}{1 - loss:g}" for loss in ticks]
    axes.set(**{f"{name}scale": "log", f"{name}label": "score (stretched towards 1, the best)"})
    axis = getattr(axes, f"{name}axis")
    axis.set_ticks(ticks, labels)
    axis.set_ticks([], minor=True)
    axes.set(**{f"{name}lim": (1.25, least)})
