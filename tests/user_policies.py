"""Policies in a user's own files, and the costs that a benchmark gives them."""

import json

from dualconn_baselines import evaluate

FROM_HELPER = """
import numpy as np
def act(observation):
    from parts.helper import LEVEL
    return np.tile([LEVEL, 1, 1], 8)
"""


def write_policy(folder, level, name="policy"):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.py").write_text(FROM_HELPER)
    (folder / "parts/helper.py").write_text(f"LEVEL = {level:2}")


def costs(cli, *words):
    printed = cli("benchmark", *words, "--episodes", 2, "--json").out
    return {row["policy"]: row["cost"] for row in json.loads(printed)["results"]}


def cost_of(baseline):
    return evaluate(baseline, 2).cost
