"""The files that present a benchmark's results. Matplotlib is imported only to write them."""

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from dualconn_baselines.common.report import Report
from dualconn_baselines.presenting import learning_curves, sweeps, tables
from dualconn_baselines.presenting.learning_curves import LearningCurve
from dualconn_baselines.presenting.quantities import USER_QUANTITIES, Quantity, figures_of
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.presenting.sweeps import Sweep
from dualconn_env.storage.outputs import write_text

JSON = "results.json"
_TABLES = ("results.md", "results.tex", "results.csv", "episodes.csv", "comparisons.csv", JSON)
_LEARNING_CURVES = "learning_curves"


class Presentation(NamedTuple):
    """What a benchmark will write, as far as that is known before it has any result."""

    suites: Mapping[str, type[Report]]
    """The kind of report of each suite, or of each value of a sweep."""
    curves: Mapping[str, LearningCurve] = {}
    """The learning curves of those policies that are runs."""
    sweep: Sweep | None = None

    def file_names(self) -> list[str]:
        """The names of the files that `write` writes."""
        names = list(_TABLES)
        if self.sweep:
            names.append("sweep.csv")
            figures = [name for name in self._figures() if name != "money"]
            stems = [f"sweep_{name}" for name in (*figures, "money_power")]
        else:
            endings = ["", "_profile", "_speed", *(f"_cdf_{name}" for name in USER_QUANTITIES)]
            stems = [suite + ending for suite in self.suites for ending in endings]
        if self.curves:
            names.append(f"{_LEARNING_CURVES}.csv")
            stems.append(_LEARNING_CURVES)
        return names + _plot_files(stems)

    def write(self, results: Results, folder: Path) -> None:
        """Write every table and plot. The JSON comes last, so it shows that the rest is there."""
        from dualconn_baselines.presenting import plots, suite_plots, sweep_plots

        _write_tables(results, folder)
        if self.sweep:
            rows, notes = sweeps.records(self.sweep, results), sweeps.notes(self.sweep, results)
            write_text(folder / "sweep.csv", tables.csv_text(rows))
            drawn = sweep_plots.plots_of(self.sweep, rows, self._figures(), results.ceilings)
            for name, figure in drawn:
                plots.save(figure, folder / f"{name}.png", notes)
        else:
            for suite in results.reports:
                for name, figure in suite_plots.plots_of(results, suite):
                    plots.save(figure, folder / f"{name}.png", results.plot_notes(suite))
        if self.curves:
            write_learning_curves(self.curves, folder / f"{_LEARNING_CURVES}.png", results.policies)
        write_text(folder / JSON, json.dumps(results.as_json(), indent=2) + "\n")

    def _figures(self) -> dict[str, Quantity]:
        return {name: x for kind in self.suites.values() for name, x in figures_of(kind).items()}


def write_learning_curves(
    curves: Mapping[str, LearningCurve], path: Path, order: Collection[str] = ()
) -> None:
    """Write the plot of these curves and their numbers, as PNG, PDF and CSV files.

    `order` lists the policies of the other plots, so that each has the same style here.
    """
    from dualconn_baselines.presenting.plots import save

    write_text(path.with_suffix(".csv"), tables.csv_text(learning_curves.records(curves)))
    save(learning_curves.plot(curves, list(order)), path, learning_curves.notes(curves))


def _plot_files(stems: Iterable[str]) -> list[str]:
    return [f"{stem}.{form}" for stem in stems for form in tables.FORMS]


def _write_tables(results: Results, folder: Path) -> None:
    each = [results.table(suite) for suite in results.reports]
    shown = [results.overview(), *each] if len(each) > 1 else each
    pages = [table.markdown() for table in shown]
    pages += [tables.markdown_text(sentence) + "\n" for sentence in results.failure_sentences()]
    write_text(folder / "results.md", "\n".join(pages))
    write_text(folder / "results.tex", "\n".join(table.latex() for table in each))
    write_text(folder / "results.csv", tables.csv_text(results.records()))
    write_text(folder / "episodes.csv", tables.csv_text(results.episodes()))
    write_text(folder / "comparisons.csv", tables.csv_text(results.comparisons))
