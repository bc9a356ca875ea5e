"""The commands that train: `train` and `demo`.

A *run* is the training of one seed, with its folder. A *plan* is a run's configuration and its
environment's settings.
"""

import itertools
import threading
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from dualconn_baselines import BASELINES, SUITES, Report, evaluate
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.presenting.tables import Table
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import Progress
from dualconn_env.registry import unresolved_settings
from dualconn_env.storage.outputs import first_free
from dualconn_train.cli.options import Json, Scheduler, Workers
from dualconn_train.cli.output import progress_bar, show_json, show_line, show_table
from dualconn_train.cli.parsing import numbers, pairs
from dualconn_train.cli.task import TaskOptions
from dualconn_train.errors import command_line, remark
from dualconn_train.jobs import execution
from dualconn_train.jobs.scenario_code import STORED_AS, ScenarioCode
from dualconn_train.loading import load_policy
from dualconn_train.recipes import ALGORITHMS, NETWORKS
from dualconn_train.runs import folder as runs
from dualconn_train.runs import training
from dualconn_train.runs.training import Plan

_DEMO_STEPS = 600_000
_DEMO_SUITES = {
    "default": "Unseen slots of the default scenario",
    "paper-8": "The paper's 8-user network, with its printed gains",
}
Plans = dict[Path, Plan]
"""The plan for each run's folder."""


def train(
    task: TaskOptions,
    algo: Annotated[str | None, Option(help=f"{', '.join(ALGORITHMS)}. [default: ppo]")] = None,
    network: Annotated[
        str | None, Option(help=f"{', '.join(NETWORKS)}. [default: the recipe's]")
    ] = None,
    steps: Annotated[int | None, Option(help="Slots to train on. [default: the recipe's]")] = None,
    seed: Annotated[
        str | None, Option("--seed", "--seeds", help="One, or several as in 0,1,2. [default: 0]")
    ] = None,
    tune: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Change the recipe. Repeatable.")
    ] = None,
    out: Annotated[Path | None, Option(help="[default: a new folder in runs/]")] = None,
    resume: Annotated[Path | None, Option(help="Continue this run. --steps extends it.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train a policy with a tuned recipe. Several seeds train in parallel."""
    execution.check_workers(workers, scheduler)
    if resume is not None:
        code = ScenarioCode.named(task.scenario_name)
        others = task.keys() - {"threads", "trust", *(["scenario"] if code else [])}
        if others or any((algo, network, seed, tune, out)):
            raise ValueError("--resume takes only --steps. Leave the other options out.")
        out, plans = resume, _resumed(resume, steps, task, code)
    else:
        seeds = numbers("--seed", "0" if seed is None else seed, int)
        if len(set(seeds)) < len(seeds):
            raise ValueError(f"--seeds repeats a seed in {seed}, which would only repeat a run.")
        settings, tuning = task.settings(), pairs("--tune", tune)
        planned = [training.plan(algo or "ppo", network, s, steps, tuning, settings) for s in seeds]
        if (code := task.code()) and planned[0].config["env"]["scenario"]["kind"] == "custom":
            planned = [Plan(config | code.stored(), given) for config, given in planned]
        name = "{algorithm}-{network}".format(**planned[0].config["recipe"])
        out, plans = _created(out, name, planned)
    _train_all(out, plans, workers, scheduler)

    finals = [{"run": str(folder), **runs.last_progress(folder)} for folder in plans]
    first, plan = next(iter(plans.items()))
    conditions = training.validated_on(load_policy(first), plan)
    if out not in plans:
        with runs.claim(out):
            runs.draw_curve_of_seeds(out, conditions)
    if as_json:
        show_json({"out": str(out), "runs": finals, "conditions": conditions})
        return
    layout = ("{run}", "{steps:,.0f}", "{seconds:.0f}", "{score:.4f}", "{feasible_rate:.2%}")
    rows = [[cell.format(**final) for cell in layout] for final in finals]
    header = ("Run", "Slots", "Seconds", "Score", "Feasible")
    show_table(Table("At the end of training", [header, *rows], [conditions]))
    show_line(_next_step(out, plan))


def _resumed(
    folder: Path, steps: int | None, task: TaskOptions, named: ScenarioCode | None
) -> Plans:
    """The plans of the runs in a folder, extended to `steps` if that is given.

    If a run's scenario is the user's own Python, it is made by `named`, the code that the command
    names. Without that, it is made by the code that the run's record names, if the user trusts the
    run.
    """
    settings = {}
    for run in runs.members(folder):
        code = ScenarioCode.of_run(run, task.trusted or named is not None)
        if named:  # only the stored arguments are used, and none of the code that the run names
            code = named.given(code.arguments if code else {})
        settings[run] = runs.settings_of(run, code.make() if code else None)
    if steps is not None:
        for run in settings:
            runs.extend(run, steps)
    threads = {"threads": task.get("threads", 1)}
    return {run: Plan(runs.read_config(run), given | threads) for run, given in settings.items()}


def _created(out: Path | None, name: str, planned: list[Plan]) -> tuple[Path, Plans]:
    """Make the folders of new runs. Return the outer folder, and the plan for each run's folder.

    The outer folder is `out`. If that is None, it is a new folder in `runs/` whose name begins with
    `name`. `planned` has a plan for each seed. One seed is trained in the outer folder itself, and
    several seeds get a subfolder each.
    """
    with runs.claim_new(out) if out else first_free(Path("runs", name), runs.claim_new) as folder:
        plans = {
            folder / f"seed-{plan.config['seed']}" if len(planned) > 1 else folder: plan
            for plan in planned
        }
        for run, (config, _) in plans.items():
            runs.create(run, config)
    return folder, plans


def _next_step(out: Path, plan: Plan) -> str:
    """A sentence that suggests the command which compares this run with the main baselines."""
    rivals = BENCHMARKS[unresolved_settings(plan.config["env"]).nearest_env].rivals
    trust = ["--trust"] if STORED_AS in plan.config else []
    command = command_line("benchmark", out, *rivals, "--scenario", out, *trust)
    return f"To compare it with the baselines, run: {command}"


def _train_all(out: Path, plans: Plans, workers: int | None, scheduler: str | None) -> None:
    """Train the runs to their ends. One run is trained in this process, and several in workers."""
    tasks = {
        folder: partial(training.carry_on, folder.resolve(), plans[folder]) for folder in plans
    }
    try:
        with ExitStack() as stack, progress_bar("Training") as progress:
            if out not in plans:  # each run is claimed by whichever process trains it
                stack.enter_context(runs.claim(out))
            if len(tasks) == 1 and scheduler is None:
                next(iter(tasks.values()))(progress)
                return
            over = threading.Event()
            watcher = threading.Thread(target=_watch, args=(plans, progress, over))
            watcher.start()
            try:
                list(execution.run(tasks, workers, scheduler))
            finally:
                over.set()
                watcher.join()
    except KeyboardInterrupt:
        remark(f"Interrupted. To continue, run: {runs.resume_command(out)}")
        raise


def _watch(plans: Plans, progress: Progress, over: threading.Event) -> None:
    """Report the workers' progress from their logs every second, until the training is over."""
    total = sum(config["recipe"]["steps"] for config, _ in plans.values())
    while not over.wait(1):
        progress(int(sum(runs.last_progress(folder).get("steps", 0) for folder in plans)), total)


def demo(
    steps: Annotated[int, Option(help="Slots to train on.")] = _DEMO_STEPS,
    episodes: Annotated[int, Option(help="Episodes to play.")] = 40,
    seed: Annotated[int, Option(help="The training seed.")] = 0,
    out: Annotated[Path | None, Option(help="[default: a new folder in runs/]")] = None,
    as_json: Json = False,
) -> None:
    """Train PPO, and rank it against the certified optimum and the baselines."""
    planned = training.plan("ppo", "shared", seed, steps, None, {})
    evaluate("zero", episodes, horizon=1)  # a bad count is refused now, not after the training
    out, plans = _created(out, "demo", [planned])
    _train_all(out, plans, 1, None)

    policies = {"ppo": load_policy(out)} | {name: name for name in BASELINES}
    reports: dict[str, dict[str, list[Report]]] = {suite: {} for suite in _DEMO_SUITES}
    with progress_bar("Scoring") as progress:
        for done, (suite, name) in enumerate(itertools.product(reports, policies), 1):
            reports[suite][name] = [evaluate(policies[name], episodes, **SUITES[suite])]
            progress(done, len(reports) * len(policies))
    found = Results(reports)
    if as_json:
        rows = {suite: {name: found.record(suite, name) for name in policies} for suite in reports}
        show_json({"run": str(out), "learning_curve": str(out / runs.CURVE), "results": rows})
        return
    for suite, title in _DEMO_SUITES.items():
        show_table(found.table(suite)._replace(title=title))
    print("Score is optimal cost / cost, and 0 in a slot that leaves any user short.")
    show_line(f"The learning curve is in {out / runs.CURVE}.")
