"""The commands that play policies: `evaluate`, `benchmark` and `play`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import dualconn_baselines
from dualconn_baselines import BASELINES, SUITES
from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.registry import YARDSTICKS
from dualconn_baselines.scoring.players import settings_for
from dualconn_baselines.scoring.wrapped import as_trained
from dualconn_env.core.settings import DEFAULT_ENV
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.registry import checked_settings
from dualconn_env.storage.outputs import claim_file, first_free
from dualconn_solvers.support import checks
from dualconn_train.cli.options import (
    POLICY_HELP,
    Episodes,
    Json,
    Scheduler,
    Seed,
    Split,
    Workers,
    World,
    with_world,
)
from dualconn_train.cli.output import progress_bar, show_json, show_table
from dualconn_train.errors import remark
from dualconn_train.jobs import benchmark as benchmarking
from dualconn_train.jobs.animation import animate
from dualconn_train.saved import specs
from dualconn_train.saved.loading import NAMES, SHIPPED, load_policy


@with_world
def evaluate(
    world: World,
    policy: Annotated[str, Argument(help=POLICY_HELP)],
    suite: Annotated[str | None, Option(help=f"{', '.join(SUITES)}. [default: default]")] = None,
    episodes: Episodes = 100,
    seed: Seed = 0,
    split: Split = "test",
    as_json: Json = False,
) -> None:
    """Score one policy on held-out slots of a suite, or of --scenario."""
    if suite:
        _refuse_beside_suite(world)
        world = replace(world, scenario=checks.choice("--suite", suite, SUITES))
    entry = specs.entry(policy)
    settings = world.settings() | entry.settings
    with progress_bar("Evaluating") as progress, entry.opened() as loaded:
        report = dualconn_baselines.evaluate(
            loaded, episodes, seed, split=split, progress=progress, **settings
        )
    assert report.conditions is not None
    name = _title(world.scenario or "default", settings | {"env": report.conditions.env})
    found = Results({name: {entry.label: [report]}})
    if as_json:
        record = found.record(name, entry.label)
        show_json({"policy": entry.label, **record, "optimal_cost": report.optimal_cost})
    else:
        show_table(found.table(name))
    _suggest_its_scenario(world, found)


@with_world
def benchmark(
    world: World,
    policies: Annotated[
        list[str] | None,
        Argument(
            help=POLICY_HELP + " Write label=policy to name a row, and policy+repair to score it "
            "with repair. [default: the baselines, pretrained and untrained]"
        ),
    ] = None,
    suite: Annotated[
        list[str] | None, Option(help=f"Repeatable: all, {', '.join(SUITES)}. [default: default]")
    ] = None,
    episodes: Episodes = 100,
    seed: Seed = 0,
    split: Split = "test",
    out: Annotated[Path | None, Option(help="[default: a new folder in results/]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Score policies on the same slots, and write tables and pictures.

    Repeat an interrupted command to resume it.
    """
    if suite:
        _refuse_beside_suite(world)
    names = [checks.choice("--suite", name, ("all", *SUITES)) for name in suite or ()]
    names = list(SUITES) if "all" in names else names or [world.scenario or "default"]
    each = {name: {"env": DEFAULT_ENV} | replace(world, scenario=name).settings() for name in names}
    suites = {_title(name, settings): settings for name, settings in each.items()}
    playing = {"episodes": episodes, "seed": seed, "split": split}
    policies = policies or _usual(next(iter(suites.values())))
    with progress_bar("Scoring") as progress:
        found = benchmarking.benchmark(policies, suites, out, playing, workers, scheduler, progress)
    if as_json:
        show_json(found.as_json())
    else:
        for name in found.reports:
            show_table(found.table(name))
    for failure in found.failures:
        remark("Not scored: {policy} on {suite}. {error}".format(**failure))
    if not suite:
        _suggest_its_scenario(world, found)
    scored = {label for labels in found.reports.values() for label in labels}
    if any(failure["policy"] not in scored for failure in found.failures):
        raise Exit(1)


@with_world
def play(
    world: World,
    policy: Annotated[str, Argument(help=POLICY_HELP)] = "pretrained",
    out: Annotated[Path | None, Option(help="[default: a new file in results/]")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a GIF of a policy playing one episode."""
    settings = world.settings()
    if policy == "pretrained" and settings.get("env") == QueueCore.ID:
        policy += SHIPPED[QueueCore.ID]
    entry = specs.entry(policy)
    settings |= entry.settings
    if out and (out.suffix.lower() != ".gif" or out.exists()):
        raise ValueError(f"--out must name a new .gif file, and {out} does not.")
    claim = claim_file(out) if out else first_free(Path("results/play.gif"), claim_file)
    with claim as file, progress_bar("Drawing") as progress, entry.opened() as loaded:
        report = animate(file, loaded, entry.label, seed, settings, progress)
    if as_json:
        facts = {"path": str(file), "frames": report.scores.size, "score": report.score}
        show_json(facts | vars(report.conditions))
    else:
        print(f"Wrote {file}: {report.scores.size} slots, mean score {report.score:.3f}.")
        print(f"{report.conditions}.")


def _refuse_beside_suite(world: World) -> None:
    if world.scenario:
        raise ValueError("Give either --suite or --scenario, not both.")
    if world.n_users:
        raise ValueError("A suite fixes its users. With --n-users, use --scenario in its place.")


def _usual(given: dict[str, Any]) -> list[str]:
    """An environment's baselines, and its shipped policy and the untrained twin if they fit."""
    settings = checked_settings(given)
    plain = settings.env == DEFAULT_ENV and not settings.stale
    baselines = list(BASELINES if plain else YARDSTICKS[settings.env].baselines)
    pair = [kind + SHIPPED[settings.env] for kind in ("pretrained", "untrained")]
    try:
        settings_for(as_trained(load_policy(pair[0])), given)
    except ValueError as error:
        remark(f"Leaving out {' and '.join(pair)}. {error}")
        return baselines
    return baselines + pair


def _title(scenario: str, settings: dict[str, Any]) -> str:
    """A table's short name. Only a suite that is played as it is defined gets the suite's."""
    if scenario not in SUITES:
        path = Path(scenario).resolve()
        name = path.name if path.is_dir() else path.stem
        return f"{name}-own" if name.casefold().removesuffix("-modified") in SUITES else name
    env = {"env": settings.get("env", DEFAULT_ENV)}
    played, defined = (
        Conditions.of(checked_settings(given | env | {"action": "joint", "history": 1}), "test")
        for given in (settings, SUITES[scenario])
    )
    return scenario if played == defined else f"{scenario}-modified"


def _suggest_its_scenario(world: World, found: Results) -> None:
    for suite, policies in found.reports.items():
        away = [
            p
            for p in policies
            if "trained on" in found.conditions(suite, p).notes and p not in NAMES
        ]
        if away and not world.scenario:
            remark(f"{away[0]} was trained on another scenario. For that, pass --scenario RUN.")
