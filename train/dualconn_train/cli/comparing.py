"""The command that compares policies: `benchmark`.

`needs` holds the settings that each of the command's policies was trained with. A *suite* is a
named scenario with fixed settings.
"""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from dualconn_baselines.registry import BENCHMARKS, every_suite
from dualconn_baselines.scoring.ceilings import CEILING, require_any
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import as_trained
from dualconn_env.configuration.settings import Arguments
from dualconn_env.registry import checked_settings
from dualconn_solvers.support import checks
from dualconn_train.cli.options import (
    POLICY_HELP,
    SUITES_HELP,
    Episodes,
    Json,
    Scheduler,
    Seed,
    Split,
    Workers,
)
from dualconn_train.cli.output import progress_bar, show_json, show_table
from dualconn_train.cli.scoring import suggest_training_scenario
from dualconn_train.cli.task import Needs, TaskOptions
from dualconn_train.cli.varying import sweep_of
from dualconn_train.errors import remark
from dualconn_train.jobs import benchmark as benchmarking
from dualconn_train.jobs import execution
from dualconn_train.loading import load_policy, shipped_for


def benchmark(
    task: TaskOptions,
    policies: Annotated[
        list[str] | None,
        Argument(
            help=POLICY_HELP + " Write label=policy to name a row, and policy+repair to score it "
            "with repair. ceiling is a score that no causal policy can expect to beat. "
            "[default: the baselines, pretrained, untrained and any ceiling]"
        ),
    ] = None,
    suite: Annotated[list[str] | None, Option(help=f"Repeatable: all, {SUITES_HELP}")] = None,
    vary: Annotated[
        str | None,
        Option(
            metavar="KEY=1,2,4",
            help="Score at each value of a setting or of an argument of the scenario, and draw "
            "curves. Write a range in brackets, as in 'demand=[1e6,4e6],[2e6,8e6]'.",
        ),
    ] = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    split: Split = "test",
    out: Annotated[Path | None, Option(help="[default: a new folder in results/]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Score policies on the same slots, and write tables and plots.

    Repeat an interrupted command to resume it.
    """
    execution.check_workers(workers, scheduler)
    rows = benchmarking.rows_of(policies or [], task.trusted)
    needs = benchmarking.needs_of_each(rows)
    tasks = [task.on_suite(name) for name in _suite_names(suite or [], task, needs)] or [task]
    if vary is None:
        each = ((own, own.settings(needs)) for own in tasks)
        sweep, suites = None, {own.title(settings): settings for own, settings in each}
    elif len(tasks) > 1:
        raise ValueError("--vary takes one suite. Run the command once for each suite.")
    else:
        sweep, suites = sweep_of(vary, tasks[0], needs)
    rows = rows or benchmarking.rows_of(_usual_policies(suites.values()), task.trusted)
    playing = benchmarking.Playing(episodes, seed, split)
    with progress_bar("Scoring") as progress:
        results = benchmarking.benchmark(
            rows, suites, out, playing, workers, scheduler, progress, sweep
        )
    if as_json:
        show_json(results.as_json())
    else:
        for name in results.reports:
            show_table(results.table(name))
    for sentence in results.failure_sentences():
        remark(sentence)
    if not suite and not sweep:
        suggest_training_scenario(task, results)
    scored = {label for labels in results.reports.values() for label in labels}
    if any(failure["policy"] not in scored for failure in results.failures):
        raise Exit(1)


def _suite_names(given: list[str], task: TaskOptions, needs: Needs) -> list[str]:
    """The suites that `--suite` names. `all` stands for those of the environment."""
    names = [checks.choice("--suite", name, ("all", *every_suite())) for name in given]
    if "all" in names:
        names = [*BENCHMARKS[task.env(needs)].suites, *(x for x in names if x != "all")]
    return list(dict.fromkeys(names))


def _usual_policies(suites: Collection[Arguments]) -> list[str]:
    """The policies to compare if the user names none.

    They are the environment's baselines, and the ceiling if any suite has one. If the pretrained
    policy can play any of the suites, that is added, with a copy of it that has random weights.
    """
    each = [checked_settings(given) for given in suites]
    baselines = [name for settings in each for name in BENCHMARKS[settings.nearest_env].baselines]
    if any(BENCHMARKS[settings.nearest_env].relaxation for settings in each):
        with suppress(ValueError):
            require_any(each)
            baselines.append(CEILING)
    shipped, errors = shipped_for(each[0].env), []
    policies = [as_trained(load_policy(name)) for name in shipped]
    for given in suites:
        try:
            for policy in policies:
                settings_for(policy, given)
            return baselines + shipped
        except ValueError as error:
            errors.append(error)
    remark(f"Leaving out {' and '.join(shipped)}. {errors[0]}")
    return baselines
