"""Remakes the paper's Tables I to IV, with the printed costs, ours, and the certified optimum.

Cen and Dis are the paper's centralised and distributed algorithms. Both search a grid of values of
the noise's share of the power that the AP receives, and `top_step` is that grid's spacing. LINGO is
the commercial solver that the paper compares them with. A *printed* cost is the paper's own figure,
and *ours* is what this package's Cen or Dis finds.
"""

import time
import tomllib
from pathlib import Path
from typing import NotRequired, TypeAlias, TypedDict

from dualconn_baselines.presenting.tables import Rows
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, solve


class PrintedColumn(TypedDict):
    """One method's costs in a table of the paper."""

    method: str
    top_step: NotRequired[float]
    """The step of the method's grid. LINGO has none, and we do not run it."""
    costs: str
    """The costs in $/s as they are printed, one for each demand, separated by spaces."""


class PrintedTable(TypedDict):
    """A table of the paper, as `printed.toml` holds it."""

    caption: str
    network: str
    demands: list[float]
    """Each user's demand in Mbit/s, for each row."""
    columns: list[PrintedColumn]


CostRecord: TypeAlias = dict[str, str | float | None]
"""One printed cost with its demand and method, beside our cost, the optimum and our time."""

TABLES: dict[str, PrintedTable] = tomllib.loads(
    Path(__file__).with_name("printed.toml").read_text(encoding="utf-8")
)


def cost_and_seconds(problem: Problem, method: str, **options: float) -> tuple[float, float]:
    """Solve one slot with a method and its options. Return the cost, and the running time in s.

    The time is the least of three runs, so that it does not include compiling.
    """
    times = []
    for _ in range(3):
        began = time.perf_counter()
        solution = solve(problem, method, threads=1, **options)
        times.append(time.perf_counter() - began)
    return float(solution.cost), min(times)


def remake(table: PrintedTable) -> tuple[list[CostRecord], Rows]:
    """Solve the slots of one of the paper's tables, and return the results in two forms.

    The first has a record for each printed cost. The second is the rows of a table of texts, with
    headings first, in which our costs stand beside the printed ones.
    """
    records: list[CostRecord] = []
    rows = []
    for index, demand in enumerate(table["demands"]):
        problem = PAPER_NETWORKS[table["network"]].problem(demand * 1e6)
        optimum = float(solve(problem).cost)
        row = {"Mbit/s": f"{demand:g}", "Optimum": f"{optimum:.5f}"}
        for column in table["columns"]:
            heading = _heading(table, column)
            printed = column["costs"].split()[index]
            row[f"{heading}, printed"] = printed
            ours = seconds = None
            if step := column.get("top_step"):
                ours, seconds = cost_and_seconds(problem, column["method"], top_step=step)
                row[f"{heading}, ours"] = f"{ours:.5f}"
            records.append(
                {
                    "demand_mbps": demand,
                    "method": column["method"],
                    "top_step": step,
                    "printed": float(printed),
                    "ours": ours,
                    "optimum": optimum,
                    "seconds": seconds,
                }
            )
        rows.append(row)
    return records, [list(rows[0]), *(list(row.values()) for row in rows)]


def _heading(table: PrintedTable, column: PrintedColumn) -> str:
    """Name a column by its method, or by its grid's step if the whole table has one method."""
    if all(other["method"] == column["method"] for other in table["columns"]):
        return str(column["top_step"])
    return column["method"].title() if "top_step" in column else column["method"].upper()


def convergence() -> Rows:
    """Tabulate how far Cen and Dis are above the optimum in Tables I to III, on finer grids."""
    problems = [
        PAPER_NETWORKS[table["network"]].problem(demand * 1e6)
        for table in list(TABLES.values())[:3]
        for demand in table["demands"]
    ]
    # Dis applies only where the AP's band is at least as wide as the BS's.
    with_wide_ap = [problem for problem in problems if problem.bandwidth_ap >= problem.bandwidth_bs]
    rows = [["Top step", "Cen, mean", "Cen, worst", "Dis, mean", "Dis, worst"]]
    for step in (0.005, 0.001, 0.0002, 0.00005):
        cen = _mean_and_worst_gap(problems, "cen", top_step=step)
        dis = _mean_and_worst_gap(with_wide_ap, "dis", top_step=step, sub_step=step / 50)
        rows.append([f"{step:.5f}".rstrip("0"), *cen, *dis])
    return rows


def _mean_and_worst_gap(problems: list[Problem], method: str, **options: float) -> list[str]:
    gaps = [solve(x, method, threads=1, **options).cost / solve(x).cost - 1 for x in problems]
    return [f"{sum(gaps) / len(gaps):.3%}", f"{max(gaps):.3%}"]
