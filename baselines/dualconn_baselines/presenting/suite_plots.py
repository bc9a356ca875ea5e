"""The plots that compare policies on one suite: their scores, their speed and their users."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from dualconn_baselines.common.report import Report
from dualconn_baselines.presenting import plots
from dualconn_baselines.presenting.plots import Style
from dualconn_baselines.presenting.quantities import USER_QUANTITIES
from dualconn_baselines.presenting.results import Results, with_seeds
from dualconn_baselines.presenting.tables import duration
from dualconn_baselines.scoring.statistics import Summary, pooled
from dualconn_solvers.support.jit import Floats

_MOST_STEPS = 1000
"""A distribution is drawn with at most this many steps, which keeps its PDF small."""


def plots_of(results: Results, suite: str) -> Iterator[tuple[str, Figure]]:
    """Draw each plot of a suite, and yield it with its file's name without a suffix."""
    found = results.reports[suite]
    names = {policy: with_seeds(policy, len(reports)) for policy, reports in found.items()}
    styles = {
        names[p]: style for p, style in plots.styles_of(results.policies).items() if p in found
    }
    summaries = {names[policy]: summary for policy, summary in results.summaries()[suite].items()}
    together = {names[policy]: pooled(reports) for policy, reports in found.items()}
    ceilings = [summaries[label].score for label, x in together.items() if not x.IS_POLICY]
    yield suite, ranking(summaries, styles, ceilings)
    together = {label: report for label, report in together.items() if report.IS_POLICY}
    if not together:
        return
    yield f"{suite}_profile", profile(together, styles)
    timed = {label: summary for label, summary in summaries.items() if label in together}
    yield f"{suite}_speed", score_against_speed(timed, styles, ceilings)
    for name in USER_QUANTITIES:
        yield f"{suite}_cdf_{name}", user_distribution(name, together, styles)


def ranking(
    summaries: Mapping[str, Summary], styles: Mapping[str, Style], ceilings: Sequence[float] = ()
) -> Figure:
    """Draw each policy's mean score and its 95% interval in a row, and a line at any ceiling."""
    labels = [plots.wrapped(label, 24) for label in summaries]
    tallest = max(label.count("\n") + 1 for label in labels)
    row_height = tallest * plots.LINE_HEIGHT + 0.05
    figure, axes = plots.column_plot("Score", "", 0.6 + row_height * len(labels))
    for row, (label, summary) in enumerate(summaries.items()):
        style, interval = styles[label], (summary.score_low, summary.score_high)
        axes.plot(interval, (row, row), "|-", color=style.colour, linewidth=0.8, markersize=6)
        style.draw(axes, summary.score, row)
        if np.isnan(summary.score):
            place = axes.get_yaxis_transform()
            axes.text(0.03, row, "no score", transform=place, va="center", size=plots.FONT_SIZE)
    for score in ceilings:
        axes.axvline(score, **plots.CEILING_LINE)
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    if plots.crowd_near_one(summary.score for summary in summaries.values()):
        plots.stretch_towards_one(axes, "x")
    return figure


def profile(reports: Mapping[str, Report], styles: Mapping[str, Style]) -> Figure:
    """Draw the performance profile: for each score, the share of slots or episodes above it."""
    unit = next(iter(reports.values())).UNIT
    figure, axes = plots.column_plot("Score", f"Share of {unit} with a higher score")
    lines = {}
    for place, (label, report) in enumerate(reports.items()):
        scores, below = _steps(report.scores[report.counted])
        if len(scores):
            lines[label] = styles[label].draw(axes, np.r_[0, scores], np.r_[1, 1 - below])
            plots.spread_markers(lines[label], place)
    axes.set_ylim(-0.03, 1.03)
    if plots.crowd_near_one(report.score for report in reports.values()):
        plots.stretch_towards_one(axes, "x")
    plots.add_legend(figure, lines)
    return figure


def score_against_speed(
    summaries: Mapping[str, Summary], styles: Mapping[str, Style], ceilings: Sequence[float] = ()
) -> Figure:
    """Draw each policy's score and its 95% interval against the time that a decision takes."""
    figure, axes = plots.column_plot("Time for one decision", "Score")
    lines = {}
    for label, summary in summaries.items():
        time, interval = summary.decision_time, (summary.score_low, summary.score_high)
        axes.plot((time, time), interval, "_-", color=styles[label].colour, lw=0.6, markersize=3)
        lines[label] = styles[label].draw(axes, time, summary.score)
        lines[label].set(linestyle="none", markersize=5)
    for score in ceilings:
        lines["ceiling"] = axes.axhline(score, **plots.CEILING_LINE)
    times = [each.decision_time for each in summaries.values() if each.decision_time > 0]
    decades = np.log10(times or [1.0])
    axes.set_xlim(10 ** np.floor(decades.min() - 0.05), 10 ** np.ceil(decades.max() + 0.05))
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: duration(x).replace(".0 ", " ")))
    axes.xaxis.set_minor_locator(NullLocator())
    if plots.crowd_near_one(summary.score for summary in summaries.values()):
        plots.stretch_towards_one(axes, "y")
    plots.add_legend(figure, lines)
    return figure


def user_distribution(
    name: str, reports: Mapping[str, Report], styles: Mapping[str, Style]
) -> Figure:
    """Draw the CDF of one of USER_QUANTITIES. Each user of each episode is one sample."""
    quantity = USER_QUANTITIES[name]
    figure, axes = plots.column_plot(quantity.label, "CDF")
    lines = {}
    for place, (label, report) in enumerate(reports.items()):
        users = report.by_user
        samples = users["rate_ap"] + users["rate_bs"] if name == "rate" else users[name]
        lines[label] = styles[label].draw(axes, *_steps(samples * quantity.scale))
        plots.spread_markers(lines[label], place)
    axes.set_ylim(-0.03, 1.03)
    plots.add_legend(figure, lines)
    return figure


def _steps(samples: Floats) -> tuple[Floats, Floats]:
    """The corners of the samples' empirical CDF, as values and shares. NaN is left out."""
    ordered = np.sort(samples[np.isfinite(samples)])
    shares = np.linspace(0, 1, min(len(ordered), _MOST_STEPS) + 1)
    kept = np.linspace(0, len(ordered) - 1, len(shares) - 1).round().astype(int)
    return np.repeat(ordered[kept], 2), np.repeat(shares, 2)[1:-1]
