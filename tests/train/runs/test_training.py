"""Runs learn, repeat, resume and can be extended."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dualconn_baselines import evaluate
from dualconn_train import load_policy, train
from dualconn_train.recipes import RECIPES
from dualconn_train.runs import folder as runs
from train.cases import LEARNERS, quick


@pytest.mark.parametrize(("algorithm", "network"), LEARNERS)
def test_every_recipe_runs_repeats_and_resumes(tmp_path, algorithm, network):
    small = {"width": 8, "n_epochs": 1, "gradient_steps": 1, "actions": 4}
    known = RECIPES["DualConn-v0"]["joint"][algorithm][network]
    tuning = quick(algorithm) | {key: value for key, value in small.items() if key in known}
    arguments = {"network": network, "steps": 6144, "tuning": tuning, "n_users": 2, "horizon": 8}
    first, again = (train(tmp_path / name, algorithm, **arguments) for name in "ab")
    np.testing.assert_equal(first.layers, again.layers)
    np.testing.assert_equal(load_policy(tmp_path / "a").layers, first.layers)
    costs = [
        evaluate(x, 1, n_users=2).cost for x in (first, load_policy(tmp_path / "a"), "optimal")
    ]
    assert costs[0] == costs[1] >= costs[2] * (1 - 1e-6)

    def interrupt(done, total):
        if done > 2500:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "c", algorithm, progress=interrupt, **arguments)
    stopped, seen = runs.last_progress(tmp_path / "c")["steps"], []
    train(
        tmp_path / "c",
        algorithm,
        resume=True,
        progress=lambda done, _: seen.append(done),
        **arguments,
    )
    assert 0 < stopped == seen[0] < runs.last_progress(tmp_path / "c")["steps"] == 6144
    with pytest.raises(FileExistsError, match="never overwritten"):
        train(tmp_path / "a", algorithm, **arguments)
    with pytest.raises(ValueError, match="another seed"):
        train(tmp_path / "a", algorithm, seed=1, resume=True, **arguments)


@pytest.mark.parametrize(
    ("algorithm", "steps", "least"),
    [("ppo", 60_000, 0.5), ("imitation", 30_000, 0.98), ("group", 60_000, 0.7)],
)
@pytest.mark.painted
def test_learners_learn(tmp_path, algorithm, steps, least):
    policy = train(tmp_path, algorithm, network="shared", steps=steps, tuning=quick(algorithm))
    assert evaluate(policy, 10, split="validation").score > least
    with (tmp_path / runs.PROGRESS).open() as file:
        logged = [(int(row["steps"]), float(row["score"])) for row in csv.DictReader(file)]
    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("score")
    np.testing.assert_allclose([(point.step, point.value) for point in board], logged, 1e-5)
    with Image.open(tmp_path / runs.CURVE) as curve:
        assert len(curve.getcolors(10**6)) > 2


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_command_resumes(cli, tmp_path, how):
    command = [sys.executable, "-m", "dualconn_train", "train", "--steps", "65536", "--out", "run"]
    command += ["--scenario", "paper-4", "--action", "power", "--tune=n_epochs=1", "--tune=width=8"]
    hear_ctrl_c = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c
    ) as process:
        while process.poll() is None and not runs.last_progress(tmp_path / "run").get("steps"):
            time.sleep(0.01)
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert runs.last_progress(tmp_path / "run")["steps"] < 65536
    assert json.loads(cli("train", "--resume", "run", "--json").out)["runs"][0]["steps"] == 65536
    assert "'power' mode" in cli("evaluate", "run", "--action", "fraction", code=1).err
    assert "(4 users)" in cli("evaluate", "run", code=1).err


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("ppo", {"env": "DualConnQueue-v0", "max_deadline": 2}),
        ("ppo", {"env": "DualConnQueue-v0", "action": "prices"}),
        *((name, {"env": "DualConnStale-v0", "history": 5}) for name in ("ppo", "sac", "ippo")),
        ("group", {"csi_delay": 2}),
        *(("group", {"env": "DualConnQueue-v0", "action": mode}) for mode in ("joint", "prices")),
    ],
)
def test_runs_in_the_other_environments_remember_them(cli, algorithm, settings):
    settings = settings | {"n_users": 4, "horizon": 6}
    policy = train("run", algorithm, steps=1000, tuning={"n_envs": 16}, **settings)
    cli("train", "--resume", "run")
    found = json.loads(cli("evaluate", "run", "--scenario", "run", "--episodes", 2, "--json").out)
    assert found["score"] == evaluate(policy, 2, **settings).score and not found["notes"]
    assert found["env"] == settings.get("env", "DualConn-v0")


@pytest.mark.parametrize("algorithm", ["ppo", "group"])
def test_a_finished_run_can_be_extended(cli, algorithm):
    arguments = {"tuning": {"n_envs": 32}, "n_users": 2}
    first = train("run", algorithm, steps=2048, **arguments)
    cli("train", "--resume", "run", "--steps", 4096)
    last = train("run", algorithm, steps=6144, resume=True, **arguments)
    assert (last.origin.steps, last.origin.planned) == (6144, 6144)
    assert (first.layers[0].weight != last.layers[0].weight).any()
    assert "To extend run" in cli("train", "--resume", "run", "--steps", 100, code=1).err
    assert runs.read_config(Path("run"))["recipe"]["steps"] == 6144
