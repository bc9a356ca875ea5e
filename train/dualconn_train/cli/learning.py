"""The commands that train: `train` and `demo`."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dualconn_baselines import BASELINES, SUITES, evaluate, summarise
from dualconn_env.config import settings_from
from dualconn_train import jobs, runs, training
from dualconn_train.cli.options import (
    Episodes,
    Json,
    Scheduler,
    Workers,
    World,
    numbers,
    pairs,
    with_world,
)
from dualconn_train.cli.output import complain, progress_bar, show_json, show_table
from dualconn_train.loading import load_policy
from dualconn_train.recipes import RECIPES

_DEMO_STEPS = 600_000
_DEMO_SUITES = {
    "default": "Unseen slots of the default scenario",
    "paper-8": "The paper's 8-user network, with its printed gains",
}
Plans = dict[Path, tuple[dict[str, Any], dict[str, Any]]]
"""For each run's folder, its configuration and its environment's settings."""


@with_world
def train(
    world: World,
    algo: Annotated[str | None, Option(help=f"{', '.join(RECIPES)}. [default: ppo]")] = None,
    network: Annotated[str | None, Option(help="mlp or shared. [default: the recipe's]")] = None,
    steps: Annotated[int | None, Option(help="Slots to train on. [default: the recipe's]")] = None,
    seed: Annotated[
        str | None, Option("--seed", "--seeds", help="One, or several as in 0,1,2. [default: 0]")
    ] = None,
    tune: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Change the recipe. Repeatable.")
    ] = None,
    out: Annotated[Path | None, Option(help="[default: a new folder in runs/]")] = None,
    resume: Annotated[Path | None, Option(help="Continue the run or runs in this folder.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train a policy with a tuned recipe. Several seeds train in parallel."""
    if resume is not None:
        if set(world.given()) - {"threads"} or any((algo, network, steps, seed, tune, out)):
            raise ValueError("--resume reads the run's own settings. Leave the other options out.")
        out, plans = resume, {run: _saved_plan(run, world.threads) for run in runs.members(resume)}
    else:
        seeds = list(dict.fromkeys(numbers("--seed", seed or "0", int)))
        settings, tuning = world.settings(), pairs("--tune", tune)
        planned = [training.plan(algo or "ppo", network, s, steps, tuning, settings) for s in seeds]
        name = "{algorithm}-{network}".format(**planned[0][0]["recipe"])
        out = out or runs.unused_folder(Path("runs") / name)
        runs.refuse_occupied(out)
        folders = [out / f"seed-{s}" for s in seeds] if len(seeds) > 1 else [out]
        plans = dict(zip(folders, planned, strict=True))
        for folder, (config, _) in plans.items():
            runs.create(folder, config)
    _train_all(out, plans, workers, scheduler)

    finals = [{"run": str(folder), **runs.last_progress(folder)} for folder in plans]
    if as_json:
        show_json({"out": str(out), "runs": finals})
        return
    layout = ("{run}", "{steps:,.0f}", "{seconds:.0f}", "{score:.4f}", "{feasible_rate:.2%}")
    rows = [[cell.format(**final) for cell in layout] for final in finals]
    show_table([("Run", "Slots", "Seconds", "Score", "Feasible"), *rows], "On validation slots")
    print(f"For test slots and the baselines, run: dualconn benchmark {out} optimal greedy dis")


def _saved_plan(folder: Path, threads: int | None) -> tuple[dict[str, Any], dict[str, Any]]:
    config = runs.read_config(folder)
    try:
        return config, settings_from(config["env"], folder) | {"threads": threads or 1}
    except (TypeError, ValueError) as error:
        raise ValueError(f"{folder} cannot be resumed: {error}") from None


def _train_all(out: Path, plans: Plans, workers: int | None, scheduler: str | None) -> None:
    tasks = {
        folder: partial(training.carry_on, folder.resolve(), *plans[folder]) for folder in plans
    }
    try:
        with progress_bar("Training") as progress:
            if len(tasks) == 1 and scheduler is None:
                next(iter(tasks.values()))(progress)
                return
            over = threading.Event()
            watcher = threading.Thread(target=_watch, args=(plans, progress, over))
            watcher.start()
            try:
                list(jobs.run(tasks, workers, scheduler))
            finally:
                over.set()
                watcher.join()
    except KeyboardInterrupt:
        complain(f"Interrupted. To continue, run: dualconn train --resume {out}")
        raise


def _watch(plans: Plans, progress: Callable[[int, int], None], over: threading.Event) -> None:
    total = sum(config["recipe"]["steps"] for config, _ in plans.values())
    while not over.wait(1):
        progress(int(sum(runs.last_progress(folder).get("steps", 0) for folder in plans)), total)


def demo(
    steps: Annotated[int, Option(help="Slots to train on.")] = _DEMO_STEPS,
    episodes: Episodes = 40,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    out: Annotated[Path | None, Option(help="[default: a new folder in runs/]")] = None,
    as_json: Json = False,
) -> None:
    """Train PPO, and rank it against the certified optimum and the baselines."""
    config, settings = training.plan("ppo", "shared", seed, steps, None, {})
    evaluate("zero", episodes, horizon=1)  # a bad count is refused now, not after the training
    out = out or runs.unused_folder(Path("runs/demo"))
    runs.create(out, config)
    _train_all(out, {out: (config, settings)}, 1, None)

    policies = {"ppo": load_policy(out)} | {name: name for name in BASELINES}
    found: dict[str, dict[str, Any]] = {suite: {} for suite in _DEMO_SUITES}
    with progress_bar("Scoring") as progress:
        for done, (suite, name) in enumerate(itertools.product(found, policies), 1):
            found[suite][name] = asdict(
                summarise(evaluate(policies[name], episodes, **SUITES[suite]))
            )
            progress(done, len(found) * len(policies))
    if as_json:
        show_json({"run": str(out), "learning_curve": str(out / runs.CURVE), "results": found})
        return
    for suite, title in _DEMO_SUITES.items():
        ranked = sorted(found[suite].items(), key=lambda row: -row[1]["score"])
        layout = ("{score:.4f}", "{feasible_rate:.1%}", "{cost:.4f}")
        rows = [(name, *(cell.format(**row) for cell in layout)) for name, row in ranked]
        show_table([("Policy", "Score", "Feasible", "Cost ($/s)"), *rows], title)
    print("Score is optimal cost / cost, and 0 in a slot that leaves any user short.")
    print(f"The learning curve is in {out / runs.CURVE}.")
