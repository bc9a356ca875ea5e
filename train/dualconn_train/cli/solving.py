"""The commands that solve: `solve`, `dataset` and `reproduce`."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from typer import Argument, Option

import dualconn_solvers
from dualconn_baselines.presenting.results import Record
from dualconn_baselines.presenting.tables import Table, csv_text
from dualconn_env import Dataset, Trace
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.settings import Arguments
from dualconn_env.registry import checked_settings
from dualconn_env.scenarios.base import draw_episode, require_one_ap
from dualconn_env.scenarios.recording import Recording
from dualconn_env.storage.archives import existing
from dualconn_env.storage.documents import read_json
from dualconn_env.storage.outputs import claim_file, write_text
from dualconn_env.traces.trace import Labels
from dualconn_solvers import Problem, Solution
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import NETWORK_FIELDS, SLOT_FIELDS
from dualconn_solvers.support import checks
from dualconn_train.cli.options import Json, Scheduler, Seed, Workers
from dualconn_train.cli.output import progress_bar, show_json, show_line, show_table
from dualconn_train.cli.parsing import numbers, pairs
from dualconn_train.cli.task import SlotOptions
from dualconn_train.jobs.datasets import DATASET_SETTINGS, make_dataset

_BLOCK = 2000
"""The slots that are solved between two reports of progress."""
_VERDICTS = {
    "infeasible": "Infeasible: no allocation meets every demand (proved).",
    "not_found": "No feasible point was found, which does not prove that there is none.",
}


def solve(
    task: SlotOptions,
    file: Annotated[
        str | None, Argument(help="Problem's arguments as JSON, or anything that --scenario takes.")
    ] = None,
    gain_ap: Annotated[str | None, Option(help="Linear gains, separated by commas.")] = None,
    gain_bs: Annotated[str | None, Option(help="Linear gains, separated by commas.")] = None,
    demand: Annotated[str | None, Option(help="bit/s: one value, or one for each user.")] = None,
    method: Annotated[str, Option(help="exact, cen or dis.")] = "exact",
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="For the method, as in gap=1e-4.")
    ] = None,
    admit: Annotated[
        bool, Option("--admit", help="Block users where a slot is infeasible.")
    ] = False,
    seed: Annotated[int | None, Option(help="Chooses the drawn slots. [default: 0]")] = None,
    out: Annotated[Path | None, Option(help="Write every allocation to this new CSV file.")] = None,
    as_json: Json = False,
) -> None:
    """Solve one slot, or every slot of a trace or a dataset.

    Any other scenario gives one drawn slot, or --horizon of them.
    """
    given = {"gain_ap": gain_ap, "gain_bs": gain_bs, "demand": demand}
    values: Arguments = {
        name: numbers("--" + name.replace("_", "-"), text, float)
        for name, text in given.items()
        if text is not None
    }
    if len(values.get("demand", ())) == 1:
        values["demand"] = values["demand"][0]
    with claim_file(out) if out else nullcontext():
        problem, labels = _problem(task, file, values, seed)
        admitted = dualconn_solvers.admit(problem, threads=task.get("threads"))
        if admit:
            problem = replace(problem, demand=problem.demand * admitted)
        solution = _solved(problem, method, task.get("threads"), pairs("--option", option))
        if out is not None:
            write_text(out, csv_text(_records(problem, solution, labels)))
    if as_json:
        blocked = {"admitted": admitted} if admit else {}
        show_json({"status": solution.status} | asdict(solution) | blocked)
    elif problem.batched:
        counts = ", ".join(f"{n:,} {status}" for status, n in Counter(solution.status).items())
        print(f"{len(solution.cost):,} slots: {counts}.")
        if solution.feasible.any():
            print(f"Mean cost where feasible: {solution.cost[solution.feasible].mean():.6g} $/s.")
    else:
        _show_slot(problem, solution, np.flatnonzero(~admitted).tolist())


def _problem(
    task: SlotOptions, file: str | None, values: Arguments, seed: int | None
) -> tuple[Problem, Labels]:
    """Give the slots to solve, and the names that their source has for each slot and user.

    `values` holds the gains and demands that flags give, which replace the source's.
    """
    if file is not None and task.get("scenario") is not None:
        raise ValueError("Give either a file or --scenario, not both.")
    if file is not None and Path(file).suffix.lower() == ".json":
        if seed is not None or task.keys() - {"threads"}:
            raise ValueError(f"{file} holds a whole problem, so leave out the scenario's options.")
        given = read_json(existing(file))
        try:
            if not isinstance(given, dict):
                raise ValueError("it must hold one object, with Problem's arguments.")
            checks.keywords("Problem", given, SLOT_FIELDS + NETWORK_FIELDS)
            return Problem(**given | values), {}
        except (TypeError, ValueError) as error:
            raise ValueError(f"{file}: {error}") from None
    if "gain_ap" in values or "gain_bs" in values:
        if len(values) < len(SLOT_FIELDS):
            raise ValueError("--gain-ap, --gain-bs and --demand go together. Give all three.")
        task = SlotOptions(task, n_users=len(values["gain_ap"]))
    settings = checked_settings((SlotOptions(task, scenario=file) if file else task).settings())
    scenario, labels = settings.scenario, {}
    if settings.CARRIES_OVER or settings.stale:
        of_env = f" --env {settings.env}" if settings.CARRIES_OVER else ""
        raise ValueError(
            "solve works on single slots and their true channels, so queues, handovers and "
            "outdated CSI have no meaning here. For whole episodes, run: "
            f"dualconn evaluate hindsight{of_env}"
        )
    if settings.SEVERAL_APS:
        raise ValueError(
            "solve works on single slots of one AP, with no price on lateness or energy. For the "
            f"optimum of {settings.env}, run dualconn evaluate optimal with the same --env and "
            "--scenario, or call solve_cochannel in Python."
        )
    if isinstance(scenario, Recording) and (seed is not None or "horizon" in task):
        raise ValueError("Every slot of a recording is solved, so leave out --seed and --horizon.")
    if isinstance(scenario, Trace):
        problem, labels = scenario.problem, scenario.labels
    elif isinstance(scenario, Dataset):
        slots = (getattr(scenario, name).reshape(-1, scenario.n_users) for name in SLOT_FIELDS)
        problem = Problem(*slots, **scenario.header["network"])
        episode, slot = np.indices(scenario.cost.shape).reshape(2, -1, 1)
        labels = {"episode": episode, "slot": slot}
    else:
        rng = np.random.default_rng(checked_seed(seed or 0))
        drawn = draw_episode(scenario, rng, settings.horizon)
        require_one_ap("solve", drawn.n_aps)
        problem = drawn.problems()[0]
        problem = problem if task.get("horizon") else problem[0]
    return replace(problem, **values), labels


def _solved(problem: Problem, method: str, threads: int | None, options: Arguments) -> Solution:
    """Solve one slot, or a batch of slots in blocks, so that progress can be shown."""
    if not problem.batched:
        return dualconn_solvers.solve(problem, method, **options)
    rows, parts = len(problem.demand), []
    with progress_bar("Solving") as progress:
        for start in range(0, rows, _BLOCK):
            block = problem[start : start + _BLOCK]
            parts.append(asdict(dualconn_solvers.solve(block, method, threads=threads, **options)))
            if rows > _BLOCK:
                progress(min(start + _BLOCK, rows), rows)
    return Solution(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _records(problem: Problem, solution: Solution, labels: Labels) -> list[Record]:
    """The rows of the CSV file, with one for each slot and user."""
    demand = np.atleast_2d(problem.demand)
    slot, user = np.indices(demand.shape)
    status, cost = (np.reshape(x, (-1, 1)) for x in (solution.status, solution.cost))
    columns: dict[str, ArrayLike] = {"slot": slot, "user": user, **labels, "demand": demand}
    columns |= {name: getattr(solution, name) for name in ALLOCATION}
    columns |= {"status": status, "cost": np.where(np.isfinite(cost), cost, np.array(None))}
    flat = (np.broadcast_to(column, demand.shape).ravel().tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*flat, strict=True)]


def _show_slot(problem: Problem, solution: Solution, blocked: list[int]) -> None:
    """Print one slot's allocation, or why it has none and which users would have to be blocked."""
    if not solution.feasible:
        print(_VERDICTS[solution.status])
        if blocked:
            print(f"Without users {blocked} it is feasible: pass --admit.")
        return
    rates = np.array([problem.demand, solution.rate_ap, solution.rate_bs]).T / 1e6
    rows = [("User", "Demand (Mbit/s)", "To AP", "To BS", "AP power (W)", "BS power (W)")] + [
        (str(i), *(f"{x:.3f}" for x in rates[i]), f"{to_ap:.4g}", f"{to_bs:.4g}")
        for i, (to_ap, to_bs) in enumerate(zip(solution.power_ap, solution.power_bs, strict=True))
    ]
    title = f"Cost {solution.cost:.7g} $/s ({solution.status}; bound {solution.lower_bound:.7g})."
    show_table(Table(title + (f" Blocked users: {blocked}." if blocked else ""), rows))


def dataset(
    task: SlotOptions,
    out: Annotated[Path, Argument(help="The new .npz file.")],
    episodes: Annotated[int | None, Option(help="[default: 1,000, or all of a trace]")] = None,
    seed: Seed = 0,
    csv: Annotated[Path | None, Option(help="Export to this new CSV file too.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Draw and solve episodes into a file. Repeat an interrupted command to resume it."""
    if out.suffix.lower() != ".npz":
        raise ValueError(f"{out}: a dataset's name ends in .npz. For CSV, add --csv FILE.")
    if "threads" in task:
        raise ValueError("A dataset is solved by --workers, so leave --threads out.")
    # A scenario file also serves the commands that play. Its other settings are for those.
    settings = {name: x for name, x in task.settings().items() if name in DATASET_SETTINGS}
    with claim_file(csv) if csv else nullcontext(), progress_bar("Solving") as progress:
        data = make_dataset(
            out, episodes, seed, workers=workers, scheduler=scheduler, progress=progress, **settings
        )
        if csv is not None:
            data.to_csv(csv)
    facts = {
        "path": str(out),
        "episodes": data.n_episodes(),
        "horizon": data.max_horizon,
        "n_users": data.n_users,
        "needed_admission": int((~data.admitted).any(axis=2).sum()),
        "uncertified": int((~data.certified).sum()),
    }
    summary = (
        "Wrote {path}: {episodes:,} episodes of {horizon:,} slots and {n_users} users. "
        "{needed_admission:,} slots needed admission control; {uncertified:,} are uncertified."
    )
    if as_json:
        show_json(facts)
    else:
        show_line(summary.format(**facts))


def reproduce(
    out: Annotated[Path, Option(help="The folder to write into.")] = Path("results/paper"),
    as_json: Json = False,
) -> None:
    """Remake the paper's Tables I to IV and Figures 4 to 9, beside the certified optimum."""
    from dualconn_train.reproduce import reproduce_paper

    with progress_bar("Reproducing") as progress:
        tables = reproduce_paper(out, progress)
    if as_json:
        show_json(tables)
    else:
        show_line(f"Wrote Tables I to IV and Figures 4 to 9 to {out}.")
