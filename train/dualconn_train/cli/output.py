"""Prints a command's results on standard output, and its progress on standard error."""

import json
import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rich.table
from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.text import Text

from dualconn_baselines.presenting.tables import Table, printable
from dualconn_env.configuration.declarations import plain
from dualconn_train.errors import remark

_WIDTH_WHEN_PIPED = 200
_GAP_BETWEEN_COLUMNS = 3


def show_line(text: str) -> None:
    """Print one line of a result. Control characters in a user's names are spelled out."""
    print(printable(text))


def show_json(value: object) -> None:
    """Print a value as strict JSON."""
    print(json.dumps(_with_nulls(plain(value)), indent=2, allow_nan=False))


def _with_nulls(value: object) -> object:
    """Replace NaN and infinity, such as an infeasible slot's cost, because JSON has neither."""
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_table(table: Table) -> None:
    """Print a table and its notes. Spare columns are left out until each row fits on one line."""
    width_is_known = sys.stdout.isatty() or "COLUMNS" in os.environ
    console = Console(width=None if width_is_known else _WIDTH_WHEN_PIPED)
    rows = [list(map(printable, row)) for row in table.rows]
    columns = {name: cells for name, *cells in zip(*rows, strict=True)}
    for spare in table.spare:
        widths = [max(map(len, (name, *cells))) for name, cells in columns.items()]
        if sum(widths) + _GAP_BETWEEN_COLUMNS * len(widths) - 1 > console.width:
            columns.pop(spare, None)
    shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
    labels, *figures = columns
    shown.add_column(Text(labels), overflow="fold")
    for name in figures:
        shown.add_column(Text(name), justify="right", overflow="fold", no_wrap=True)
    for row in zip(*columns.values(), strict=True):
        shown.add_row(*map(Text, row))
    show_line(table.title)
    console.print(shown)
    for note in map(printable, table.notes):
        if width_is_known:
            note = textwrap.fill(note, console.width, break_on_hyphens=False)
        print(note)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function that shows progress, when it is called with the work done and its total.

    On a terminal it moves a bar. Elsewhere, as in a log file, it prints a line at each fifth.
    """
    console = Console(stderr=True)
    fifths_shown = 0

    def print_each_fifth(done: int, total: int) -> None:
        nonlocal fifths_shown
        fifths = min(5 * done // total, 5)
        if fifths > fifths_shown:
            fifths_shown = fifths
            remark(f"{label}: {min(done / total, 1):.0%}")

    if not console.is_terminal:
        yield print_each_fifth
        return
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
