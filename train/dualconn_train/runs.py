"""A run's folder: its configuration, logs, checkpoint, policy and learning curve."""

import csv
import itertools
import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dualconn_baselines.tables import csv_text
from dualconn_env.files import checked_header
from dualconn_env.outputs import atomic, write_text

FORMAT, VERSION = "dualconn run", 1
CONFIG, CHECKPOINT, POLICY = "config.json", "checkpoint.pt", "policy.npz"
PROGRESS, CURVE = "progress.csv", "learning_curve.png"
_PACKAGES = ("dualconn", "numpy", "numba", "gymnasium", "stable-baselines3", "torch")


def first_free(path: Path, taken: Callable[[Path], bool]) -> Path:
    """`path`, or else `path-2`, `path-3`, ..."""
    others = (path.with_stem(f"{path.stem}-{count}") for count in itertools.count(2))
    return next(free for free in itertools.chain([path], others) if not taken(free))


def unused_folder(stem: Path) -> Path:
    """Make a new folder. Making it is the test, so two commands never get the same one."""

    def taken(folder: Path) -> bool:
        try:
            folder.mkdir()
        except FileExistsError:
            return True
        return False

    stem.parent.mkdir(parents=True, exist_ok=True)
    return first_free(stem, taken)


def refuse_occupied(folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise FileExistsError(
            f"{folder} is in use, and runs are never overwritten. Choose another folder, or "
            f"continue it with: dualconn train --resume {folder}"
        )


def create(folder: Path, config: dict[str, Any]) -> None:
    refuse_occupied(folder)
    versions = {name: version(name) for name in _PACKAGES}
    header = {"format": FORMAT, "version": VERSION, **config, "versions": versions}
    write_text(folder / CONFIG, json.dumps(header, indent=2) + "\n")


def read_config(folder: Path) -> dict[str, Any]:
    file = folder / CONFIG
    if not file.is_file():
        raise FileNotFoundError(f"{folder} is not a run: it has no {CONFIG}.")
    try:
        config = checked_header(file, json.loads(file.read_bytes()), FORMAT, VERSION)
    except (json.JSONDecodeError, UnicodeError) as error:
        raise ValueError(f"{file} is damaged: {error}.") from None
    if missing := [key for key in ("seed", "recipe", "env") if key not in config]:
        raise ValueError(f"{file} is damaged: it has no {missing[0]!r}.")
    return config


def members(folder: Path) -> list[Path]:
    """The folder if it is a run, and otherwise the runs of several seeds directly inside it."""
    if (folder / CONFIG).is_file():
        return [folder]
    found = sorted(file.parent for file in folder.glob(f"seed-*/{CONFIG}"))
    if not found:
        raise FileNotFoundError(f"{folder} holds no run: no {CONFIG}, and no seed-*/{CONFIG}.")
    return found


def save_checkpoint(folder: Path, steps: int, state: Any, history: list[dict[str, float]]) -> None:
    """The log is saved with the weights, so the two always agree."""
    import torch

    with atomic(folder / CHECKPOINT) as draft, draft.open("wb") as file:
        torch.save({"steps": steps, "state": state, "history": history}, file)


def load_checkpoint(folder: Path) -> dict[str, Any] | None:
    import torch

    file = folder / CHECKPOINT
    try:
        return dict(torch.load(file, weights_only=True)) if file.exists() else None
    except Exception as error:  # torch has many errors for a damaged file
        raise ValueError(f"{file} is damaged ({error!r:.80}). Delete it to start over.") from None


def last_progress(folder: Path) -> dict[str, float]:
    """The log's row for the last checkpoint, which is empty before the first."""
    if not (folder / PROGRESS).is_file():
        return {}
    *_, last = csv.DictReader((folder / PROGRESS).read_text().splitlines())
    return {key: float(last[key]) for key in ("steps", "seconds", "score", "feasible_rate")}


def write_progress(folder: Path, history: list[dict[str, float]]) -> None:
    write_text(folder / PROGRESS, csv_text(history))


def draw_curve(folder: Path, history: list[dict[str, float]], title: str, reference: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 4), 130, layout="constrained")
    axes, steps = figure.subplots(), [row["steps"] for row in history]
    top = "certified optimum" if reference == "exact" else f"reference ({reference})"
    axes.axhline(1, color="black", ls="--", lw=1, label=top)
    axes.plot(steps, [row["score"] for row in history], lw=2, label="score")
    axes.plot(steps, [row["feasible_rate"] for row in history], lw=1, label="feasible rate")
    axes.set(title=title, xlabel="slots trained on", ylabel="on validation slots", ylim=(0, 1.05))
    axes.legend(loc="lower right")
    with atomic(folder / CURVE) as draft:
        figure.savefig(draft)
