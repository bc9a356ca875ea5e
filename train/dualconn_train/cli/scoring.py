"""The commands that play one policy: `evaluate`, `tune` and `play`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import dualconn_baselines
from dualconn_baselines import Report, ceiling
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.registry import BENCHMARKS, baselines_of
from dualconn_env.configuration.settings import DEFAULT_ENV
from dualconn_env.registry import share_actions
from dualconn_env.storage.outputs import claim_file, first_free
from dualconn_solvers.support import checks
from dualconn_train.cli.options import POLICY_HELP, SUITES_HELP, Episodes, Json, Seed, Split
from dualconn_train.cli.output import progress_bar, show_json, show_line, show_table
from dualconn_train.cli.task import TaskOptions
from dualconn_train.errors import command_line, remark
from dualconn_train.jobs import entries
from dualconn_train.jobs.animation import animate
from dualconn_train.loading import NAMES, shipped_for

Suite = Annotated[str | None, Option(help=SUITES_HELP)]


def evaluate(
    task: TaskOptions,
    policy: Annotated[str, Argument(help=POLICY_HELP + " ceiling gives the ceiling.")],
    suite: Suite = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    split: Split = "test",
    as_json: Json = False,
) -> None:
    """Score one policy on held-out slots of a suite, or of --scenario."""
    task = task.on_suite(suite) if suite else task
    entry = entries.entry(policy, task.trusted)
    if entry.is_ceiling:
        settings = task.settings()
        with progress_bar("Finding the ceiling") as progress:
            report: Report = ceiling(episodes, seed, split=split, progress=progress, **settings)
    else:
        with progress_bar("Evaluating") as progress, entry.opened() as opened:
            settings = entry.settings_for(opened, task.settings({policy: opened.needs}))
            prepared = entry.prepared(opened, settings)
            report = dualconn_baselines.evaluate(
                prepared, episodes, seed, split=split, progress=progress, **settings
            )
    title = task.title(settings)
    results = Results({title: {entry.label: [report]}})
    if as_json:
        record = results.record(title, entry.label)
        show_json({"policy": entry.label, **record, "optimal_cost": report.optimal_cost})
    else:
        show_table(results.table(title))
    suggest_training_scenario(task, results)


def tune(
    task: TaskOptions,
    name: Annotated[str, Argument(help="A baseline that has parameters, such as margin.")],
    suite: Suite = None,
    episodes: Annotated[int | None, Option(help="Validation episodes to tune on.")] = None,
    trials: Annotated[int | None, Option(help="The most sets of parameters to try.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Tune a baseline's parameters on validation episodes, and show them.

    It compares them with the default parameters on validation episodes, and plays no test slot.
    """
    checks.choice("baseline", name, baselines_of(*BENCHMARKS))
    task = task.on_suite(suite) if suite else task
    settings = task.settings()
    with progress_bar("Tuning") as progress:
        tuned = dualconn_baselines.tune(
            name, episodes, seed, trials=trials, progress=progress, **settings
        )
    reports = {
        label: [dualconn_baselines.evaluate(each, episodes, seed, split="validation", **settings)]
        for label, each in (("tuned", tuned), ("default", name))
    }
    title = task.title(settings)
    results = Results({title: reports})
    if as_json:
        scores = {label: results.record(title, label) for label in reports}
        show_json({"policy": tuned.label, "parameters": dict(tuned.parameters), "results": scores})
    else:
        show_table(results.table(title))
        command = command_line("evaluate", tuned.label)
        show_line(f"To score it on test episodes, add the same task's options to: {command}")


def play(
    task: TaskOptions,
    policy: Annotated[str, Argument(help=POLICY_HELP)] = "pretrained",
    out: Annotated[Path | None, Option(help="[default: a new file in results/]")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a GIF of a policy playing one episode."""
    if policy == "pretrained" and not share_actions(env := task.env({}), DEFAULT_ENV):
        policy = next(iter(shipped_for(env)), policy)
    entry = entries.entry(policy, task.trusted)
    if out and (out.suffix.lower() != ".gif" or out.exists()):
        raise ValueError(f"--out must name a new .gif file, and {out} does not.")
    claim = claim_file(out) if out else first_free(Path("results/play.gif"), claim_file)
    with claim as file, progress_bar("Drawing") as progress, entry.opened() as opened:
        settings = entry.settings_for(opened, task.settings({policy: opened.needs}))
        prepared = entry.prepared(opened, settings)
        report = animate(file, prepared, entry.label, seed, settings, progress)
    frames = int(np.count_nonzero(report.seconds))
    if as_json:
        facts = {"path": str(file), "frames": frames, "score": report.score}
        show_json(facts | asdict(report.conditions))
    else:
        show_line(f"Wrote {file}: {frames} slots, mean score {report.score:.3f}.")
        show_line(f"{report.conditions}.")


def suggest_training_scenario(task: TaskOptions, results: Results) -> None:
    """If the user chose no scenario, and a run was trained on another, say how to play that one."""
    elsewhere = [
        policy
        for suite, policies in results.reports.items()
        for policy in policies
        if policy not in NAMES and "trained on" in results.conditions(suite, policy).notes
    ]
    if elsewhere and "scenario" not in task:
        remark(f"{elsewhere[0]} was trained on another scenario. For that, pass --scenario RUN.")
