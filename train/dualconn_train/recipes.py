"""The tuned settings of each learner. They were chosen on validation slots of the default suite."""

from typing import Any

from dualconn_solvers import checks

_PPO = {"n_envs": 256, "n_steps": 32, "batch_size": 1024, "n_epochs": 4, "log_std_init": -1.0}
_OFF_POLICY = {"n_envs": 64, "batch_size": 256, "gradient_steps": 2, "buffer_size": 200_000}

RECIPES: dict[str, dict[str, dict[str, Any]]] = {
    "ppo": {
        "mlp": _PPO | {"steps": 3_000_000, "learning_rate": 1e-3, "width": 128, "depth": 2},
        "shared": _PPO | {"steps": 3_000_000, "learning_rate": 2e-3, "width": 48, "depth": 2},
    },
    "sac": {
        "shared": _OFF_POLICY
        | {"steps": 400_000, "learning_rate": 2e-3, "width": 48, "depth": 2, "entropy": 0.001},
        "mlp": _OFF_POLICY
        | {"steps": 600_000, "learning_rate": 1e-3, "width": 256, "depth": 2, "entropy": 0.001},
    },
    "td3": {
        "shared": _OFF_POLICY
        | {"steps": 400_000, "learning_rate": 2e-3, "width": 48, "depth": 2, "noise": 0.2},
        "mlp": _OFF_POLICY
        | {"steps": 600_000, "learning_rate": 1e-3, "width": 256, "depth": 2, "noise": 0.2},
    },
    "ippo": {
        "mlp": _PPO
        | {
            "steps": 1_000_000,
            "n_envs": 128,
            "n_steps": 16,
            "batch_size": 2048,
            "learning_rate": 2e-3,
            "width": 64,
            "depth": 2,
        },
    },
    "imitation": {
        "shared": {
            "steps": 4_000_000,
            "batch_size": 256,
            "learning_rate": 3e-3,
            "width": 64,
            "depth": 3,
            "mixed": False,
        },
    },
}
"""By learner and network; a learner's first network is its default. `steps` counts slots."""


def recipe(algorithm: str, network: str | None, changes: dict[str, Any]) -> dict[str, Any]:
    networks = RECIPES[checks.choice("algorithm", algorithm, RECIPES)]
    network = checks.choice("network", network or next(iter(networks)), networks)
    defaults = networks[network]
    checks.keywords(f"The {algorithm} recipe", changes, defaults)
    for name, value in changes.items():
        if isinstance(defaults[name], bool):
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be true or false, not {value!r}.")
        elif isinstance(defaults[name], int):
            checks.integer(name, value, 2 if name == "batch_size" else 1)
        else:
            checks.number(name, value, -20 if name == "log_std_init" else 0)
    return {"algorithm": algorithm, "network": network} | defaults | changes
