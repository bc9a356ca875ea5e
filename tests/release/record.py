"""Records what a release promises. Run it with that release installed: python record.py FOLDER"""

import importlib
import inspect
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

PACKAGES = ("dualconn_solvers", "dualconn_env", "dualconn_baselines", "dualconn_train")
PLAYS = [
    {},
    {"action": "open_loop", "n_users": 3, "reference": "bound"},
    {"action": "fraction", "on_violation": "repair", "scenario": "paper-8-narrow"},
    {"action": "power", "n_users": 2, "reference": "dis", "unserved_weight": 3, "short_weight": 2},
    {"on_violation": "terminate", "threads": 1, "solver_options": {}, "render_mode": None},
]


def arguments(function):
    """Each argument's kind and default. A default that is not plain data is only noted."""
    found = {}
    for name, argument in inspect.signature(function).parameters.items():
        default = argument.default
        plain = isinstance(default, str | int | float | None)
        default = "required" if default is argument.empty else repr(default) if plain else "some"
        found[name] = [argument.kind.name, default]
    return found


def interface():
    """Every public name and its public members, with the arguments of those that are ours."""
    found = {}

    def add(name, value):
        ours = callable(value) and str(value.__module__).startswith("dualconn")
        found[name] = arguments(value) if ours else {}
        return ours

    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, name = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.ismodule(value):
                members = [m for m, f in vars(value).items() if inspect.isfunction(f)]
            elif add(name, value) and inspect.isclass(value):
                own = [vars(c) for c in value.__mro__ if c.__module__.startswith("dualconn")]
                members = [member for members in own for member in members]
            else:
                members = []
            for member in members:
                if not member.startswith("_"):
                    add(f"{name}.{member}", getattr(value, member))
    return found


def flags():
    from dualconn_train.cli import app

    return {
        name: {flag: repr(p.default) for p in command.params for flag in p.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def played(settings, seed):
    """Two short episodes, under actions that need no random numbers."""
    env, steps = gym.make("dualconn_env:DualConn-v0", horizon=3, **settings), []
    for episode in range(2):
        steps.append({"observation": env.reset(seed=None if episode else seed)[0]})
        while len(steps[-1]) == 1 or not any(steps[-1]["ends"]):
            action = np.cos(np.arange(env.action_space.shape[0]) * 0.7 + len(steps)) * 0.6 + 0.4
            observation, reward, *ends, info = env.step(action)
            steps.append({"observation": observation, "reward": reward, "ends": ends, **info})
    return [{key: np.asarray(value).tolist() for key, value in step.items()} for step in steps]


def record(folder):
    from stable_baselines3 import PPO

    from dualconn_baselines import BASELINES, SUITES, evaluate
    from dualconn_train import SharedPPOPolicy, load_policy, make_vec_env

    small = {"n_steps": 32, "batch_size": 32, "policy_kwargs": {"width": 4, "depth": 1}}
    model = PPO(SharedPPOPolicy, make_vec_env(1, n_users=3), seed=0, **small).learn(32)
    model.save(folder / "shared_ppo.zip")
    policies = {name: name for name in BASELINES} | {"untrained": load_policy("untrained")}
    promises = {
        "interface": interface(),
        "flags": flags(),
        "plays": [[settings, seed, played(settings, seed)] for seed, settings in enumerate(PLAYS)],
        "suites": {name: evaluate("optimal", 2, **SUITES[name]).cost for name in SUITES},
        "policies": {name: evaluate(policy, 2).cost for name, policy in policies.items()},
        "pretrained": evaluate(load_policy("pretrained"), 2).cost,
        "shared_ppo": model.predict(np.linspace(-1, 1, 24), deterministic=True)[0].tolist(),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promises.items())
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "env_spec.json").write_text(gym.make("DualConn-v0", n_users=3).spec.to_json() + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
