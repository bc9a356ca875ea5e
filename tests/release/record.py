"""Records what a release promises. Run it with that release installed: python record.py FOLDER

The first release's record was made by this file as it stood then, and has fewer parts.
"""

import importlib
import inspect
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

PACKAGES = ("dualconn_solvers", "dualconn_env", "dualconn_baselines", "dualconn_train")
QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"
PLAYS = [
    {},
    {"action": "open_loop", "n_users": 3, "reference": "bound"},
    {"action": "fraction", "on_violation": "repair", "scenario": "paper-8-narrow"},
    {"action": "power", "n_users": 2, "reference": "dis", "unserved_weight": 3, "short_weight": 2},
    {"on_violation": "terminate", "threads": 1, "solver_options": {}, "render_mode": None},
    {"csi_delay": 2, "csi_error_db": 1.5, "history": 2, "scenario": "broad", "n_users": 3},
    {"env": STALE, "n_users": 3},
    {"env": STALE, "action": "power", "csi_error_db": 3, "scenario": "paper-4"},
    {"env": QUEUE},
    {"env": QUEUE, "action": "prices", "max_deadline": 2, "price_late": 20},
    {"env": QUEUE, "action": "prices", "csi_delay": 1, "csi_error_db": 2, "n_users": 3},
    {"env": QUEUE, "history": 2, "scenario": "broad", "n_users": 3},
]
TINY = {"n_envs": 4, "width": 4, "depth": 1}
RUNS = {
    "delayed": ("group", TINY, {"csi_delay": 3}),
    "queue": ("group", TINY | {"critic_width": 4}, {"env": QUEUE, "max_deadline": 8}),
    "prices": ("ppo", TINY, {"env": QUEUE, "action": "prices", "price_late": 20}),
    "agents": ("ippo", TINY | {"batch_size": 64}, {"env": STALE, "csi_error_db": 2}),
    "td3": ("td3", TINY, {}),
}
SHIPPED = ("", "-v1", "-queue", "-stale")
SMALL = {"n_users": 3, "horizon": 4}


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
    name = settings.get("env", "DualConn-v0")
    env, steps = gym.make(f"dualconn_env:{name}", horizon=3, **settings), []
    for episode in range(2):
        steps.append({"observation": env.reset(seed=None if episode else seed)[0]})
        while len(steps[-1]) == 1 or not any(steps[-1]["ends"]):
            action = np.cos(np.arange(env.action_space.shape[0]) * 0.7 + len(steps)) * 0.6 + 0.4
            observation, reward, *ends, info = env.step(action)
            steps.append({"observation": observation, "reward": reward, "ends": ends, **info})
    return [{key: np.asarray(value).tolist() for key, value in step.items()} for step in steps]


def played_by_agents(env):
    """Two slots of the PettingZoo form, with each agent's own reward."""
    from dualconn_env import parallel_env

    team = parallel_env(env=env, reward="own", **SMALL)
    team.reset(seed=0)
    steps = [team.step(dict.fromkeys(team.agents, (0.5, 0.9, 0.1)))[:2] for _ in range(2)]
    return [np.hstack([*seen.values(), *paid.values()]).tolist() for seen, paid in steps]


def record_runs(folder):
    """Each run's cost in the task that it learned."""
    from dualconn_baselines import evaluate
    from dualconn_train import train

    costs = {}
    for name, (algorithm, tuning, settings) in RUNS.items():
        policy = train(folder / name, algorithm, steps=64, tuning=tuning, **settings, **SMALL)
        costs[name] = evaluate(policy, 2, **settings, **SMALL).cost
        shutil.rmtree(folder / name / "tensorboard")
        for plot in folder.glob(f"{name}/learning_curve.*"):
            plot.unlink()
    return costs


def record(folder):
    from stable_baselines3 import PPO

    from dualconn_baselines import BASELINES, SUITES, evaluate
    from dualconn_train import SharedPPOPolicy, load_policy, make_vec_env

    small = {"n_steps": 32, "batch_size": 32, "policy_kwargs": {"width": 4, "depth": 1}}
    for name, env in (("queue_ppo", QUEUE), ("shared_ppo", "DualConn-v0")):
        model = PPO(SharedPPOPolicy, make_vec_env(1, env=env, n_users=3), seed=0, **small)
        model.learn(32).save(folder / f"{name}.zip")
    policies = {name: name for name in BASELINES}
    shipped = [kind + end for kind in ("pretrained", "untrained") for end in SHIPPED]
    promises = {
        "interface": interface(),
        "flags": flags(),
        "plays": [[settings, seed, played(settings, seed)] for seed, settings in enumerate(PLAYS)],
        "suites": {name: evaluate("optimal", 2, **SUITES[name]).cost for name in SUITES},
        "policies": {name: evaluate(policy, 2).cost for name, policy in policies.items()},
        "shipped": {name: evaluate(load_policy(name), 2, horizon=6).cost for name in shipped},
        "agents": {env: played_by_agents(env) for env in ("DualConn-v0", QUEUE, STALE)},
        "runs": record_runs(folder),
        "queue_ppo": evaluate(load_policy(folder / "queue_ppo.zip"), 2, env=QUEUE, **SMALL).cost,
        "shared_ppo": model.predict(np.linspace(-1, 1, 24), deterministic=True)[0].tolist(),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promises.items())
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, env in (("env", "DualConn-v0"), ("queue", QUEUE), ("stale", STALE)):
        (folder / f"{name}_spec.json").write_text(gym.make(env, n_users=3).spec.to_json() + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
