"""The commands that play policies: `evaluate`, `benchmark` and `play`."""

import contextlib
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import dualconn_baselines
from dualconn_baselines import BASELINES, SUITES, evaluation, results
from dualconn_baselines.players import settings_for
from dualconn_env.core import Core
from dualconn_env.outputs import atomic
from dualconn_env.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_solvers import checks
from dualconn_train import benchmark as benchmarking
from dualconn_train import runs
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
from dualconn_train.cli.output import complain, progress_bar, show_json, show_table
from dualconn_train.loading import resolve

_MAX_FRAMES = 1000


@with_world
def evaluate(
    world: World,
    policy: Annotated[str, Argument(help=POLICY_HELP)],
    episodes: Episodes = 100,
    seed: Seed = 0,
    split: Split = "test",
    as_json: Json = False,
) -> None:
    """Score one policy on held-out slots of the default scenario, or of --scenario."""
    settings = world.settings()
    with progress_bar("Evaluating") as progress, contextlib.redirect_stdout(sys.stderr):
        report = dualconn_baselines.evaluate(
            resolve(policy), episodes, seed, split=split, progress=progress, **settings
        )
    summary = dualconn_baselines.summarise(report)
    if as_json:
        show_json({"policy": policy, **asdict(summary), "optimal_cost": report.optimal_cost})
    else:
        title = f"{world.scenario or 'default'}: {summary.episodes} {split} episodes"
        show_table(results.rows({policy: summary}), title)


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
    if suite and world.scenario:
        raise ValueError("Give either --suite or --scenario, not both.")
    if suite and world.n_users:
        raise ValueError("A suite fixes its users. With --n-users, use --scenario in its place.")
    names = [checks.choice("--suite", name, ("all", *SUITES)) for name in suite or ()]
    suites = {
        name: replace(world, scenario=name).settings()
        for name in (SUITES if "all" in names else names)
    }
    if not suites:
        name = Path(world.scenario or "default").stem
        changed = name in SUITES and {"n_users", "horizon", "reference"} & set(world.given())
        suites = {f"{name}-modified" if changed else name: world.settings()}
    out = out or runs.first_free(Path("results/benchmark"), lambda f: (f / "results.json").exists())
    playing = {"episodes": episodes, "seed": seed, "split": split}
    policies = policies or [*BASELINES, "pretrained", "untrained"]
    with progress_bar("Scoring") as progress:
        found = benchmarking.benchmark(policies, suites, out, playing, workers, scheduler, progress)
    if as_json:
        show_json(found.as_json())
    else:
        for name, summaries in found.summaries().items():
            show_table(results.rows(summaries), name)
    for failure in found.failures:
        complain("Not scored: {policy} on {suite}. {error}".format(**failure))
    if found.reports:
        complain(f"Wrote the tables and pictures to {out}.")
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
    from PIL import Image

    out = out or runs.first_free(Path("results/play.gif"), Path.exists)
    if out.suffix.lower() != ".gif" or out.exists():
        raise ValueError(f"--out must name a new .gif file, and {out} does not.")
    loaded = resolve(policy)
    core = Core(1, settings_for(loaded, world.settings()) | {"render_mode": "rgb_array"})
    horizon = checks.integer("For a GIF, --horizon", core.settings.horizon, 1, _MAX_FRAMES)
    viewer, frames = Viewer(core), []
    with progress_bar("Drawing") as progress, contextlib.redirect_stdout(sys.stderr):
        for _ in evaluation.play(loaded, core, 1, seed, "test"):
            frames.append(Image.fromarray(viewer.render(0)).quantize(64, Image.Quantize.FASTOCTREE))
            progress(len(frames), horizon)
    with atomic(out) as draft:
        pace = 2000 // FRAMES_PER_SECOND
        frames[0].save(draft, save_all=True, append_images=frames[1:], duration=pace, loop=0)
    score = float(core.state.scores[0, : len(frames)].mean())
    if as_json:
        show_json({"path": str(out), "frames": len(frames), "score": score})
    else:
        print(f"Wrote {out}: {len(frames)} slots, mean score {score:.3f}.")
