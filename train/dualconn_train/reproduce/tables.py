"""Tables I to IV: the printed cost, ours, and the certified optimum."""

import time
import tomllib
from pathlib import Path
from typing import Any

from dualconn_baselines.presenting.tables import Rows
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, Solution, solve

TABLES = tomllib.loads(Path(__file__).with_name("printed.toml").read_text(encoding="utf-8"))


def timed(problem: Problem, method: str, **options: Any) -> tuple[Solution, float]:
    """A solution, and the least of three times for it, which leaves compiling out."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        solution = solve(problem, method, **options)
        times.append(time.perf_counter() - began)
    return solution, min(times)


def remake(table: dict[str, Any]) -> tuple[list[dict[str, Any]], Rows]:
    """A record for each printed cost, and the table with our costs beside the printed ones."""
    one_method = len({column["method"] for column in table["columns"]}) == 1
    records, rows = [], []
    for index, demand in enumerate(table["demands"]):
        problem = PAPER_NETWORKS[table["network"]].problem(demand * 1e6)
        optimum = solve(problem).cost
        row = {"Mbit/s": f"{demand:g}", "Optimum": f"{optimum:.5f}"}
        for column in table["columns"]:
            method, step = column["method"], column.get("top_step")
            name = str(step) if one_method else method.title() if step else method.upper()
            row[f"{name}, printed"] = printed = column["costs"].split()[index]
            ours, seconds = timed(problem, method, top_step=step) if step else (None, None)
            if ours:
                row[f"{name}, ours"] = f"{ours.cost:.5f}"
            case = {"demand_mbps": demand, "method": method, "top_step": step}
            costs = {"printed": float(printed), "ours": ours and ours.cost, "optimum": optimum}
            records.append(case | costs | {"seconds": seconds})
        rows.append(list(row.values()))
    return records, [list(row), *rows]


def convergence() -> Rows:
    """How far above the optimum Cen and Dis are over the tables' cases, as the grid shrinks."""
    problems = [
        PAPER_NETWORKS[table["network"]].problem(demand * 1e6)
        for table in list(TABLES.values())[:3]
        for demand in table["demands"]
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
