"""Runs and policies of earlier formats open, and act as they did."""

import json
import shutil

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_train import load_policy
from dualconn_train.runs import folder as runs
from plain import DATA
from release import earlier, record


def test_version_1_files_still_open(cli, tmp_path):
    run = shutil.copytree(DATA / "run_v1", tmp_path / "run")
    with pytest.warns(UserWarning, match="of 6,144 steps"):
        action = load_policy(run).predict(np.linspace(-1, 1, 16))[0]
    np.testing.assert_allclose(
        action, json.loads((DATA / "run_v1_action.json").read_text()), atol=1e-6
    )
    assert runs.last_progress(run)["steps"] < 6144
    cli("train", "--resume", run)
    assert runs.last_progress(run)["steps"] == 6144


def test_a_version_2_policy_still_opens():
    policy = load_policy(DATA / "policy_v2.npz")
    state = policy.predict(np.linspace(-1, 1, 24))[1]
    action = policy.predict(np.linspace(1, -1, 24), state)[0]
    expected = json.loads((DATA / "policy_v2_action.json").read_text())
    np.testing.assert_allclose(action, expected, atol=1e-6)
    assert evaluate(policy, 1).conditions.env == "DualConnStale-v0"


def test_a_version_3_policy_still_opens():
    policy = load_policy(DATA / "policy_v3.npz")
    action = policy.predict(np.linspace(-1, 1, 34))[0]
    assert action.tolist() == json.loads((DATA / "policy_v3_action.json").read_text())
    assert evaluate(policy, 1, n_users=2, horizon=3).conditions.changes.endswith("price_late=20")


def test_a_version_2_run_and_its_version_5_policy_open(cli, tmp_path):
    run = shutil.copytree(DATA / "run_v2", tmp_path / "run")
    promised = json.loads((DATA / "run_v2_actions.json").read_text())
    for path in (run, run / "policy.npz"):
        assert record.actions(load_policy(path), promised["seen"]) == promised["actions"]
    cli("train", "--resume", run, "--steps", 128)
    assert runs.last_progress(run)["steps"] >= 128


def test_a_handover_run_with_fewer_inputs_resumes_from_its_own_weights(cli, tmp_path):
    run = shutil.copytree(earlier.FOLDER / "ed6b1d2" / "handovers", tmp_path / "run")
    with np.load(run / "policy.npz") as stored:
        before = stored["weight_0"]
    for steps in (80, 96):  # the second time, the checkpoint already has all inputs
        cli("train", "--resume", run, "--steps", steps)
    old, new = np.split(load_policy(run).layers[0].weight, [len(before)])
    np.testing.assert_allclose(old, before, atol=0.02)
    assert 0 < np.abs(new).max() < 0.02
