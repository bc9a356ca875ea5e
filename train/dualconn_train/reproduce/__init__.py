"""Remakes the tables and figures of the paper's section VII."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from dualconn_baselines.presenting import tables as formats
from dualconn_baselines.presenting.plots import save
from dualconn_env.storage.outputs import LEDGER, claim_folder, vouch_for, write_text
from dualconn_train.reproduce import figures, tables

_FILES = (
    *(f"{name}.{form}" for name in tables.TABLES for form in ("csv", "md")),
    "convergence.md",
    *(f"{name}.png" for name in figures.FIGURES),
)


def reproduce_paper(out: Path, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """Write everything into `out`, and return the tables' records."""
    files = {name: out / name for name in _FILES}
    if all(file.is_file() for file in files.values()) and not (out / LEDGER).exists():
        vouch_for(out, files)  # the whole set, from the first release, which kept no ledger
    steps, records = len(tables.TABLES) + len(figures.FIGURES), {}
    with claim_folder(out, (*_FILES, *(f"{name}.pdf" for name in figures.FIGURES))):
        for done, (name, table) in enumerate(tables.TABLES.items(), 1):
            records[name], rows = tables.remake(table)
            write_text(out / f"{name}.csv", formats.csv_text(records[name]))
            write_text(out / f"{name}.md", f"{table['caption']}\n\n{formats.markdown(rows)}")
            progress(done, steps)
        write_text(out / "convergence.md", formats.markdown(tables.convergence()))
        for done, (name, draw) in enumerate(figures.FIGURES.items(), len(records) + 1):
            save(draw(), out / f"{name}.png")
            progress(done, steps)
    return records
