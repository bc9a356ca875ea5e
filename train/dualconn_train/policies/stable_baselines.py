"""Loads Stable-Baselines3 models from their zip files.

A zip holds the weights in `.pth` files, and the model's attributes in a JSON file called `data`.
Attributes that JSON cannot hold are pickled there, and a pickle can run any code as it is loaded.
"""

import base64
import importlib
import io
import json
import pickle
import zipfile
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dualconn_train.errors import require
from dualconn_train.policies.safe_pickles import NeedsTrust, read_pickle

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

_PICKLED = ":serialized:"
_HOW_TO_TRUST = (
    "If you trust whoever made the file, pass --trust to the command, or trusted=True to "
    "load_policy."
)
_NEEDED_TO_ACT = {
    "policy_class",
    "policy_kwargs",
    "observation_space",
    "action_space",
    "_last_obs",  # these two show whether the model was trained on normalised observations
    "_last_original_obs",
}
_MADE_AFRESH = {"lr_schedule", "ep_info_buffer", "ep_success_buffer", "_last_lstm_states"}
"""Stable-Baselines3 makes these attributes again, so a model loses nothing without them."""
_PLACEHOLDERS: dict[str, object] = {
    "learning_rate": 0.0,
    "clip_range": 0.0,
    "train_freq": 1,
    "replay_buffer_kwargs": {},
    "rollout_buffer_kwargs": {},
}
"""What stands in for a training setting that is left out, where None would not do."""


def load_model(path: Path, trusted: bool) -> "BaseAlgorithm":
    """Load a model of PPO, RecurrentPPO, MaskablePPO, A2C, SAC, TD3 or DDPG onto the CPU.

    Args:
        path: The zip file that the model's `save` wrote.
        trusted: Whether the zip's pickles may run. Otherwise no code from the file runs, and a
            model that needs such code to act, such as a policy class of its own, is refused.
    """
    require("train")
    try:
        return _load_trusted(path) if trusted else _load_untrusted(path)
    except NeedsTrust as error:
        raise ValueError(
            f"{path} is not loaded, because that would run code from the file: {error}. "
            f"{_HOW_TO_TRUST}"
        ) from None
    except Exception as error:  # a damaged or foreign model can raise anything
        raise ValueError(
            f"{path} is not a Stable-Baselines3 model of PPO, RecurrentPPO, MaskablePPO, A2C, SAC, "
            f"TD3 or DDPG ({error}). Load any other kind in your own module, and name it as "
            "module:attribute."
        ) from None


def _load_trusted(path: Path) -> "BaseAlgorithm":
    from stable_baselines3.common.save_util import json_to_data

    with zipfile.ZipFile(path) as archive:
        stored = json.loads(archive.read("data"))
    policy = json_to_data(json.dumps({"policy_class": stored["policy_class"]}))
    algorithm = _algorithm(policy["policy_class"], stored)
    return algorithm.load(path, device="cpu", custom_objects=policy)


def _load_untrusted(path: Path) -> "BaseAlgorithm":
    """Hand Stable-Baselines3 a new zip that holds only the weights, and attributes that we read."""
    with zipfile.ZipFile(path) as archive:
        attributes, left_out = _read_attributes(json.loads(archive.read("data")))
        cleaned = _with_weights_only(archive, attributes)
    algorithm = _algorithm(attributes["policy_class"], attributes)
    model = algorithm.load(cleaned, device="cpu", custom_objects=attributes)
    if left_out:
        model.lr_schedule = partial(_refuse_training, path, left_out)
    return model


def _read_attributes(stored: dict[str, object]) -> tuple[dict[str, object], list[str]]:
    """Return a model's attributes, and the names of the training settings that were left out."""
    attributes: dict[str, object] = {}
    left_out = []
    for name, value in stored.items():
        if name == "env" or name in _MADE_AFRESH:
            continue  # even plain text is unsafe as `env`, since "module:id" imports that module
        try:
            if isinstance(value, dict) and _PICKLED in value:
                value = read_pickle(base64.b64decode(value[_PICKLED]))
        except NeedsTrust as error:
            if name in _NEEDED_TO_ACT:
                raise NeedsTrust(f"its {name} holds {error}") from None
            value = _PLACEHOLDERS.get(name)
            left_out.append(name)
        attributes[name] = value
    return attributes, left_out


def _with_weights_only(archive: zipfile.ZipFile, attribute_names: Collection[str]) -> io.BytesIO:
    """Copy a model's zip without its pickles. Each attribute is null, for `custom_objects` to fill.

    The weights are read and written again here, since some versions of Stable-Baselines3 let
    `torch.load` run code.
    """
    import torch

    cleaned = io.BytesIO()
    with zipfile.ZipFile(cleaned, "w") as copy:
        copy.writestr("data", json.dumps(dict.fromkeys(attribute_names)))
        for name in archive.namelist():
            if not name.endswith(".pth"):
                continue
            stored = io.BytesIO(archive.read(name))
            try:
                weights = torch.load(stored, map_location="cpu", weights_only=True)
            except pickle.UnpicklingError:
                raise NeedsTrust(f"its {name} holds more than weights") from None
            rewritten = io.BytesIO()
            torch.save(weights, rewritten)
            copy.writestr(name, rewritten.getvalue())
    cleaned.seek(0)
    return cleaned


def _refuse_training(path: Path, left_out: list[str], progress_remaining: float) -> float:
    """Stand in for the learning rate's schedule, which every update of training calls."""
    raise ValueError(
        f"The model can act but not train, because loading its {' and '.join(left_out)} would "
        f"have run code from {path}. {_HOW_TO_TRUST}"
    )


def _algorithm(policy_class: object, attribute_names: Collection[str]) -> "type[BaseAlgorithm]":
    """Tell a model's algorithm, which its zip does not name. DDPG is a special case of TD3."""
    from stable_baselines3 import A2C, PPO, SAC, TD3

    if not isinstance(policy_class, type):
        raise TypeError("its policy_class is not a class")
    modules = {base.__module__ for base in policy_class.__mro__}
    for kind, name in (("maskable", "MaskablePPO"), ("recurrent", "RecurrentPPO")):
        if f"sb3_contrib.common.{kind}.policies" in modules:
            algorithm: type[BaseAlgorithm] = getattr(importlib.import_module("sb3_contrib"), name)
            return algorithm
    if "target_entropy" in attribute_names:
        return SAC
    if "policy_delay" in attribute_names:
        return TD3
    return PPO if "clip_range" in attribute_names else A2C
