"""What every plot shares: the size of an IEEE column, line styles, a legend and two files."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from dualconn_baselines.presenting.tables import printable
from dualconn_env.storage.outputs import atomic

COLUMN_WIDTH = 3.5
"""The width of an IEEE column, in inches."""
FONT_SIZE = 8
"""The size of all text, in points."""
LINE_HEIGHT = 1.25 * FONT_SIZE / 72
"""The height of a line of text, in inches."""
CEILING_LINE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}
"""How a ceiling is drawn. It has no markers, so that it does not look like a policy."""

_DOTS_PER_INCH = 300
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#b0569a", "#b8860b", "#6b6b6b")
_MARKERS = "os^Dv<>pXPh*"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_LEGEND_HANDLE = 0.5
"""The inches that an entry of a legend needs beside its text."""
_LONGEST_LINE_OF_A_LABEL = 42
_NEAR_ONE = 0.02
_LINEAR_WITHIN = 1e-4
"""A stretched axis is logarithmic in 1 - score, until the score is about this close to 1."""


class Style(NamedTuple):
    """How one policy is drawn. Its marker and its dashes tell it apart without colour."""

    colour: str
    marker: str
    dashes: str | tuple[int, tuple[float, ...]]

    def draw(self, axes: Axes, x: ArrayLike, y: ArrayLike) -> Line2D:
        """Draw a line with a marker at each point. Hollow markers do not hide each other."""
        (line,) = axes.plot(
            x,
            y,
            color=self.colour,
            linestyle=self.dashes,
            linewidth=1,
            marker=self.marker,
            markersize=4,
            markerfacecolor="none",
            markeredgewidth=0.8,
        )
        return line

    def shade(self, axes: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        """Draw a band from `low` to `high`."""
        axes.fill_between(x, low, high, color=self.colour, alpha=0.13, linewidth=0)


def styles_of(labels: Iterable[str]) -> dict[str, Style]:
    """Give each label a style by its place, so that the same list always gets the same styles."""
    return {
        label: Style(
            _COLOURS[place % len(_COLOURS)],
            _MARKERS[place % len(_MARKERS)],
            _DASHES[place % len(_DASHES)],
        )
        for place, label in enumerate(dict.fromkeys(labels))
    }


def spread_markers(line: Line2D, place: int) -> None:
    """Give a line of many points only a few markers.

    `place` is the line's index among the lines of its plot. It shifts the markers along the line,
    so that those of different lines do not cover each other.
    """
    line.set_markevery((0.25 * ((0.15 + 0.382 * place) % 1), 0.25))


def column_plot(x_label: str, y_label: str, height: float = 2.3) -> tuple[Figure, Axes]:
    """Begin a plot that is one column wide, and `height` inches high without its legend."""
    figure = Figure((COLUMN_WIDTH, height), layout="constrained")
    axes = figure.subplots()
    axes.set_xlabel(printable(x_label), fontsize=FONT_SIZE, parse_math=False)
    axes.set_ylabel(printable(y_label), fontsize=FONT_SIZE, parse_math=False)
    axes.tick_params(labelsize=FONT_SIZE, length=2.5, width=0.6)
    axes.ticklabel_format(useOffset=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(FONT_SIZE)
    axes.spines[:].set_linewidth(0.6)
    axes.grid(linewidth=0.3, color="0.85")
    axes.set_axisbelow(True)
    return figure, axes


def wrapped(label: str, width: int) -> str:
    """Make a user's text printable, and break it into lines of at most `width` characters."""
    return textwrap.fill(printable(label), width, max_lines=6, placeholder=" ...")


def add_legend(figure: Figure, lines: Mapping[str, Line2D]) -> None:
    """Put a legend above the plot, in as many columns as fit, and make the figure that taller."""
    if not lines:
        return
    labels = [wrapped(label, _LONGEST_LINE_OF_A_LABEL) for label in lines]
    widest = max(_width_of(line) for label in labels for line in label.split("\n"))
    most_columns = max(1, int(COLUMN_WIDTH / (widest + _LEGEND_HANDLE)))
    rows = math.ceil(len(labels) / most_columns)
    # Matplotlib would leave out a label that begins with an underscore, so the texts are set later.
    legend = figure.legend(
        list(lines.values()),
        ["label"] * len(labels),
        loc="outside upper center",
        ncols=math.ceil(len(labels) / rows),
        fontsize=FONT_SIZE,
        frameon=False,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1,
        labelspacing=0.25,
        borderpad=0,
        borderaxespad=0.3,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    further_lines = sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + (rows + further_lines) * LINE_HEIGHT + 0.05)


@lru_cache(maxsize=1000)
def _width_of(line: str) -> float:
    """The width of one line of text, in inches. Many plots ask about the same lines."""
    font = FontProperties(size=FONT_SIZE)
    return TextToPath().get_text_width_height_descent(line, font, ismath=False)[0] / 72


def crowd_near_one(scores: Iterable[float]) -> bool:
    """Whether a linear axis would hide the differences between the best of these scores.

    That is so if two of them lie just below 1, and another is over ten times as far from 1.
    """
    losses = sorted(1 - score for score in scores if 1 - score > 1e-6)
    return len(losses) > 2 and losses[1] < min(_NEAR_ONE, losses[-1] / 10)


def stretch_towards_one(axes: Axes, name: Literal["x", "y"]) -> None:
    """Give an axis of scores equal room for 0 to 0.9, for 0.9 to 0.99, and so on up to 1."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    lowest, highest = axis.get_data_interval()
    functions = (
        lambda score: np.arcsinh((score - 1) / (2 * _LINEAR_WITHIN)),
        lambda place: 1 + 2 * _LINEAR_WITHIN * np.sinh(place),
    )
    set_scale = axes.set_xscale if name == "x" else axes.set_yscale
    set_scale("function", functions=functions)
    ticks = [0, 0.9, 0.99, 0.999, 1]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    first = max(tick for tick in ticks if tick <= max(lowest, 0))
    axes.set(**{f"{name}lim": (1 - 1.3 * (1 - first), max(highest, 1) + _LINEAR_WITHIN)})
    axis.label.set_text(f"{axis.label.get_text()} (stretched towards 1)")


def save(figure: Figure, path: Path, notes: Sequence[str] = ()) -> None:
    """Write a figure as a PDF and as a PNG, under the name of `path`.

    The PDF is for a paper. It has embedded TrueType fonts, as publishers ask, and no date. The
    `notes` say what was measured. They are printed beneath the PNG, and stored as the PDF's
    subject, because a paper gives them in its own caption.
    """
    notes = [printable(note) for note in notes]
    with atomic(path.with_suffix(".pdf")) as draft, rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, metadata={"CreationDate": None, "Subject": " ".join(notes)})
    figure.set_layout_engine(None)  # laying it out takes longer than drawing it, and is done
    with atomic(path.with_suffix(".png")) as draft:
        if notes:
            area = _add_notes(figure, notes)
            about = {"Description": " ".join(notes)}
            figure.savefig(draft, dpi=_DOTS_PER_INCH, bbox_inches=area, metadata=about)
        else:
            figure.savefig(draft)


def _add_notes(figure: Figure, notes: Sequence[str]) -> Bbox:
    """Write notes beneath a figure, and return the area in inches that holds both."""
    width, height = figure.get_size_inches()
    lines = [line for note in notes for line in _lines_within(note, width - 0.15)]
    for place, line in enumerate(lines, 1):
        baseline = -place * LINE_HEIGHT / height
        figure.text(0.015, baseline, line, fontsize=FONT_SIZE, color="0.35", parse_math=False)
    return Bbox.from_extents(0, -(len(lines) + 0.5) * LINE_HEIGHT, width, height)


def _lines_within(text: str, inches: float) -> list[str]:
    """Break a text into lines that are no wider than this."""
    characters = int(inches * 72 / FONT_SIZE * 2)
    while True:
        lines = textwrap.wrap(text, characters, break_on_hyphens=False)
        if all(_width_of(line) <= inches for line in lines):
            return lines
        characters -= 3
