"""Learning curves: the validation score during training, as the mean and range of several seeds."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dualconn_solvers.support.jit import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Log = Sequence[Mapping[str, float]]
"""One run's log. Each row has the `"steps"` trained so far, and the validation `"score"` then."""


class LearningCurve(NamedTuple):
    """The logs of one policy's training seeds, and what their scores were measured on."""

    logs: Sequence[Log]
    conditions: str

    def band(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Give the steps, and at each of them the mean, lowest and highest score of the seeds.

        Seeds may have been validated at different steps, so their scores are interpolated.
        The curve ends where the shortest run does.
        """
        steps = [[row["steps"] for row in log] for log in self.logs]
        scores = [[row["score"] for row in log] for log in self.logs]
        start, end = max(each[0] for each in steps), min(each[-1] for each in steps)
        shared = np.unique(np.concatenate(steps))
        shared = shared[(start <= shared) & (shared <= end)]
        table = np.array([np.interp(shared, *seed) for seed in zip(steps, scores, strict=True)])
        return shared, table.mean(axis=0), table.min(axis=0), table.max(axis=0)


def records(curves: Mapping[str, LearningCurve]) -> list[dict[str, object]]:
    """Give the numbers that `plot` draws, with a record for each policy and step."""
    return [
        {
            "policy": label,
            "steps": int(steps),
            **{
                name: None if np.isnan(score) else float(score)
                for name, score in zip(("score", "lowest", "highest"), scores, strict=True)
            },
            "training_seeds": len(curve.logs),
            "conditions": curve.conditions,
        }
        for label, curve in curves.items()
        for steps, *scores in zip(*curve.band(), strict=True)
    ]


def notes(curves: Mapping[str, LearningCurve]) -> list[str]:
    """Say what each curve was measured on, and what a band is."""
    labels: dict[str, list[str]] = {}
    for label, curve in curves.items():
        labels.setdefault(curve.conditions, []).append(label)
    found = [f"{', '.join(names)}: {conditions}" for conditions, names in labels.items()]
    if any(len(curve.logs) > 1 for curve in curves.values()):
        found.append("Each line is the seeds' mean, and its band spans the lowest to the highest.")
    return found


def plot(curves: Mapping[str, LearningCurve], order: Sequence[str] = ()) -> "Figure":
    """Draw the curves. A policy that is in `order` has the style of its place in that list."""
    from matplotlib.ticker import EngFormatter

    from dualconn_baselines.presenting import plots
    from dualconn_baselines.presenting.results import with_seeds

    figure, axes = plots.column_plot("Training steps (slots)", "Validation score")
    styles, lines = plots.styles_of([*order, *curves]), {}
    for place, (label, curve) in enumerate(curves.items()):
        steps, mean, lowest, highest = curve.band()
        styles[label].shade(axes, steps, lowest, highest)
        line = lines[with_seeds(label, len(curve.logs))] = styles[label].draw(axes, steps, mean)
        if len(steps) > 10:
            plots.spread_markers(line, place)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    plots.add_legend(figure, lines)
    return figure
