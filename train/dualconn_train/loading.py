"""Policies by name or by path."""

import importlib
import os
import sys
import warnings
import zipfile
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_baselines import BASELINES
from dualconn_env.outputs import PathLike
from dualconn_solvers import checks
from dualconn_train import runs
from dualconn_train.errors import require
from dualconn_train.policy import Layer, Policy, Weights

PRETRAINED = Path(__file__).with_name("pretrained.npz")
NAMES = ("pretrained", "untrained")


def load_policy(name_or_path: PathLike) -> Any:
    """An object with Stable-Baselines3's `predict`.

    Args:
        name_or_path: `"pretrained"`; `"untrained"`, the same pipeline with random weights; a run's
            folder or a policy's `.npz`, which hold plain arrays; or a Stable-Baselines3 `.zip`,
            which holds pickles and so can run code: load only those that you trust.
    """
    if name_or_path in NAMES:
        policy = Policy.load(PRETRAINED)
        return policy if name_or_path == "pretrained" else _untrained(policy)
    path = Path(name_or_path)
    if path.is_dir():
        first, *others = runs.members(path)
        if others:
            raise ValueError(f"{path} holds several runs. Choose one, such as {first}.")
        planned = runs.read_config(first)["recipe"]["steps"]
        if not (first / runs.POLICY).exists():
            raise FileNotFoundError(
                f"{first} has no policy yet. Run: dualconn train --resume {first}"
            )
        if (done := runs.last_progress(first).get("steps", planned)) < planned:
            warnings.warn(f"{first} has trained {done:,.0f} of {planned:,} steps.", stacklevel=2)
        return Policy.load(first / runs.POLICY)
    if not path.exists() and Path(f"{path}.zip").is_file():  # as in model.save("name")
        path = Path(f"{path}.zip")
    if not path.exists():
        raise FileNotFoundError(
            f"There is no policy or file {str(name_or_path)!r}. {checks.suggest(path, NAMES)}"
        )
    return _stable_baselines(path) if path.suffix.lower() == ".zip" else Policy.load(path)


def resolve(spec: str, base: Path = Path()) -> Any:
    """A policy as a command run in `base` names it: also a baseline, or `module:callable`."""
    if spec in BASELINES + NAMES:
        return spec if spec in BASELINES else load_policy(spec)
    if (base / spec).exists() or (base / f"{spec}.zip").exists():
        return load_policy(base / spec)
    module, colon, attribute = spec.rpartition(":")
    if not colon:
        raise ValueError(
            f"There is no policy, run or file {spec!r}. {checks.suggest(spec, BASELINES + NAMES)}"
        )
    source = base / module
    folder, name = (source.parent, source.stem) if module.endswith(".py") else (base, module)
    if (place := os.fspath(folder.resolve())) not in sys.path:
        sys.path.insert(0, place)
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(name))
    except Exception as error:  # the user's own code may raise anything
        raise ValueError(f"{spec} cannot be loaded: {type(error).__name__}: {error}") from None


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
        for weight, bias, pooled, activation in policy.layers
    ]
    return replace(policy, layers=layers)


def _stable_baselines(path: Path) -> Any:
    require("train")
    from stable_baselines3 import A2C, PPO, SAC, TD3

    try:
        with zipfile.ZipFile(path) as archive:
            data = archive.read("data")
        marks = ((b'"target_entropy"', SAC), (b'"policy_delay"', TD3), (b'"clip_range"', PPO))
        algorithm: Any = next((kind for mark, kind in marks if mark in data), A2C)
        return algorithm.load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise ValueError(
            f"{path} is not a Stable-Baselines3 model of PPO, A2C, SAC, TD3 or DDPG ({error}). "
            "Load any other kind in your own module, and name it as module:attribute."
        ) from None
