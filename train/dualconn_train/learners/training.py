"""Trains a learner into a run's folder, and picks an interrupted run up again."""

import json
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dualconn_baselines.scoring.evaluation import Progress, validate
from dualconn_env import WalkingUsers
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.scenario_tables import has_digest
from dualconn_env.registry import checked_settings, make_core, unresolved_settings
from dualconn_env.settings_files import describe
from dualconn_env.storage.outputs import PathLike, naming
from dualconn_solvers.support import checks
from dualconn_train.errors import require
from dualconn_train.policies.origins import SEEN, Origin
from dualconn_train.policies.policy import Policy
from dualconn_train.recipes import IMPLIED, by_size, own_part, recipe
from dualconn_train.runs import folder as runs

_CHECKPOINTS = 40
_VALIDATION_EPISODES = 40
_ONE_RUN_AT_A_TIME = threading.Lock()
"""The learners draw from global generators, which a Dask worker's threads would share."""


def train(
    out: PathLike,
    algorithm: str = "ppo",
    *,
    network: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    tuning: dict[str, Any] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Policy:
    """Train a policy into the new folder `out`, and return it.

    Args:
        algorithm: `"ppo"`, `"sac"`, `"td3"`, `"ippo"` (one PPO policy shared by separate agents),
            `"group"` (many actions on each slot), `"imitation"` (from the solver's labels), or with
            several APs `"fitted_q"`.
        network: `"mlp"` or `"shared"`. `"group"` also has `"agent"`, for agents that decide alone,
            and the networks that docs/training.md lists. By default the recipe's own.
        steps: Slots to train on. By default the recipe's.
        tuning: Changes to the recipe, such as `{"learning_rate": 3e-4}`.
        resume: Continue the run in `out` from its last checkpoint. The other arguments must be
            those that it began with, but more `steps` extend it.
        progress: Called with the steps done and their total.
        **env_kwargs: `env` and its arguments. `threads` also sets torch's, and is 1 by default,
            which makes a seed give the same policy however many runs share the machine.
    """
    folder = Path(out)
    config, settings = plan(algorithm, network, seed, steps, tuning, env_kwargs)
    if not (resume and (folder / runs.CONFIG).exists()):
        with runs.claim_new(folder):
            runs.create(folder, config)
    saved = runs.read_config(folder)
    planned, wanted = saved["recipe"]["steps"], config["recipe"]["steps"]
    # What the first release lacked stays as the run has it.
    kept = {k: v for k, v in saved["recipe"].items() if k in IMPLIED and k not in (tuning or {})}
    now = json.loads(json.dumps(config | {"recipe": config["recipe"] | kept | {"steps": planned}}))
    table = saved["env"]["scenario"]
    if "digest" in table and has_digest(settings["scenario"], table["digest"]):
        now["env"]["scenario"] = table  # a trace is known by its data, however it was read
    if changed := [key for key in config if now[key] != saved[key]]:
        raise ValueError(f"{folder} began with another {changed[0]}; see its {runs.CONFIG}.")
    if "steps" in (tuning or {}) or steps is not None:
        runs.extend(folder, wanted)
    return carry_on(folder, runs.read_config(folder), settings, progress)


def carry_on(
    folder: Path, config: dict[str, Any], settings: dict[str, Any], progress: Progress | None = None
) -> Policy:
    """Train a run that has been created, from its checkpoint if it has one."""
    require("train")
    runs.read_config(folder)  # on a cluster, this shows that the worker sees the same disk
    import torch

    with runs.claim(folder), _ONE_RUN_AT_A_TIME:
        threads = torch.get_num_threads()
        torch.set_num_threads(settings["threads"])
        try:
            return _supervise(folder, config, settings, progress)
        finally:
            torch.set_num_threads(threads)


def plan(
    algorithm: str,
    network: str | None,
    seed: int,
    steps: int | None,
    tuning: dict[str, Any] | None,
    env_kwargs: dict[str, Any],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A run's configuration and its environment's settings, checked before anything is written."""
    require("train")
    changes = (tuning or {}) | ({} if steps is None else {"steps": steps})
    chosen = recipe(algorithm, network, changes, unresolved_settings(env_kwargs))
    if "short_weight" in chosen:  # the recipe's gives way to the caller's
        env_kwargs = {"short_weight": chosen.pop("short_weight")} | env_kwargs
    checked = checked_settings(env_kwargs)
    settings = env_kwargs | {"scenario": checked.scenario, "threads": checked.threads or 1}
    for _, sized in by_size(chosen, settings):
        make_core(chosen.get("n_envs", 1), sized, "n_envs")
        for name, values in chosen.get("varied", {}).items():
            for value in values:
                make_core(1, sized | {name: value})
    if algorithm == "imitation":
        checks.integer("For imitation, history", checked.history, 1, 1)
        if chosen["mixed"] and type(checked.scenario) is not WalkingUsers:
            raise ValueError("mixed=true varies the walking users' scenario, and fits no other.")
    return {"seed": checked_seed(seed), "recipe": chosen, "env": describe(checked)}, settings


def _supervise(
    folder: Path, config: dict[str, Any], settings: dict[str, Any], progress: Progress | None
) -> Policy:
    """Let the learner run, validating and saving it at even intervals of steps.

    It learns in rounds, each seeded by the steps before it, and is saved between rounds. So a run
    that was stopped goes on exactly as it would have, but for any replay buffer. Only a round that
    is a large part of the run is saved within too.
    """
    from torch.utils.tensorboard import SummaryWriter

    from dualconn_train.learners import group, imitation, reinforcement

    saved, total = runs.load_checkpoint(folder), config["recipe"]["steps"]
    own: dict[str, Any] = {"imitation": imitation.Imitation, "group": group.Group}
    algorithm = config["recipe"]["algorithm"]
    kind = own_part(algorithm) or own.get(algorithm, reinforcement.Reinforcement)
    learner = kind(config["recipe"], settings, config["seed"], saved)
    history = saved["history"] if saved else []
    began = time.perf_counter() - (history[-1]["seconds"] if history else 0)
    purged = learner.steps + 1 if history else None  # what a killed run logged after its checkpoint
    with naming(folder / "tensorboard"):
        board: Any = SummaryWriter(folder / "tensorboard", purge_step=purged)
    needs = unresolved_settings(settings).needs
    conditions = validated_on(learner.policy(), settings)
    counts = {f"n_{name}": config["recipe"].get(name) for name in ("users", "aps")}
    sizes = {name: sorted(set(each)) for name, each in counts.items() if each}
    varied = {name: sorted(set(x)) for name, x in config["recipe"].get("varied", {}).items()}
    interval = max(total / _CHECKPOINTS, 2000)

    def checkpoint() -> Policy:
        origin = Origin(config["env"]["scenario"] | sizes, learner.steps, total, varied)
        policy: Policy = replace(learner.policy(), origin=origin, needs=origin.fixed(needs))
        if not history or history[-1]["steps"] < learner.steps:
            report = validate(learner.policy(), _VALIDATION_EPISODES, settings)
            row = {"score": report.score, "feasible_rate": report.feasible_rate}
            row |= {key: float(value) for key, value in learner.logs.items()}
            with naming(folder / "tensorboard"):
                for key, value in row.items():
                    board.add_scalar(key, value, learner.steps)
                board.flush()
            history.append({"steps": learner.steps, "seconds": time.perf_counter() - began, **row})
            runs.save_checkpoint(folder, learner.steps, learner.state(), history)
        policy.save(folder / runs.POLICY)
        runs.write_progress(folder, history)
        return policy

    def before_update(round_began: int) -> None:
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


def validated_on(policy: Policy, settings: dict[str, Any]) -> str:
    """The conditions of the scores in a run's log."""
    conditions = validate(policy, _VALIDATION_EPISODES, settings).conditions
    assert conditions is not None
    return f"{replace(conditions, notes=SEEN * (conditions.split == 'recorded'))}."
