"""A run's folder: its configuration, logs, checkpoint, policy and learning curve.

A *run* is the training of one policy from one seed, and its *steps* count the slots that it has
learned from. To *claim* a folder is to lock it against other commands.
"""

import csv
import json
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from pathlib import Path

from dualconn_baselines.presenting import learning_curves
from dualconn_baselines.presenting.files import write_learning_curves
from dualconn_baselines.presenting.learning_curves import LearningCurve
from dualconn_baselines.presenting.tables import csv_text
from dualconn_baselines.scoring.labels import identify, listed, with_suites_settings
from dualconn_env import Scenario
from dualconn_env.configuration.declarations import Role, checked
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.scenario_tables import Table, has_digest
from dualconn_env.configuration.settings import DEFAULT_HORIZON, Arguments
from dualconn_env.registry import unresolved_settings
from dualconn_env.settings_files import settings_from
from dualconn_env.storage.archives import checked_header
from dualconn_env.storage.documents import read_json
from dualconn_env.storage.outputs import LOCK, claim_folder, unless_in_use, write_text
from dualconn_solvers.support import checks
from dualconn_train import migrations
from dualconn_train.errors import command_line
from dualconn_train.policies.origins import Origin
from dualconn_train.recipes import recipe
from dualconn_train.runs.checkpoints import CHECKPOINT, POLICY, load_checkpoint

FORMAT, VERSION = "dualconn run", 2
CONFIG, PROGRESS, CURVE = "config.json", "progress.csv", "learning_curve.png"
_FILES = (CONFIG, CHECKPOINT, POLICY, PROGRESS, CURVE, "learning_curve.pdf", "learning_curve.csv")
_LOGGED = ("steps", "seconds", "score", "feasible_rate")
"""The columns that every run's log has. A learner adds its own, such as losses."""
_PACKAGES = ("dualconn", "numpy", "numba", "gymnasium", "stable-baselines3", "torch")


def claim(folder: Path) -> AbstractContextManager[Path]:
    """Lock a run's folder against other commands for a block, in which its files may change."""
    return claim_folder(folder, _FILES, shared=False)


@contextmanager
def claim_new(folder: Path) -> Iterator[Path]:
    """Lock a folder for a new run. It raises FileExistsError unless the folder is empty."""
    with claim(folder):
        if any(file.name != LOCK for file in folder.glob("*")):
            raise FileExistsError(
                f"{folder} is in use, and runs are never overwritten. Choose another folder, or "
                f"continue it with: {resume_command(folder)}"
            )
        yield folder


def resume_command(folder: Path) -> str:
    """The command that continues the run in this folder, to suggest to the user."""
    return command_line("train", "--resume", folder)


def create(folder: Path, config: Table) -> None:
    """Begin a run in an empty folder that the caller has claimed."""
    versions = {name: version(name) for name in _PACKAGES}
    header = {"format": FORMAT, "version": VERSION, **config, "versions": versions}
    write_text(folder / CONFIG, json.dumps(header, indent=2) + "\n")


def read_config(folder: Path) -> Table:
    """Read and check a run's `config.json`. One of an earlier format is brought up to date."""
    file = folder / CONFIG
    if not file.is_file():
        raise FileNotFoundError(f"{folder} is not a run: it has no {CONFIG}.")
    config = checked_header(file, read_json(file), FORMAT, VERSION)
    try:
        config = migrations.run_config(config)
        checked_seed(config["seed"])
        checked("held_out", config["held_out"], bool)
        stored, settings = {**config["recipe"]}, unresolved_settings(config["env"])
        config["env"] = settings.having(~Role.NOTHING)  # with the defaults of any later ones
        whole = recipe(stored.pop("algorithm"), stored.pop("network"), stored, settings)
        needed = (key for key in whole if key != "short_weight")  # which is among the settings
        config["recipe"] = {key: config["recipe"][key] for key in needed}
        if "start" in whole:
            Origin.from_json(config["origin_of_start"])
        if not isinstance(config["env"]["scenario"]["kind"], str):
            raise TypeError("the scenario's kind must be text")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{file} is damaged: {fault}. Restore it from a copy.") from None
    return config


def extend(folder: Path, steps: int) -> None:
    """Plan more steps for a run. Its learning rate goes on as if it had always had so many."""
    with claim(folder):
        planned = read_config(folder)["recipe"]["steps"]
        steps = checks.integer(f"To extend {folder}, steps", steps, planned)
        load_checkpoint(folder)  # a run that cannot go on is left as it is
        config = read_json(folder / CONFIG)
        config["recipe"]["steps"] = steps
        write_text(folder / CONFIG, json.dumps(config, indent=2) + "\n")


def settings_of(folder: Path, scenario: Scenario | None = None) -> Arguments:
    """The environment's settings that a run was trained with.

    A run does not store a scenario of the user's own class, so the caller must make that
    `scenario`. It is refused if it does not draw what it drew when the run began.
    """
    config = read_config(folder)
    if scenario is not None and not has_digest(scenario, config["env"]["scenario"].get("digest")):
        raise ValueError(
            f"That code does not give the scenario that {folder} was trained on. Restore the code. "
            "To score the run on the code as it is now, pass it as --scenario file.py:name."
        )
    try:
        if scenario is None:
            scenario = migrations.scenario_of_run(config, folder)
        return settings_from(config["env"] | {"scenario": scenario}, folder)
    except (OSError, TypeError, ValueError) as error:
        raise ValueError(f"The scenario of {folder} cannot be rebuilt: {error}") from None


def members(folder: Path) -> list[Path]:
    """The runs in a folder: the folder itself if it is a run, or else its `seed-*` subfolders."""
    if (folder / CONFIG).is_file():
        return [folder]
    found = sorted(file.parent for file in folder.glob(f"seed-*/{CONFIG}"))
    if not found:
        raise FileNotFoundError(f"{folder} holds no run: no {CONFIG}, and no seed-*/{CONFIG}.")
    return found


def read_log(folder: Path) -> list[dict[str, float]]:
    """A run's log, with a row for each checkpoint. It is empty if the log is missing or damaged."""
    try:
        rows = csv.DictReader((folder / PROGRESS).read_text("utf-8-sig").splitlines())
        return [{key: float(row[key]) for key in _LOGGED} for row in rows]
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return []


def last_progress(folder: Path) -> dict[str, float]:
    """The log's row for the last checkpoint. It is empty if the log is missing or damaged."""
    log = read_log(folder)
    return log[-1] if log else {}


@unless_in_use()
def write_progress(folder: Path, history: list[dict[str, float]]) -> None:
    """Write a run's log, with a row for each checkpoint."""
    write_text(folder / PROGRESS, csv_text(history))


def learning_curve(seeds: Sequence[Path]) -> LearningCurve:
    """The learning curve of these runs of one policy. A run without a readable log is left out."""
    logs = [log for log in map(read_log, seeds) if log]
    return LearningCurve(logs, " ".join(dict.fromkeys(map(_validation_task, seeds))))


def _validation_task(folder: Path) -> str:
    """Say what the scores in a run's log were measured on, without loading its scenario."""
    config = read_config(folder)
    settings = unresolved_settings(config["env"])
    scenario, changes = identify(config["env"]["scenario"], settings)
    others = settings.changed(Role.TEST | Role.TASK | Role.ASSISTANCE | Role.SPACES)
    scenario, others = with_suites_settings(scenario, settings.env, others)
    said = ["env", "scenario", "n_users", *(["horizon"] * (settings.horizon == DEFAULT_HORIZON))]
    changes = changes | {name: value for name, value in others.items() if name not in said}
    task = f"{scenario} with {listed(changes)}" if changes else scenario
    is_unseen = config["held_out"] or "path" not in config["env"]["scenario"]
    episodes = "validation episodes" if is_unseen else "episodes that the run has learned from"
    return f"{settings.env}; {task}; {episodes}."


@unless_in_use()
def draw_curve(folder: Path, history: list[dict[str, float]], title: str, caption: str) -> None:
    """Draw one run's validation score during training, with `title` as the label of its line."""
    from dualconn_baselines.presenting.plots import save

    curves = {title: LearningCurve([history], caption)}
    save(learning_curves.plot(curves), folder / CURVE, [caption])


@unless_in_use()
def draw_curve_of_seeds(folder: Path, caption: str) -> None:
    """Draw the mean and the range of the learning curves of the seeds in a folder."""
    seeds = members(folder)
    label = "{algorithm}, {network} network".format(**read_config(seeds[0])["recipe"])
    curve = learning_curve(seeds)._replace(conditions=caption)
    if curve.logs:
        write_learning_curves({label: curve}, folder / CURVE)
