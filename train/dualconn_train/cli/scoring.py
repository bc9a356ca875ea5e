"""The commands that play policies: `evaluate`, `benchmark` and `play`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Exit, Option

import dualconn_baselines
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.registry import BENCHMARKS, baselines_of, every_suite
from dualconn_baselines.scoring.labels import conditions_of
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import as_trained
from dualconn_env.configuration.settings import DEFAULT_ENV
from dualconn_env.registry import checked_settings, share_actions
from dualconn_env.storage.outputs import claim_file, first_free
from dualconn_solvers.support import checks
from dualconn_train.cli.options import (
    Episodes,
    Json,
    Scheduler,
    Seed,
    Split,
    TaskOptions,
    Trust,
    Workers,
)
from dualconn_train.cli.output import progress_bar, show_json, show_table
from dualconn_train.errors import remark
from dualconn_train.jobs import benchmark as benchmarking
from dualconn_train.jobs import entries, execution
from dualconn_train.jobs.animation import animate
from dualconn_train.loading import NAMES, load_policy, shipped_for

_POLICY = (
    f"A baseline ({', '.join(baselines_of(*BENCHMARKS))}), a shipped policy "
    f"({', '.join(NAMES)}), a run's folder, a Stable-Baselines3 .zip, file.py:name or "
    "module:name."
)
_SUITES = f"{', '.join(every_suite())}. [default: default]"


def evaluate(
    task: TaskOptions,
    policy: Annotated[str, Argument(help=_POLICY)],
    suite: Annotated[str | None, Option(help=_SUITES)] = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    split: Split = "test",
    trust: Trust = False,
    as_json: Json = False,
) -> None:
    """Score one policy on held-out slots of a suite, or of --scenario."""
    if suite:
        _refuse_beside_suite(task)
        task = TaskOptions(task, scenario=checks.choice("--suite", suite, every_suite()))
    entry = entries.entry(policy, trust)
    with progress_bar("Evaluating") as progress, entry.opened() as loaded:
        trained = as_trained(loaded)
        settings = settings_for(trained, task.settings({policy: trained.needs}) | entry.settings)
        report = dualconn_baselines.evaluate(
            trained, episodes, seed, split=split, progress=progress, **settings
        )
    name = _title(task.get("scenario", "default"), settings)
    found = Results({name: {entry.label: [report]}})
    if as_json:
        record = found.record(name, entry.label)
        show_json({"policy": entry.label, **record, "optimal_cost": report.optimal_cost})
    else:
        show_table(found.table(name))
    _suggest_its_scenario(task, found)


def benchmark(
    task: TaskOptions,
    policies: Annotated[
        list[str] | None,
        Argument(
            help=_POLICY + " Write label=policy to name a row, and policy+repair to score it "
            "with repair. [default: the baselines, pretrained and untrained]"
        ),
    ] = None,
    suite: Annotated[list[str] | None, Option(help=f"Repeatable: all, {_SUITES}")] = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    split: Split = "test",
    out: Annotated[Path | None, Option(help="[default: a new folder in results/]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    trust: Trust = False,
    as_json: Json = False,
) -> None:
    """Score policies on the same slots, and write tables and plots.

    Repeat an interrupted command to resume it.
    """
    if suite:
        _refuse_beside_suite(task)
    names = [checks.choice("--suite", name, ("all", *every_suite())) for name in suite or ()]
    execution.check_workers(workers, scheduler)
    rows = benchmarking.rows_of(policies or [], trust)
    needs = benchmarking.needs_of_each(rows)
    if "all" in names:
        names = [*BENCHMARKS[task.settings(needs)["env"]].suites, *(x for x in names if x != "all")]
    names = names or [task.get("scenario", "default")]
    each = {name: TaskOptions(task, scenario=name).settings(needs) for name in names}
    suites = {_title(name, settings): settings for name, settings in each.items()}
    playing = benchmarking.Playing(episodes, seed, split)
    rows = rows or benchmarking.rows_of(_usual(next(iter(suites.values()))), trust)
    with progress_bar("Scoring") as progress:
        found = benchmarking.benchmark(rows, suites, out, playing, workers, scheduler, progress)
    if as_json:
        show_json(found.as_json())
    else:
        for name in found.reports:
            show_table(found.table(name))
    for failure in found.failures:
        remark("Not scored: {policy} on {suite}. {error}".format(**failure))
    if not suite:
        _suggest_its_scenario(task, found)
    scored = {label for labels in found.reports.values() for label in labels}
    if any(failure["policy"] not in scored for failure in found.failures):
        raise Exit(1)


def play(
    task: TaskOptions,
    policy: Annotated[str, Argument(help=_POLICY)] = "pretrained",
    out: Annotated[Path | None, Option(help="[default: a new file in results/]")] = None,
    seed: Seed = 0,
    trust: Trust = False,
    as_json: Json = False,
) -> None:
    """Write a GIF of a policy playing one episode."""
    if policy == "pretrained" and not share_actions(env := task.settings()["env"], DEFAULT_ENV):
        policy = [*shipped_for(env), policy][0]
    entry = entries.entry(policy, trust)
    if out and (out.suffix.lower() != ".gif" or out.exists()):
        raise ValueError(f"--out must name a new .gif file, and {out} does not.")
    claim = claim_file(out) if out else first_free(Path("results/play.gif"), claim_file)
    with claim as file, progress_bar("Drawing") as progress, entry.opened() as loaded:
        settings = task.settings({policy: as_trained(loaded).needs}) | entry.settings
        report = animate(file, loaded, entry.label, seed, settings, progress)
    frames = int(np.count_nonzero(report.seconds))
    if as_json:
        facts = {"path": str(file), "frames": frames, "score": report.score}
        show_json(facts | asdict(report.conditions))
    else:
        print(f"Wrote {file}: {frames} slots, mean score {report.score:.3f}.")
        print(f"{report.conditions}.")


def _refuse_beside_suite(task: TaskOptions) -> None:
    if "scenario" in task:
        raise ValueError("Give either --suite or --scenario, not both.")
    if "n_users" in task:
        raise ValueError("A suite fixes its users. With --n-users, use --scenario in its place.")


def _usual(given: dict[str, Any]) -> list[str]:
    """An environment's baselines, and its shipped policy and the untrained twin if they fit."""
    settings = checked_settings(given)
    baselines, pair = list(BENCHMARKS[settings.nearest_env].baselines), shipped_for(settings.env)
    try:
        for name in pair:
            settings_for(as_trained(load_policy(name)), given)
    except ValueError as error:
        remark(f"Leaving out {' and '.join(pair)}. {error}")
        return baselines
    return baselines + pair


def _title(scenario: str, settings: dict[str, Any]) -> str:
    """A table's short name. Only a suite that is played as it is defined gets the suite's."""
    if scenario not in (suites := every_suite()):
        path = Path(scenario).resolve()
        name = path.name if path.is_dir() else path.stem
        return f"{name}-own" if name.casefold().removesuffix("-modified") in suites else name
    if scenario == "default":
        scenario = next(iter(BENCHMARKS[settings["env"]].suites))
    suite = TaskOptions(scenario=scenario, env=settings["env"]).settings()
    played, defined = (conditions_of(checked_settings(x), "test") for x in (settings, suite))
    same = (played.task, played.repair) == (defined.task, defined.repair)
    return scenario if same else f"{scenario}-modified"


def _suggest_its_scenario(task: TaskOptions, found: Results) -> None:
    for suite, policies in found.reports.items():
        away = [
            p
            for p in policies
            if "trained on" in found.conditions(suite, p).notes and p not in NAMES
        ]
        if away and not task.get("scenario"):
            remark(f"{away[0]} was trained on another scenario. For that, pass --scenario RUN.")
