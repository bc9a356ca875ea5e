"""Remakes the tables and figures of the paper's section VII."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from dualconn_baselines.presenting.plots import save
from dualconn_baselines.presenting.tables import FORMS, csv_text, markdown
from dualconn_env.storage.outputs import claim_folder, write_text
from dualconn_train.reproduce.figures import FIGURES
from dualconn_train.reproduce.tables import TABLES, CostRecord, convergence, remake

_FILES = (
    *(f"{name}.{form}" for name in TABLES for form in ("md", "csv")),
    "convergence.md",
    *(f"{name}.{form}" for name in FIGURES for form in FORMS),
)


def reproduce_paper(out: Path, progress: Callable[[int, int], None]) -> dict[str, list[CostRecord]]:
    """Write the tables and figures, and return each table's records by its name.

    Args:
        out: The folder to write into. The files of an earlier call are moved into a subfolder.
        progress: It is called with the number of tables and figures done, and their total.
    """
    total = len(TABLES) + len(FIGURES)
    records = {}
    with claim_folder(out, _FILES, is_repeat=partial(_holds_earlier_call, out)):
        for done, (name, table) in enumerate(TABLES.items(), 1):
            records[name], rows = remake(table)
            write_text(out / f"{name}.md", f"{table['caption']}\n\n{markdown(rows)}")
            write_text(out / f"{name}.csv", csv_text(records[name]))
            progress(done, total)
        write_text(out / "convergence.md", markdown(convergence()))
        for done, (name, draw) in enumerate(FIGURES.items(), len(TABLES) + 1):
            save(draw(), out / f"{name}.png")
            progress(done, total)
    return records


def _holds_earlier_call(folder: Path) -> bool:
    """Whether a folder holds one of our tables. They are written first, and have our captions."""
    captions = {folder / f"{name}.md": table["caption"] for name, table in TABLES.items()}
    return any(
        file.is_file() and file.read_bytes().startswith(caption.encode())
        for file, caption in captions.items()
    )
