"""Saves a sample of each stored format. Run it with a release installed: python record.py FOLDER

`promises.json` holds what each sample's policy did, so that later releases can be held to it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO, SAC

from dualconn_env import read_trace
from dualconn_train import SharedPPOPolicy, load_policy, make_dataset, make_vec_env, train

QUEUE, STALE, MULTI_AP = "DualConnQueue-v0", "DualConnStale-v0", "DualConnMultiAP-v0"
TINY = {"n_envs": 4, "width": 4, "depth": 1}
SMALL = {"n_users": 3, "horizon": 4}
RUNS = {
    "forecasts": ("group", "forecasts", TINY, {"env": STALE, **SMALL}),
    "backlogs": ("group", "backlogs", TINY, {"env": QUEUE, "action": "prices", **SMALL}),
    "handovers": ("fitted_q", None, TINY, {"env": MULTI_AP, "action": "association", **SMALL}),
    "imitation": ("imitation", None, {"width": 4, "depth": 1, "batch_size": 8}, SMALL),
    "on_a_dataset": ("group", None, TINY, {"scenario": "dataset.npz"}),
    "on_a_trace": ("group", None, TINY, {"scenario": "log.csv", "horizon": 4}),
}


def actions(policy, seen):
    """What a policy does with some observations in turn."""
    state, chosen = None, []
    for observation in seen:
        action, state = policy.predict(np.array(observation, np.float32), state, None, True)
        chosen.append(np.asarray(action).tolist())
    return chosen


def behaviour(policy, settings):
    env = gym.make(settings.get("env", "DualConn-v0"), **settings)
    seen = [env.reset(seed=seed)[0].tolist() for seed in range(3)]
    return {"seen": seen, "actions": actions(policy, seen)}


def write_log():
    """Gains in dB, with a fifth of the rows lacking one."""
    levels = np.random.default_rng(0).normal([-45, -75], 3, (150, 2)).round(2).astype(str)
    levels[::5, 0] = ""
    Path("log.csv").write_text("".join(f"{a},{b}\n" for a, b in [("gain_ap", "gain_bs"), *levels]))
    return read_trace("log.csv", unit="dB", n_users=3, noise_density=1e-15, on_gap="drop")


def record_runs(trace):
    found = {}
    for name, (algorithm, network, tuning, settings) in RUNS.items():
        settings = settings | ({"scenario": trace} if name == "on_a_trace" else {})
        policy = train(name, algorithm, network=network, steps=64, tuning=tuning, **settings)
        found[name] = behaviour(policy, settings)
        shutil.rmtree(Path(name, "tensorboard"))
        for plot in Path(name).glob("learning_curve.*"):
            plot.unlink()
        config = Path(name, "config.json")  # so that the folder can move
        config.write_text(config.read_text().replace(str(Path.cwd()), ".."))
    return found


def record_models():
    shared = {"n_steps": 32, "batch_size": 32, "policy_kwargs": {"width": 4, "depth": 1}}
    stock = {"policy_kwargs": {"net_arch": [4]}, "learning_starts": 16, "batch_size": 8}
    found = {}
    for name, kind, policy, options, settings in (
        ("shared_ppo", PPO, SharedPPOPolicy, shared, {"env": MULTI_AP, "action": "association"}),
        ("stock_sac", SAC, "MlpPolicy", stock, {"env": STALE}),
    ):
        model = kind(policy, make_vec_env(1, **settings, **SMALL), seed=0, **options)
        model.learn(32).save(f"{name}.zip")
        found[f"{name}.zip"] = behaviour(load_policy(f"{name}.zip"), settings | SMALL)
    return found


def record_programs(project):
    """The Python and the commands that the release's pages show."""
    pages = [project / "README.md", *sorted(project.glob("docs/*.md"))]
    blocks = {x.name: re.findall(r"```(?:python|sh)\n.*?```", x.read_text(), re.S) for x in pages}
    parts = (f"# {name}\n\n" + "\n\n".join(found) for name, found in blocks.items() if found)
    Path("programs.md").write_text("\n\n".join(parts) + "\n")
    Path("examples").mkdir()
    for file in project.glob("examples/*.toml"):
        shutil.copy(file, "examples")


def record(project):
    make_dataset("dataset.npz", 10, **SMALL)
    trace = write_log()
    promises = record_runs(trace) | record_models()
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promises.items())
    Path("promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, env in (("env", "DualConn-v0"), ("queue", QUEUE), ("stale", STALE), ("ap", MULTI_AP)):
        Path(f"{name}_spec.json").write_text(gym.make(env, n_users=3).spec.to_json() + "\n")
    spec = gym.make("DualConn-v0", scenario=trace, horizon=4).spec.to_json()
    Path("spec_of_trace.json").write_text(spec.replace(f"{Path.cwd()}/", "") + "\n")
    export = "export index --env DualConnQueue-v0 --n-users 3 --horizon 4 --episodes 2"
    command = [sys.executable, "-m", "dualconn_train", *export.split(), "--minari", "index-v0"]
    store = str(Path("minari").resolve())
    subprocess.run(command, check=True, env=os.environ | {"MINARI_DATASETS_PATH": store})
    record_programs(project)


if __name__ == "__main__":
    project = Path(__file__).resolve().parents[2]
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    os.chdir(sys.argv[1])
    record(project)
