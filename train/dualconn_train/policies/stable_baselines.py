"""Stable-Baselines3 models from their zip files."""

import importlib
import zipfile
from pathlib import Path
from typing import Any

from dualconn_train.errors import require


def load_model(path: Path, trusted: bool) -> Any:
    require("train")
    from stable_baselines3 import A2C, PPO, SAC, TD3

    try:
        with zipfile.ZipFile(path) as archive:
            data = archive.read("data")
        marks = ((b'"target_entropy"', SAC), (b'"policy_delay"', TD3), (b'"clip_range"', PPO))
        algorithm: Any = next((kind for mark, kind in marks if mark in data), A2C)
        if b"sb3_contrib.common.recurrent" in data:
            algorithm = importlib.import_module("sb3_contrib").RecurrentPPO
        return algorithm.load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise ValueError(
            f"{path} is not a Stable-Baselines3 model of PPO, RecurrentPPO, A2C, SAC, TD3 or DDPG "
            f"({error}). Load any other kind in your own module, and name it as module:attribute."
        ) from None
