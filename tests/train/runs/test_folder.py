"""Nothing that was trained is lost, and a stopped run goes on as if it had never stopped."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import read_trace
from dualconn_env.configuration.scenario_tables import fingerprinted
from dualconn_train import load_policy, train
from dualconn_train.learners.reinforcement import Reinforcement
from dualconn_train.migrations import scenario_of_run
from dualconn_train.runs import folder as runs
from dualconn_train.runs.training import plan
from plain import DATA

SMALL = {"n_users": 2, "horizon": 8}


TINY = {"n_envs": 32, "width": 4, "depth": 1}


def test_a_run_that_took_a_summary_row_for_a_slot_keeps_its_trace():
    log = DATA / "ordinary/summary_row.csv"
    as_then = read_trace(log, unit="dB", noise_density=1e-15, n_users=1, not_gaps="all")
    stored = fingerprinted(as_then) | {"not_gaps": []}
    config = {"version": 1, "env": {"scenario": stored}}
    np.testing.assert_array_equal(scenario_of_run(config, DATA).gain_ap, as_then.gain_ap)


@pytest.mark.parametrize("fault", ["is missing", "is damaged", "is older"])
def test_resuming_never_overwrites_a_better_policy(cli, tmp_path, fault):
    run, arguments = tmp_path / "run", {"tuning": TINY, **SMALL}
    train(run, "group", steps=64, **arguments)
    early = (run / runs.CHECKPOINT).read_bytes()
    train(run, "group", steps=128, resume=True, **arguments)
    (run / runs.CHECKPOINT).write_bytes(early if fault == "is older" else early[:99])
    if fault == "is missing":
        (run / runs.CHECKPOINT).unlink()
    before = [(run / name).read_bytes() for name in (runs.POLICY, runs.CONFIG, runs.PROGRESS)]
    for more in ((), ("--steps", 999)):
        assert f"checkpoint.pt {fault}" in cli("train", "--resume", run, *more, code=1).err
    assert before == [(run / x).read_bytes() for x in (runs.POLICY, runs.CONFIG, runs.PROGRESS)]


def test_numpy_numbers_are_stored_as_plain_ones(tmp_path):
    tuning = {"n_envs": np.int32(4), "noise": np.float32(0.5), "muon": np.False_}
    tuning |= {"first_action": np.zeros(3), "users": np.array([2, 3])}
    settings = {"horizon": np.int8(4), "csi_error_db": np.float16(1), "n_users": np.int64(2)}
    settings["solver_options"] = {"max_nodes": np.int64(99)}
    train(tmp_path, "group", seed=np.uint8(1), steps=np.int64(8), tuning=tuning, **settings)
    stored = json.loads((tmp_path / runs.CONFIG).read_text())
    assert (stored["seed"], stored["recipe"]["users"], stored["env"]["horizon"]) == (1, [2, 3], 4)


@pytest.mark.parametrize(
    ("algorithm", "tuning", "settings"),
    [
        ("ppo", TINY | {"n_steps": 8, "batch_size": 128}, {}),
        ("ppo", TINY | {"users": [2, 3], "width": 32}, {"env": "DualConnQueue-v0"}),
        ("ippo", TINY, {"env": "DualConnStale-v0", "csi_error_db": 1}),
        ("group", TINY | {"width": 32, "users": [2, 3]}, {"env": "DualConnStale-v0"}),
        ("group", TINY | {"critic_width": 4}, {"env": "DualConnQueue-v0", "action": "prices"}),
        ("imitation", {"batch_size": 32, "width": 4, "depth": 1}, {}),
    ],
)
def test_a_stopped_run_ends_with_the_weights_of_an_unbroken_one(
    tmp_path, algorithm, tuning, settings
):
    def copy_midway(done, total):
        if done > 2600 and not (tmp_path / "stopped").exists():
            shutil.copytree(tmp_path / "unbroken", tmp_path / "stopped")

    arguments = {"steps": 4096, "tuning": tuning, **settings, **SMALL}
    unbroken = train(tmp_path / "unbroken", algorithm, progress=copy_midway, **arguments)
    assert 0 < runs.last_progress(tmp_path / "stopped")["steps"] < 4000
    resumed = train(tmp_path / "stopped", algorithm, resume=True, **arguments)
    np.testing.assert_equal(resumed.layers, unbroken.layers)


@pytest.mark.parametrize("algorithm", ["sac", "td3"])
def test_an_extended_off_policy_run_goes_on_from_its_own_policy(tmp_path, algorithm):
    arguments = {"tuning": TINY | {"n_envs": 256}, **SMALL}
    first = train(tmp_path, algorithm, steps=12_000, **arguments)
    longer = train(tmp_path, algorithm, steps=14_000, resume=True, **arguments)
    assert (first.layers[0].weight != longer.layers[0].weight).any()
    assert 14_000 <= load_policy(tmp_path).origin.steps < 14_600

    config, settings = plan(algorithm, None, 0, 10**6, arguments["tuning"], SMALL)
    learner = Reinforcement(config["recipe"], settings, 0, runs.load_checkpoint(tmp_path))
    learner.model.predict = lambda seen, **_: (np.ones((len(seen), 6)), None)
    learner.learn_round(lambda: None)
    buffer = learner.model.replay_buffer
    assert buffer.pos > 0 and buffer.actions[: buffer.pos].mean() > 0.8


@pytest.mark.parametrize("log", [b"", b"steps\n", b"steps,score\n1,x", b"\xff\x00"])
def test_a_damaged_log_is_named_and_does_not_stop_the_policy(tmp_path, log):
    run = shutil.copytree(DATA / "run_v1", tmp_path / "run")
    (run / "progress.csv").write_bytes(log)
    with pytest.warns(UserWarning, match=r"progress\.csv is missing or damaged"):
        policy = load_policy(run)
    assert "perhaps unfinished" in evaluate(policy, 1, n_users=2).conditions.notes


@pytest.mark.parametrize(
    "damage",
    [
        lambda config: config["recipe"].pop("steps"),
        lambda config: config["recipe"].pop("algorithm"),
        lambda config: config["recipe"].update(steps="many"),
        lambda config: config.update(recipe=[]),
        lambda config: config.update(seed=None),
        lambda config: config["env"].pop("scenario"),
        lambda config: config.update(env=3),
    ],
)
def test_a_damaged_config_is_named(cli, damage):
    file = Path(shutil.copytree(DATA / "run_v1", "run"), "config.json")
    config = json.loads(file.read_text())
    damage(config)
    file.write_text(json.dumps(config))
    for words in (("evaluate", "run"), ("train", "--resume", "run")):
        assert "config.json is damaged" in cli(*words, code=1).err
