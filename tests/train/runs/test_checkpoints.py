"""No damaged checkpoint is used, and no weight that is not finite is saved or scored."""

import shutil
import zipfile

import numpy as np
import pytest
import torch

from dualconn_train import load_policy, train
from dualconn_train.runs.checkpoints import load_checkpoint

QUICK = {"tuning": {"n_envs": 4, "width": 4, "depth": 1}, "n_users": 2, "horizon": 4}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoints") / "run"
    train(folder, "group", steps=64, **QUICK)
    return folder


@pytest.fixture
def run(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "run")


def test_a_flipped_bit_is_refused_or_changes_nothing(run):
    file = run / "checkpoint.pt"
    whole, right = file.read_bytes(), load_checkpoint(run)["state"]["network"]
    refused = 0
    for bit in np.random.default_rng(0).integers(8 * len(whole), size=150).tolist():
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        file.write_bytes(damaged)
        try:
            torch.testing.assert_close(
                load_checkpoint(run)["state"]["network"], right, rtol=0, atol=0
            )
        except ValueError as error:
            refused += "checkpoint.pt is damaged" in str(error)
    assert refused > 30


def test_resuming_a_damaged_checkpoint_keeps_the_policy(run, cli):
    file, policy = run / "checkpoint.pt", (run / "policy.npz").read_bytes()
    with zipfile.ZipFile(file) as archive:
        weights = archive.read(next(x for x in archive.namelist() if x.endswith("data/0")))
    damaged = bytearray(file.read_bytes())
    damaged[damaged.index(weights) + 3] ^= 0x40
    file.write_bytes(damaged)
    assert "Bad CRC" in cli("train", "--resume", run, "--steps", 128, code=1).err
    assert (run / "policy.npz").read_bytes() == policy


def test_a_diverging_run_stops_and_keeps_its_last_good_policy(tmp_path):
    settings = QUICK | {"tuning": QUICK["tuning"] | {"learning_rate": 1e30}}
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="Training has diverged"):
        train(tmp_path / "run", "group", steps=640, **settings)
    kept = load_policy(tmp_path / "run/policy.npz")
    assert all(np.isfinite(layer.weight).all() for layer in kept.layers)


def test_a_policy_whose_weights_are_not_finite_is_refused(run):
    arrays = dict(np.load(run / "policy.npz"))
    arrays["bias_0"] = arrays["bias_0"] * np.nan
    np.savez(run / "policy.npz", **arrays)
    with pytest.raises(ValueError, match="weights are not finite"):
        load_policy(run)
