"""Trains a learner into a run's folder, and picks an interrupted run up again.

A *run* is the training of one seed. A *recipe* is a learner's tuned settings, and a *plan* is a
run's configuration with its environment's settings. A *recording* is a trace or a dataset.
"""

import json
import threading
import time
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dualconn_baselines import Report
from dualconn_baselines.scoring.evaluation import Progress, validate
from dualconn_baselines.scoring.held_out import Exposure, Selection, parts_of, select
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.scenario_tables import Table, has_digest
from dualconn_env.configuration.settings import Arguments
from dualconn_env.registry import checked_settings, make_core, unresolved_settings
from dualconn_env.scenarios.footprints import footprint_of
from dualconn_env.scenarios.recording import Recording
from dualconn_env.settings_files import describe
from dualconn_env.storage.outputs import PathLike, naming
from dualconn_solvers.support import checks, interrupts
from dualconn_train import migrations
from dualconn_train.errors import require
from dualconn_train.learners.learner import Checkpoint, LogRow, Recipe, require_finite
from dualconn_train.learners.sizes import by_size
from dualconn_train.policies.origins import Origin
from dualconn_train.policies.policy import Policy
from dualconn_train.recipes import recipe, refuse_unused
from dualconn_train.registry import learner_for
from dualconn_train.runs import folder as runs
from dualconn_train.runs.checkpoints import POLICY, load_checkpoint, save_checkpoint
from dualconn_train.runs.starting import give_start, origin_of_start

_CHECKPOINTS = 40
_VALIDATION_EPISODES = 40
_ONE_RUN_AT_A_TIME = threading.Lock()
"""The learners draw from global generators, which a Dask worker's threads would share."""


class Plan(NamedTuple):
    """All that is needed to train one run."""

    config: Table
    """What the run's `config.json` holds."""
    settings: Arguments
    """The environment's arguments. A recording is whole here, before any part is held out."""


def train(
    out: PathLike,
    algorithm: str = "ppo",
    *,
    network: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    tuning: Recipe | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Policy:
    """Train a policy into the new folder `out`, and return it.

    From a trace or a dataset, it learns on the first 70%. The next 10% is for validation, and the
    last 20% is what `evaluate` scores it on.

    Args:
        out: The run's folder.
        algorithm: `"ppo"`, `"sac"`, `"td3"`, `"ippo"` (one PPO policy shared by separate agents),
            `"group"` (many actions on each slot), `"imitation"` (from the solver's labels), or with
            several APs `"fitted_q"`.
        network: `"mlp"` or `"shared"`. `"group"` also has `"agent"`, for agents that decide alone,
            and the networks that docs/training.md lists. By default the recipe's own.
        seed: The seed of the first weights and of the training episodes.
        steps: The number of slots to train on. By default it is the recipe's.
        tuning: Changes to the recipe, such as `{"learning_rate": 3e-4}`. For `"group"` and
            `"imitation"`, the key `"start"` names a trained policy whose weights to begin with.
        resume: Continue the run in `out` from its last checkpoint. It keeps its recipe. The
            other arguments must be those that it began with, but more `steps` extend it.
        progress: Called with the steps done and their total.
        **env_kwargs: `env` and its arguments. `threads` also sets torch's threads. It is 1 by
            default, so that a seed gives the same policy however many runs share the machine.
    """
    folder = Path(out)
    config, settings = plan(algorithm, network, seed, steps, tuning, env_kwargs)
    if not (resume and (folder / runs.CONFIG).exists()):
        with runs.claim_new(folder):
            runs.create(folder, config)
    _match_saved_run(folder, Plan(config, settings), tuning or {}, env_kwargs)
    if "steps" in (tuning or {}) or steps is not None:
        runs.extend(folder, config["recipe"]["steps"])
    return carry_on(folder, Plan(runs.read_config(folder), settings), progress)


def _match_saved_run(folder: Path, planned: Plan, tuning: Recipe, env_kwargs: Arguments) -> None:
    """Raise an error unless a plan asks for the same run as the folder holds.

    This may also change the plan's horizon. If the saved run holds nothing out for testing and no
    horizon is given, the plan gets the default horizon of the whole recording, as that run had.
    """
    config, settings = planned
    saved = runs.read_config(folder)
    asked = json.loads(json.dumps(config))
    tuned = {"algorithm", "network", *tuning} - {"steps", "short_weight"}
    asked["recipe"] = saved["recipe"] | {key: asked["recipe"][key] for key in tuned}
    table = saved["env"]["scenario"]
    if "digest" in table and has_digest(settings["scenario"], table["digest"]):
        asked["env"]["scenario"] = table  # a trace is known by its data, however it was read
    if not saved["held_out"] and env_kwargs.get("horizon") is None:
        settings["horizon"] = asked["env"]["horizon"] = checked_settings(env_kwargs).horizon
    if changed := [key for key in ("seed", "recipe", "env") if asked[key] != saved[key]]:
        raise ValueError(f"{folder} began with another {changed[0]}; see its {runs.CONFIG}.")


def carry_on(folder: Path, planned: Plan, progress: Progress | None = None) -> Policy:
    """Train a run that has been created, from its checkpoint if it has one."""
    require("train")
    runs.read_config(folder)  # on a cluster, this shows that the worker sees the same disk
    import torch

    with runs.claim(folder), _ONE_RUN_AT_A_TIME:
        threads = torch.get_num_threads()
        torch.set_num_threads(planned.settings["threads"])
        try:
            return _supervise(folder, planned, progress)
        finally:
            torch.set_num_threads(threads)


def plan(
    algorithm: str,
    network: str | None,
    seed: int,
    steps: int | None,
    tuning: Recipe | None,
    env_kwargs: Arguments,
) -> Plan:
    """Check the arguments of `train`, and work out the run's configuration. Nothing is written."""
    require("train")
    changes = ({} if steps is None else {"steps": steps}) | (tuning or {})
    if steps not in (None, changes.get("steps")):
        raise ValueError("steps is given both as an argument and in the tuning. Give it once.")
    chosen = recipe(algorithm, network, changes, unresolved_settings(env_kwargs))
    refuse_unused(chosen, changes, env_kwargs)
    if "short_weight" in chosen:  # A short_weight that the caller gave overrides the recipe's.
        env_kwargs = {"short_weight": chosen.pop("short_weight")} | env_kwargs
    checked = checked_settings(env_kwargs)
    settings = env_kwargs | {"scenario": checked.scenario, "threads": checked.threads or 1}
    learning = _to_learn_from(settings)
    settings["horizon"] = checked_settings(learning).horizon
    _validation_episodes(settings)
    for _, sized in by_size(chosen, learning):
        make_core(chosen.get("n_envs", 1), sized, "n_envs")
        for name, values in chosen.get("varied", {}).items():
            for value in values:
                make_core(1, sized | {name: value})
    if algorithm == "imitation":
        checks.integer("For imitation, history", checked.history, 1, 1)
    described = describe(checked_settings(settings))
    config = {"seed": checked_seed(seed), "recipe": chosen, "env": described, "held_out": True}
    if "start" in chosen:
        config["origin_of_start"] = asdict(origin_of_start(chosen))
        give_start(learner_for(chosen)(chosen, learning, 0, None), chosen)  # to see that it fits
    return Plan(config, settings)


def _to_learn_from(settings: Arguments) -> Arguments:
    """The settings for learning. If the scenario is a recording, only its training part is kept."""
    if not isinstance(recording := settings["scenario"], Recording):
        return settings
    learning = settings | {"scenario": recording.first_slots(parts_of(recording)[0])}
    try:
        checked_settings(learning)
    except ValueError as error:
        raise ValueError(f"Training uses only the first 70% of a recording, so {error}") from None
    return learning


def _validation_episodes(settings: Arguments) -> Selection:
    return select(checked_settings(settings), _VALIDATION_EPISODES, 0, "validation", [])


def _validate(policy: Policy, settings: Arguments) -> Report:
    return validate(policy, _validation_episodes(settings), settings)


def validated_on(policy: Policy, planned: Plan) -> str:
    """A caption that says under which conditions the scores in a run's log were measured."""
    seen = isinstance(planned.settings["scenario"], Recording) and not planned.config["held_out"]
    notes = "the run has learned from these slots" if seen else ""
    return f"{replace(_validate(policy, planned.settings).conditions, notes=notes)}."


def _origin(planned: Plan) -> Origin:
    """The record of how a run's policy is trained, as it stands before the first step."""
    config = planned.config
    scenario = planned.settings["scenario"]
    chosen = config["recipe"]
    sizes = {
        f"n_{name}": sorted(set(chosen[name])) for name in ("users", "aps") if chosen.get(name)
    }
    varied = {name: sorted(set(values)) for name, values in chosen.get("varied", {}).items()}
    origin = Origin(config["env"]["scenario"] | sizes, 0, chosen["steps"], varied)
    if "start" in chosen:
        origin = replace(origin, start=Origin.from_json(config["origin_of_start"]))
    if not isinstance(scenario, Recording):
        return origin
    if config["held_out"]:
        return replace(origin, exposure=Exposure.of_run(scenario))
    return replace(origin, exposure=Exposure(footprint_of(scenario), footprint_of(scenario)))


def _supervise(folder: Path, planned: Plan, progress: Progress | None) -> Policy:
    """Let the learner run, and validate and save it at even intervals of steps.

    It learns in rounds. Each round is seeded by the number of steps before it, and checkpoints are
    saved between rounds. So a run that was stopped goes on exactly as it would have, except that a
    replay buffer is lost. A round that is a large part of the whole run has checkpoints within it
    too.
    """
    from torch.utils.tensorboard import SummaryWriter

    config, settings = planned
    if saved := load_checkpoint(folder):
        migrations.widen_checkpoint(config, saved["state"])
    total = config["recipe"]["steps"]
    learning = _to_learn_from(settings) if config["held_out"] else settings
    learner = learner_for(config["recipe"])(config["recipe"], learning, config["seed"], saved)
    if "start" in config["recipe"] and not saved:
        give_start(learner, config["recipe"])
    history: list[LogRow] = saved["history"] if saved else []
    began = time.perf_counter() - (history[-1]["seconds"] if history else 0)
    # TensorBoard is to forget whatever a killed run logged after its last checkpoint.
    purged = learner.steps + 1 if history else None
    with naming(folder / "tensorboard"):
        board: Any = SummaryWriter(folder / "tensorboard", purge_step=purged)
    origin = _origin(planned)
    conditions = validated_on(learner.policy(), planned)
    needs = origin.fixed(unresolved_settings(settings).needs)
    interval = max(total / _CHECKPOINTS, 2000)

    def checkpoint() -> Policy:
        losses = [value for name, value in learner.logs.items() if "loss" in name]
        require_finite(learner.state(), losses)
        policy = replace(learner.policy(), origin=replace(origin, steps=learner.steps), needs=needs)
        if not history or history[-1]["steps"] < learner.steps:
            report = _validate(learner.policy(), settings)
            row = {"score": report.score, "feasible_rate": report.feasible_rate}
            row |= {key: float(value) for key, value in learner.logs.items()}
            with naming(folder / "tensorboard"):
                for key, value in row.items():
                    board.add_scalar(key, value, learner.steps)
                board.flush()
            history.append({"steps": learner.steps, "seconds": time.perf_counter() - began, **row})
            state = Checkpoint(steps=learner.steps, state=learner.state(), history=history)
            save_checkpoint(folder, state)
        policy.save(folder / POLICY)
        runs.write_progress(folder, history)
        return policy

    def before_update(round_began: int) -> None:
        interrupts.check()
        if progress:
            progress(learner.steps, total)
        if learner.steps >= max(round_began, history[-1]["steps"]) + max(total / 10, interval):
            checkpoint()

    try:
        while learner.steps < total:
            if not history or learner.steps >= history[-1]["steps"] + interval:
                checkpoint()
            learner.learn_round(partial(before_update, learner.steps))
        policy = checkpoint()
    finally:
        with naming(folder / "tensorboard"):
            board.close()
    title = "{algorithm}, {network} network".format(**config["recipe"])
    runs.draw_curve(folder, history, title, conditions)
    return policy
