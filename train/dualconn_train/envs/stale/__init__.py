"""The recipes for outdated CSI."""

from dualconn_env.envs.slot.actions import MODES
from dualconn_train.envs.slot import COMPARING_PPO, GROUP, LEARNERS, PAY

_FIRST = {"first_action": [0.5, 1.0, 1.5]}
_PPO = COMPARING_PPO | _FIRST | {"steps": 2_000_000}
_GROUP = GROUP | PAY | {"steps": 6_000_000, "actions": 16, "paid_score": True, "memory": True}
_LEARNERS = {
    "ppo": {"shared": _PPO, "mlp": _PPO | {"width": 128}},
    "sac": LEARNERS["sac"],
    "td3": LEARNERS["td3"],
    "ippo": {"mlp": LEARNERS["ippo"]["mlp"] | _FIRST | {"muon": True}},
    "group": {"shared": _GROUP, "agent": LEARNERS["group"]["agent"] | {"steps": 1_000_000}},
}
_FORECASTS = _GROUP | {"steps": 5_000_000, "n_envs": 128, "last_noise": 0.08}

RECIPES = dict.fromkeys(MODES, _LEARNERS)
RECIPES["joint"] = _LEARNERS | {"group": _LEARNERS["group"] | {"forecasts": _FORECASTS}}
