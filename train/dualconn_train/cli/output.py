"""Results go to standard output; progress and remarks go to standard error."""

import json
import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rich.table
from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.text import Text

from dualconn_baselines.presenting.tables import Table
from dualconn_env.configuration.declarations import plain
from dualconn_train.errors import remark


def show_json(value: Any) -> None:
    print(json.dumps(_strict(plain(value)), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    """JSON has no infinity, so the cost of an infeasible slot is null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_table(table: Table) -> None:
    """Spare columns are left out until each row fits on one line."""
    fitted = sys.stdout.isatty() or "COLUMNS" in os.environ
    console = Console(width=None if fitted else 200)
    columns = {name: cells for name, *cells in zip(*table.rows, strict=True)}
    for spare in table.spare:
        widths = (max(map(len, (name, *cells))) + 3 for name, cells in columns.items())
        if sum(widths) - 1 > console.width:
            columns.pop(spare, None)
    shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, name in enumerate(columns):
        justify: Any = "right" if i else "left"
        shown.add_column(Text(name), justify=justify, overflow="fold", no_wrap=i > 0)
    for row in zip(*columns.values(), strict=True):
        shown.add_row(*map(Text, row))
    print(table.title)
    console.print(shown)
    for note in table.notes:
        print(textwrap.fill(note, console.width, break_on_hyphens=False) if fitted else note)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total). Away from a terminal it prints a line at each fifth."""
    console, fifths = Console(stderr=True), 0

    def report(done: int, total: int) -> None:
        nonlocal fifths
        if (reached := min(5 * done // total, 5)) > fifths:
            fifths = reached
            remark(f"{label}: {min(done / total, 1):.0%}")

    if not console.is_terminal:
        yield report
        return
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
