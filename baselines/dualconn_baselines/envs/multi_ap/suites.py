"""Named suites with several APs. Each names its environment too."""

from dataclasses import replace

import numpy as np

from dualconn_baselines.common.benchmark import as_suites
from dualconn_env import Scenario
from dualconn_env.scenarios.named import CELLS_3GPP, MULTI_AP


def _ring(count: int, radius: float, turn: float = 0, centre: float = 0) -> list[list[float]]:
    """Space APs evenly on a circle around (centre, 0), turned by `turn` times their spacing."""
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return list(np.c_[centre + radius * np.cos(angles), radius * np.sin(angles)].round(1).tolist())


_SCENARIOS: dict[str, Scenario] = {
    "multi-ap": MULTI_AP,
    "multi-ap-heavy": replace(MULTI_AP, n_users=12, demand=(8e6, 20e6)),
    "multi-ap-indoor": replace(
        MULTI_AP,
        ap_position=_ring(4, 27, 0.5, centre=70),
        centre=(70, 0),
        radius=40,
        path_loss_exponent=4,
        max_speed=1.5,
        shadowing_db=6,
        shadowing_distance=5,
    ),
    "multi-ap-large": replace(
        MULTI_AP, n_users=30, radius=600, ap_position=[(20, 0), *_ring(6, 250), *_ring(6, 450, 0.5)]
    ),
    "3gpp-cells": CELLS_3GPP,
    "3gpp-cells-outdoor": replace(
        CELLS_3GPP, indoor_share=0.0, speed_kmh=30.0, slot_duration=0.2, load=120e6
    ),
    "3gpp-cells-office": replace(CELLS_3GPP, ap_model="InH", radius=40.0, load=120e6),
}
MULTI_AP_SUITES = as_suites(_SCENARIOS, env="DualConnMultiAP-v0")
