"""The plots of a sweep: a curve with a band for each figure, and money against power.

A *sweep* scores policies at each of several *values* of one setting. A *figure* is a measured
quantity, such as the score or the mean power, and its *band* is its 95% interval. *Money* is the
bill for traffic, without the price of energy.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from dualconn_baselines.presenting import plots
from dualconn_baselines.presenting.quantities import Quantity
from dualconn_baselines.presenting.results import Record, with_seeds
from dualconn_baselines.presenting.sweeps import Point, Sweep, is_number
from dualconn_solvers.support.jit import Floats

_ROUNDING = 1e-6
"""Figures that differ by less than this, in dualconn's own units, are drawn as equal."""
_CHARACTERS_ACROSS = 42
"""About how many characters fit side by side along the x axis."""


def plots_of(
    sweep: Sweep,
    rows: Sequence[Record],
    figures: Mapping[str, Quantity],
    ceilings: Collection[str] = (),
) -> Iterator[tuple[str, Figure]]:
    """Draw a sweep from the rows of its CSV file, and yield each plot with its file's name.

    `ceilings` has the labels of the rows that are ceilings, and not policies.
    """
    for name, quantity in figures.items():
        if name != "money":
            yield f"sweep_{name}", curves(sweep, rows, name, quantity, ceilings)
    yield "sweep_money_power", money_against_power(sweep, rows, figures)


def curves(
    sweep: Sweep, rows: Sequence[Record], name: str, quantity: Quantity, ceilings: Collection[str]
) -> Figure:
    """Draw one figure against the varied value. A missing figure leaves a gap in its curve."""
    figure, axes = plots.column_plot(sweep.quantity.label, quantity.label)
    places, order = _places(sweep), _order(sweep)
    by_policy, lines, means = _by_policy(rows), {}, []
    for label, style in plots.styles_of(by_policy).items():
        middle, low, high = _series(by_policy[label], name)[:, order] * quantity.scale
        if not np.isfinite(middle).any():
            continue
        colour, alone = style.colour, _without_neighbours(middle)
        if by_policy[label][0]["policy"] in ceilings:
            colour = plots.CEILING_LINE["color"]
            (lines[label],) = axes.plot(places[order], middle, **plots.CEILING_LINE)
            if alone:  # a line needs two points, so these get a dash
                axes.plot(places[order][alone], middle[alone], "_", color=colour)
        else:
            lines[label] = style.draw(axes, places[order], middle)
        means.append(float(np.nanmean(middle)))
        style._replace(colour=colour).shade(axes, places[order], low, high)
        # A band needs two points too, so a point without neighbours gets a bar.
        axes.vlines(places[order][alone], low[alone], high[alone], colour, lw=0.6)
    _mark_values(axes, sweep, places)
    _hide_rounding(axes, _ROUNDING * quantity.scale)
    if not lines:
        axes.text(
            0.5, 0.5, "No figure", transform=axes.transAxes, ha="center", size=plots.FONT_SIZE
        )
    if name == "score" and plots.crowd_near_one(means):
        plots.stretch_towards_one(axes, "y")
    plots.add_legend(figure, lines)
    return figure


def money_against_power(
    sweep: Sweep, rows: Sequence[Record], figures: Mapping[str, Quantity]
) -> Figure:
    """Draw each policy's path through money and power as the value varies, with 95% intervals."""
    power, money = figures["mean_power"], figures["money"]
    figure, axes = plots.column_plot(power.label, money.label)
    order, by_policy, lines = _order(sweep), _by_policy(rows), {}
    for label, style in plots.styles_of(by_policy).items():
        x, *x_ends = _series(by_policy[label], "mean_power")[:, order] * power.scale
        y, *y_ends = _series(by_policy[label], "money")[:, order] * money.scale
        if np.isnan(x).all():  # such as a ceiling, which has only a score
            continue
        axes.hlines(y, x_ends[0], x_ends[1], style.colour, lw=0.4, alpha=0.5)
        axes.vlines(x, y_ends[0], y_ends[1], style.colour, lw=0.4, alpha=0.5)
        lines[label] = style.draw(axes, x, y)
        style.draw(axes, x[0], y[0]).set_markerfacecolor(style.colour)
    first = list(sweep.points.values())[order[0]]
    filled = Line2D([], [], color="0.4", marker="o", markersize=4, linestyle="none")
    plots.add_legend(figure, lines | {f"filled: {sweep.key}={first.text}": filled})
    return figure


def _hide_rounding(axes: Axes, rounding: float) -> None:
    """Widen the y axis of flat curves, on which rounding errors would look like a trend."""
    low, high = axes.yaxis.get_data_interval()
    if 0 <= high - low < rounding:
        middle = round(low / rounding) * rounding
        margin = 0.05 * abs(middle) or 1e4 * rounding
        axes.set_ylim(middle - margin, middle + margin)


def _by_policy(rows: Sequence[Record]) -> dict[str, list[Record]]:
    """Each policy's rows, under the label that a legend gives it."""
    found: dict[object, list[Record]] = {}
    for row in rows:
        found.setdefault(row["policy"], []).append(row)
    return {
        with_seeds(str(policy), int(np.nanmax(_series(own, "training_seeds"), initial=1))): own
        for policy, own in found.items()
    }


def _series(rows: Sequence[Record], name: str) -> Floats:
    """A figure and the two ends of its interval, shaped `(3, values)`. What is missing is NaN."""
    return np.array([[row.get(name + end) for row in rows] for end in ("", "_low", "_high")], float)


def _without_neighbours(values: Floats) -> list[int]:
    """The places of the values that have no known value on either side."""
    known = np.pad(np.isfinite(values), 1)
    return np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:]).tolist()


def _is_numeric(sweep: Sweep) -> bool:
    return all(is_number(point.value) for point in sweep.points.values())


def _places(sweep: Sweep) -> Floats:
    """Where each value stands on the x axis. Ranges and words are spaced evenly, as given."""
    if _is_numeric(sweep):
        values = np.array([point.value for point in sweep.points.values()], float)
        return np.asarray(values * sweep.quantity.scale)
    return np.arange(len(sweep.points), dtype=float)


def _order(sweep: Sweep) -> list[int]:
    """The indices of the sweep's values, in their order on the x axis from left to right."""
    return [int(number) for number in np.argsort(_places(sweep))]


def _mark_values(axes: Axes, sweep: Sweep, places: Floats) -> None:
    """Put a tick at each value if their labels fit. Values over two decades get a log axis."""
    labels = [_tick_label(sweep, point) for point in sweep.points.values()]
    numeric, spaced = _is_numeric(sweep), places
    if numeric and 0 < 100 * places.min() <= places.max():
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        spaced = np.log10(places)
    axes.update_datalim(np.c_[places, places], updatey=False)  # also for values without a figure
    axes.autoscale_view()
    room = _CHARACTERS_ACROSS
    if len(places) > 1:
        room = int(_CHARACTERS_ACROSS * np.diff(np.sort(spaced)).min() / np.ptp(spaced))
    if max(map(len, labels)) < room:
        axes.set_xticks(places, labels, parse_math=False)
    elif not numeric:
        axes.set_xticks(places, labels, parse_math=False, rotation=35, ha="right")


def _tick_label(sweep: Sweep, point: Point) -> str:
    """A value in the unit of the axis, with a dash between the two ends of a range."""
    parts = point.value if isinstance(point.value, list | tuple) else [point.value]
    if not all(map(is_number, parts)):
        return plots.wrapped(point.text, 20)
    is_range = len(parts) == 2 and sweep.key.startswith("demand")
    numbers = (f"{part:g}" for part in np.array(parts, float) * sweep.quantity.scale)
    return plots.wrapped(("\N{EN DASH}" if is_range else ", ").join(numbers), 20)
