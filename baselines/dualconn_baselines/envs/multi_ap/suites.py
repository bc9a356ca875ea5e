"""Named suites with several APs. Each names its environment too."""

from dataclasses import replace
from typing import Any

import numpy as np

from dualconn_baselines.common.benchmark import as_suites
from dualconn_env.scenarios.named import resolve_scenario


def _ring(count: int, radius: float, turn: float = 0, centre: float = 0) -> list[Any]:
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return list(np.c_[centre + radius * np.cos(angles), radius * np.sin(angles)].round(1))


_DEFAULT: Any = resolve_scenario("multi-ap")
_SCENARIOS = {
    "multi-ap": _DEFAULT,
    "multi-ap-heavy": replace(_DEFAULT, n_users=12, demand=(8e6, 20e6)),
    "multi-ap-indoor": replace(
        _DEFAULT,
        ap_position=_ring(4, 27, 0.5, centre=70),
        centre=(70, 0),
        radius=40,
        path_loss_exponent=4,
        max_speed=1.5,
        shadowing_db=6,
        shadowing_distance=5,
    ),
    "multi-ap-large": replace(
        _DEFAULT, n_users=30, radius=600, ap_position=[(20, 0), *_ring(6, 250), *_ring(6, 450, 0.5)]
    ),
}
MULTI_AP_SUITES = as_suites(_SCENARIOS, env="DualConnMultiAP-v0")
