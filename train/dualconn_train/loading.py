"""Loads a policy by its name or from its path."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.registry import unresolved_settings
from dualconn_env.storage.outputs import PathLike
from dualconn_solvers.support import checks
from dualconn_train import migrations
from dualconn_train.policies.origins import Origin
from dualconn_train.policies.policy import Layer, Policy, Weights
from dualconn_train.policies.stable_baselines import load_model
from dualconn_train.registry import SHIPPED, read_policy, shipped_file
from dualconn_train.runs import folder as runs
from dualconn_train.runs.checkpoints import POLICY

NAMES = {twin: name for name in SHIPPED for twin in (name, name.replace("pretrained", "untrained"))}
"""Every name that `load_policy` knows, with the shipped policy whose file it reads. Each shipped
policy has an "untrained" twin, which is the same network with random weights."""


def shipped_for(env: str) -> list[str]:
    """The names of an environment's shipped policy and of its untrained twin, if it has one."""
    return [name for name, shipped in NAMES.items() if SHIPPED[shipped].env == env]


def load_policy(name_or_path: PathLike, *, trusted: bool = False) -> Any:
    """Load a trained policy, as an object that has Stable-Baselines3's `predict`.

    Args:
        name_or_path: The name of a shipped policy, such as `"pretrained"`, or the path of a run's
            folder, a policy's `.npz` or a Stable-Baselines3 `.zip`. `dualconn evaluate --help`
            lists the names. With `"untrained"` in place of `"pretrained"`, the weights are random.
        trusted: Whether a `.zip` may run its own code. Only one with classes of your own needs to.
    """
    if isinstance(name_or_path, str) and name_or_path in NAMES:
        policy = read_policy(shipped_file(NAMES[name_or_path]))
        return policy if name_or_path in SHIPPED else _untrained(policy)
    path = Path(name_or_path)
    if path.is_dir():
        path = _only_seed(path)
    if path.is_dir():
        return _from_run(path)
    if not path.exists() and Path(f"{path}.zip").is_file():  # as in model.save("name")
        path = Path(f"{path}.zip")
    if not path.exists():
        raise FileNotFoundError(
            f"There is no policy or file {str(name_or_path)!r}. {checks.suggest(path, NAMES)}"
        )
    return load_model(path, trusted) if path.suffix.lower() == ".zip" else read_policy(path)


def files_of(spec: str, base: Path) -> list[Path] | None:
    """The files that `load_policy(spec)` reads, with a relative path taken from the folder `base`.

    The result is None unless `spec` names one of dualconn's own policies, which are plain arrays.
    """
    path = shipped_file(NAMES[spec]) if spec in NAMES else base / spec
    if path.is_dir():
        return [path / name for name in (POLICY, runs.CONFIG, runs.PROGRESS)]
    return [path] if path.is_file() and path.suffix.lower() != ".zip" else None


def training_seeds(folder: Path) -> list[Path]:
    """The policies in a folder: its Stable-Baselines3 models `seed-*.zip`, or else its runs."""
    models = sorted(folder.glob("seed-*.zip"))
    if models and ((folder / POLICY).exists() or any(folder.glob(f"seed-*/{runs.CONFIG}"))):
        raise ValueError(f"{folder} holds both runs and seed-*.zip files. Give each kind a folder.")
    return models or runs.members(folder)


def _only_seed(folder: Path) -> Path:
    """The path of the one policy in a folder."""
    first, *others = training_seeds(folder)
    if others:
        raise ValueError(f"{folder} holds several runs. Choose one, such as {first}.")
    return first


def _from_run(folder: Path) -> Policy:
    """Load the latest policy in a run's folder, and warn if the run is unfinished."""
    config = runs.read_config(folder)
    if not (folder / POLICY).exists():
        raise FileNotFoundError(f"{folder} has no policy yet. Run: {runs.resume_command(folder)}")
    policy = read_policy(folder / POLICY)
    logged = runs.last_progress(folder).get("steps")
    origin = policy.origin or Origin(**migrations.origin_of_run(config, logged))
    if origin.steps is None:
        warnings.warn(
            f"{folder / runs.PROGRESS} is missing or damaged, so the run may be unfinished.",
            stacklevel=3,
        )
    elif origin.unfinished:
        done = f"{origin.steps:,} of {origin.planned:,} steps"
        warnings.warn(f"{folder} has trained {done}.", stacklevel=3)
    needs = unresolved_settings(config["env"]).needs
    return replace(policy, origin=origin, needs=origin.fixed(needs))


def _untrained(policy: Policy) -> Policy:
    """A copy of a policy with random weights, drawn as torch would initialise them."""
    rng = np.random.default_rng(0)

    def fresh(like: Weights, inputs: int) -> Weights:
        return np.asarray(rng.uniform(-1, 1, like.shape) / np.sqrt(inputs), np.float32)

    layers = [
        Layer(
            fresh(weight, len(weight)),
            fresh(bias, len(weight)),
            None if pooled is None else fresh(pooled, len(pooled)),
            activation,
        )
        for weight, bias, pooled, activation, _ in policy.layers
    ]
    return replace(policy, layers=layers, origin=None)
