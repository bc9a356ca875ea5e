"""A run can begin with the weights of a trained policy."""

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_train import load_policy, make_dataset, train

SMALL = {"steps": 64, "n_users": 2, "horizon": 4}
QUEUE = {"env": "DualConnQueue-v0", "action": "prices", "network": "backlogs"}


@pytest.mark.parametrize(
    ("name", "algorithm", "settings"),
    [("pretrained", "imitation", {}), ("pretrained-queue", "group", QUEUE)],
)
def test_a_run_that_does_not_learn_keeps_its_starts_weights(tmp_path, name, algorithm, settings):
    tuning = {"start": name, "learning_rate": 1e-12}
    policy = train(tmp_path, algorithm, tuning=tuning, **SMALL, **settings)
    for ours, theirs in zip(policy.layers, load_policy(name).layers, strict=True):
        for found, expected in zip(ours, theirs, strict=True):
            if isinstance(expected, np.ndarray):
                np.testing.assert_allclose(found, expected, atol=1e-8)


def test_a_run_resumes_without_its_start_and_names_it_beside_a_score(tmp_path):
    train(tmp_path / "first", "group", scenario="broad", **SMALL)
    arguments = SMALL | {"tuning": {"start": tmp_path / "first"}}
    train(tmp_path / "second", "group", **arguments)
    (tmp_path / "first").rename(tmp_path / "gone")
    train(tmp_path / "second", "group", resume=True, **SMALL | {"steps": 2000})
    notes = evaluate(load_policy(tmp_path / "second"), 1, n_users=2).conditions.notes
    assert notes == "began as a policy trained on broad scenario with n_users=2"


@pytest.mark.parametrize(
    ("algorithm", "tuning", "error", "message"),
    [
        ("group", {"start": "pretrained"}, ValueError, "has network=settled and the run has"),
        ("imitation", {"start": "pretrained", "width": 8}, ValueError, "has layers="),
        ("imitation", {"start": "pretrain"}, FileNotFoundError, "or one of pretrained"),
        ("imitation", {"start": 3}, TypeError, "a policy's name or path"),
        ("ppo", {"start": "pretrained"}, (TypeError, ValueError), "start"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(tmp_path, algorithm, tuning, error, message):
    with pytest.raises(error, match=message):
        train(tmp_path / "run", algorithm, tuning=tuning, **SMALL)
    assert not (tmp_path / "run").exists()


def test_a_start_that_was_trained_on_a_recording_is_refused(tmp_path):
    data = make_dataset(tmp_path / "data.npz", 20, n_users=2, horizon=4)
    train(tmp_path / "first", "group", steps=64, scenario=data)
    with pytest.raises(ValueError, match="slots that it has seen"):
        train(tmp_path / "second", "group", tuning={"start": tmp_path / "first"}, **SMALL)
