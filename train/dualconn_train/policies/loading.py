"""Policies by name or by path."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.registry import unresolved_settings
from dualconn_env.storage.archives import load_archive
from dualconn_env.storage.outputs import PathLike
from dualconn_solvers.support import checks
from dualconn_train.policies.origins import Origin
from dualconn_train.policies.policy import FORMAT, VERSION, Layer, Policy, Weights
from dualconn_train.policies.stable_baselines import load_model
from dualconn_train.runs import folder as runs

_FILES = {file.stem: file for file in sorted(Path(__file__).parents[1].glob("envs/*/*.npz"))}
NAMES = tuple(
    name.replace("pretrained", kind)
    for name in sorted(_FILES, key=len)
    for kind in ("pretrained", "untrained")
)


def shipped_for(env: str) -> list[str]:
    """The names of an environment's newest policy and of its untrained twin, if it has one."""
    headers = {name: load_archive(_shipped(name), FORMAT, VERSION)[0] for name in NAMES}
    return [name for name in NAMES if headers[name]["needs"]["env"] == env][:2]


def load_policy(name_or_path: PathLike, *, trusted: bool = False) -> Any:
    """An object with Stable-Baselines3's `predict`.

    Args:
        name_or_path: `"pretrained"`, or another of the shipped policies that `dualconn evaluate
            --help` lists; the same with `"untrained"`, for the same pipeline with random weights;
            a run's folder or a policy's `.npz`, which hold plain arrays; or a
            Stable-Baselines3 `.zip`, which holds pickles and so can run code: load only those
            that you trust.
    """
    if name_or_path in NAMES:
        policy = Policy.load(_shipped(str(name_or_path)))
        return policy if str(name_or_path).startswith("pretrained") else _untrained(policy)
    path = Path(name_or_path)
    if path.is_dir():
        return _from_run(path)
    if not path.exists() and Path(f"{path}.zip").is_file():  # as in model.save("name")
        path = Path(f"{path}.zip")
    if not path.exists():
        raise FileNotFoundError(
            f"There is no policy or file {str(name_or_path)!r}. {checks.suggest(path, NAMES)}"
        )
    return load_model(path, trusted) if path.suffix.lower() == ".zip" else Policy.load(path)


def files_of(spec: str, base: Path) -> list[Path] | None:
    """The files that a policy of plain arrays is made from. None for one that runs code."""
    path = _shipped(spec) if spec in NAMES else base / spec
    if path.is_dir():
        return [path / name for name in (runs.POLICY, runs.CONFIG, runs.PROGRESS)]
    return [path] if path.is_file() and path.suffix.lower() != ".zip" else None


def _shipped(name: str) -> Path:
    return _FILES[name.replace("untrained", "pretrained")]


def _from_run(path: Path) -> Policy:
    folder, *others = runs.members(path)
    if others:
        raise ValueError(f"{path} holds several runs. Choose one, such as {folder}.")
    config = runs.read_config(folder)
    if not (folder / runs.POLICY).exists():
        raise FileNotFoundError(f"{folder} has no policy yet. Run: {runs.resume_command(folder)}")
    policy = Policy.load(folder / runs.POLICY)
    origin = policy.origin
    if origin is None:  # the first release kept this in the log alone
        steps = int(last["steps"]) if (last := runs.last_progress(folder)) else None
        origin = Origin(config["env"]["scenario"], steps, config["recipe"]["steps"])
    if origin.steps is None:
        warnings.warn(f"{folder / runs.PROGRESS} is missing or damaged.", stacklevel=3)
    elif origin.unfinished:
        done = f"{origin.steps:,} of {origin.planned:,} steps"
        warnings.warn(f"{folder} has trained {done}.", stacklevel=3)
    needs = unresolved_settings(config["env"]).needs  # an earlier release's policy holds fewer
    return replace(policy, origin=origin, needs=origin.fixed(needs))


def _untrained(policy: Policy) -> Policy:
    """The same network as torch would initialise it."""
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
