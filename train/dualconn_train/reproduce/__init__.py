"""Remakes the tables and figures of the paper's section VII."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from dualconn_baselines import tables as formats
from dualconn_env.outputs import atomic, write_text
from dualconn_train.reproduce import figures, tables


def reproduce_paper(out: Path, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """Write everything into `out`, and return the tables' records."""
    steps, found = len(tables.TABLES) + len(figures.FIGURES), {}
    for done, (name, table) in enumerate(tables.TABLES.items(), 1):
        found[name] = records = tables.records(table)
        write_text(out / f"{name}.csv", formats.csv_text(records))
        page = formats.markdown(tables.side_by_side(table, records))
        write_text(out / f"{name}.md", f"{table.caption}\n\n{page}")
        progress(done, steps)
    write_text(out / "convergence.md", formats.markdown(tables.convergence()))
    for done, (name, draw) in enumerate(figures.FIGURES.items(), len(found) + 1):
        with atomic(out / f"{name}.png") as draft:
            draw().savefig(draft)
        progress(done, steps)
    return found
