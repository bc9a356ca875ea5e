"""Tables I to IV: the printed cost, ours, and the certified optimum."""

import time
from typing import Any, NamedTuple

from dualconn_baselines.presenting.tables import Rows
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, Solution, solve


class Table(NamedTuple):
    caption: str
    network: str
    demands: tuple[float, ...]
    """Mbit/s."""
    printed: dict[tuple[str, float | None], str]
    """The costs as printed, by method and top step. LINGO has no step, and we do not run it."""


_SWEEP = tuple(range(3, 15))
TABLES = {
    "table_1": Table(
        "Table I. Cost in $/s on the 8-user network.",
        "paper-8",
        tuple(range(2, 9)),
        {
            ("lingo", None): "0.032 0.048 0.073 0.149 0.225 0.303 0.381",
            ("cen", 0.005): "0.033 0.049 0.074 0.152 0.232 0.312 0.393",
            ("dis", 0.005): "0.032 0.049 0.074 0.150 0.226 0.306 0.392",
        },
    ),
    "table_2": Table(
        "Table II. Cost in $/s on the 8-user network with W = 4 MHz.",
        "paper-8-narrow",
        (1, 1.5, 2, 2.5, 3, 3.5, 4),
        {
            ("lingo", None): "0.03 0.069 0.107 0.146 0.184 0.225 0.276",
            ("cen", 0.005): "0.031 0.07 0.11 0.15 0.189 0.228 0.267",
        },
    ),
    "table_3": Table(
        "Table III. Cen's cost in $/s on the 4-user network, at four top steps.",
        "paper-4",
        _SWEEP,
        {
            ("cen", 0.01): "0.0253 0.0341 0.0418 0.0511 0.0565 0.0666 "
            "0.0965 0.1328 0.1744 0.2158 0.2565 0.2967",
            ("cen", 0.005): "0.0253 0.0327 0.0404 0.0497 0.0565 0.0651 "
            "0.0950 0.1315 0.1728 0.2142 0.2547 0.2967",
            ("cen", 0.0025): "0.0246 0.0327 0.0404 0.0490 0.0565 0.0643 "
            "0.0950 0.1315 0.1728 0.2142 0.2547 0.2959",
            ("cen", 0.001): "0.0245 0.0325 0.0404 0.0486 0.0565 0.0645 "
            "0.0950 0.1315 0.1722 0.2133 0.2547 0.2957",
        },
    ),
    "table_4": Table(
        "Table IV. Dis's cost in $/s on the 4-user network, at four top steps.",
        "paper-4",
        _SWEEP,
        {
            ("dis", 0.01): "0.0252 0.0340 0.0417 0.0482 0.0564 0.0664 "
            "0.0964 0.1326 0.1725 0.2118 0.2531 0.2960",
            ("dis", 0.005): "0.0252 0.0327 0.0403 0.0482 0.0564 0.0649 "
            "0.0950 0.1313 0.1710 0.2104 0.2516 0.2960",
            ("dis", 0.0025): "0.0245 0.0320 0.0403 0.0482 0.0564 0.0643 "
            "0.0950 0.1313 0.1710 0.2104 0.2516 0.2951",
            ("dis", 0.001): "0.0242 0.0321 0.0400 0.0482 0.0561 0.0640 "
            "0.0949 0.1313 0.1701 0.2104 0.2516 0.2951",
        },
    ),
}


def timed(problem: Problem, method: str, **options: Any) -> tuple[Solution, float]:
    """A solution, and the least of three times for it, which leaves compiling out."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        solution = solve(problem, method, **options)
        times.append(time.perf_counter() - began)
    return solution, min(times)


def records(table: Table) -> list[dict[str, Any]]:
    found = []
    for column, demand in enumerate(table.demands):
        problem = PAPER_NETWORKS[table.network].problem(demand * 1e6)
        optimum = solve(problem).cost
        for (method, step), printed in table.printed.items():
            ours, seconds = timed(problem, method, top_step=step) if step else (None, None)
            found.append(
                {
                    "demand_mbps": demand,
                    "method": method,
                    "top_step": step,
                    "printed": float(printed.split()[column]),
                    "ours": ours.cost if ours else None,
                    "optimum": optimum,
                    "seconds": seconds,
                }
            )
    return found


def side_by_side(table: Table, found: list[dict[str, Any]]) -> Rows:
    one_method = len({method for method, _ in table.printed}) == 1
    header = ["Mbit/s", "Optimum"]
    for method, step in table.printed:
        name = str(step) if one_method else method.title() if step else method.upper()
        header += [f"{name}, printed", f"{name}, ours"] if step else [f"{name}, printed"]
    rows, each = [header], len(table.printed)
    for column, demand in enumerate(table.demands):
        cells = found[column * each : (column + 1) * each]
        row = [f"{demand:g}", f"{cells[0]['optimum']:.5f}"]
        for cell, printed in zip(cells, table.printed.values(), strict=True):
            row += [printed.split()[column]] + ([f"{cell['ours']:.5f}"] if cell["top_step"] else [])
        rows.append(row)
    return rows


def convergence() -> Rows:
    """How far above the optimum Cen and Dis are over the tables' cases, as the grid shrinks."""
    problems = [
        PAPER_NETWORKS[table.network].problem(demand * 1e6)
        for table in list(TABLES.values())[:3]
        for demand in table.demands
    ]
    rows = [["Top step", "Cen, mean", "Cen, worst", "Dis, mean", "Dis, worst"]]
    for step in (0.005, 0.001, 0.0002, 0.00005):
        rows.append([f"{step:.5f}".rstrip("0")])
        for method, options in (("cen", {}), ("dis", {"sub_step": step / 50})):
            gaps = [
                solve(problem, method, threads=1, top_step=step, **options).cost
                / solve(problem).cost
                - 1
                for problem in problems
                if method == "cen" or problem.bandwidth_ap >= problem.bandwidth_bs
            ]
            rows[-1] += [f"{sum(gaps) / len(gaps):.3%}", f"{max(gaps):.3%}"]
    return rows
