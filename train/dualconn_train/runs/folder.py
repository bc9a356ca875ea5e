"""A run's folder: its configuration, logs, checkpoint, policy and learning curve."""

import csv
import json
import textwrap
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from pathlib import Path

from dualconn_baselines.presenting.tables import csv_text
from dualconn_env.configuration.declarations import Role, checked
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.scenario_tables import Table
from dualconn_env.configuration.settings import Arguments
from dualconn_env.registry import unresolved_settings
from dualconn_env.settings_files import settings_from
from dualconn_env.storage.archives import checked_header
from dualconn_env.storage.documents import read_json
from dualconn_env.storage.outputs import LOCK, claim_folder, unless_in_use, write_text
from dualconn_solvers.support import checks
from dualconn_train import migrations
from dualconn_train.errors import command_line
from dualconn_train.recipes import recipe
from dualconn_train.runs.checkpoints import CHECKPOINT, POLICY, load_checkpoint

FORMAT, VERSION = "dualconn run", 2
CONFIG, PROGRESS, CURVE = "config.json", "progress.csv", "learning_curve.png"
_PACKAGES = ("dualconn", "numpy", "numba", "gymnasium", "stable-baselines3", "torch")


def claim(folder: Path) -> AbstractContextManager[Path]:
    return claim_folder(
        folder, (CONFIG, CHECKPOINT, POLICY, PROGRESS, CURVE, "learning_curve.pdf"), shared=False
    )


@contextmanager
def claim_new(folder: Path) -> Iterator[Path]:
    with claim(folder):
        if any(file.name != LOCK for file in folder.glob("*")):
            raise FileExistsError(
                f"{folder} is in use, and runs are never overwritten. Choose another folder, or "
                f"continue it with: {resume_command(folder)}"
            )
        yield folder


def resume_command(folder: Path) -> str:
    return command_line("train", "--resume", folder)


def create(folder: Path, config: Table) -> None:
    """Begin a run in an empty folder that the caller has claimed."""
    versions = {name: version(name) for name in _PACKAGES}
    header = {"format": FORMAT, "version": VERSION, **config, "versions": versions}
    write_text(folder / CONFIG, json.dumps(header, indent=2) + "\n")


def read_config(folder: Path) -> Table:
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


def settings_of(folder: Path) -> Arguments:
    """The environment's settings that a run was trained with."""
    config = read_config(folder)
    try:
        scenario = migrations.scenario_of_run(config, folder)
        return settings_from(config["env"] | {"scenario": scenario}, folder)
    except (OSError, TypeError, ValueError) as error:
        raise ValueError(f"The scenario of {folder} cannot be rebuilt: {error}") from None


def members(folder: Path) -> list[Path]:
    """The folder if it is a run, and otherwise the runs of several seeds directly inside it."""
    if (folder / CONFIG).is_file():
        return [folder]
    found = sorted(file.parent for file in folder.glob(f"seed-*/{CONFIG}"))
    if not found:
        raise FileNotFoundError(f"{folder} holds no run: no {CONFIG}, and no seed-*/{CONFIG}.")
    return found


def last_progress(folder: Path) -> dict[str, float]:
    """The log's row for the last checkpoint. It is empty if the log is missing or damaged."""
    try:
        *_, last = csv.DictReader((folder / PROGRESS).read_text("utf-8-sig").splitlines())
        return {key: float(last[key]) for key in ("steps", "seconds", "score", "feasible_rate")}
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return {}


@unless_in_use()
def write_progress(folder: Path, history: list[dict[str, float]]) -> None:
    write_text(folder / PROGRESS, csv_text(history))


@unless_in_use()
def draw_curve(folder: Path, history: list[dict[str, float]], title: str, caption: str) -> None:
    from matplotlib.figure import Figure

    from dualconn_baselines.presenting.plots import save

    figure = Figure((7, 4), 130, layout="constrained")
    axes, steps = figure.subplots(), [row["steps"] for row in history]
    axes.axhline(1, color="black", ls="--", lw=1, label="reference")
    axes.plot(steps, [row["score"] for row in history], lw=2, label="score")
    axes.plot(steps, [row["feasible_rate"] for row in history], ":", lw=1.5, label="feasible rate")
    axes.set(title=title, xlabel="slots trained on", ylim=(0, 1.05))
    figure.supxlabel(textwrap.fill(caption, 120), fontsize=7, parse_math=False)
    axes.legend(loc="lower right")
    save(figure, folder / CURVE)
