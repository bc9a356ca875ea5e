"""Programs written for the release that `record.py` recorded still work."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from dualconn_baselines import BASELINES, SUITES, evaluate
from dualconn_train import load_policy
from release import record

FOLDER = Path(__file__).parent / "4ad4c76"
PROMISED = json.loads((FOLDER / "promises.json").read_text())


def test_public_names_and_arguments():
    today = record.interface()
    for name, promised in PROMISED["interface"].items():
        now = today[name]
        kept = {k: v for k, v in promised.items() if not v[0].startswith("VAR")}
        assert {argument: now[argument] for argument in kept} == kept, name
        placed = [argument for argument, (kind, _) in kept.items() if "POSITIONAL" in kind]
        assert list(now)[: len(placed)] == placed, name
        added = [now[argument] for argument in now if argument not in promised]
        assert all(default != "required" or "VAR" in kind for kind, default in added), name


def test_commands_and_flags():
    today = record.flags()
    for command, flags in PROMISED["flags"].items():
        assert {flag: today[command][flag] for flag in flags} == flags, command


@pytest.mark.parametrize(("settings", "seed", "steps"), PROMISED["plays"], ids=range(5))
def test_what_a_seed_yields_and_an_action_earns(settings, seed, steps):
    for now, then in zip(record.played(settings, seed), steps, strict=True):
        for key, value in then.items():
            np.testing.assert_allclose(now[key], value, rtol=2e-6, atol=1e-6, err_msg=key)


def test_suites_and_baselines():
    for name, cost in PROMISED["suites"].items():
        assert evaluate("optimal", 2, **SUITES[name]).cost == pytest.approx(cost, rel=2e-6)
    for name, cost in PROMISED["policies"].items():
        policy = name if name in BASELINES else load_policy(f"{name}-v1")
        assert evaluate(policy, 2).cost == pytest.approx(cost, rel=1e-4)
    pretrained = evaluate(load_policy("pretrained-v1"), 2).cost
    assert pretrained == pytest.approx(PROMISED["pretrained"], rel=1e-4)


def test_a_saved_env_spec():
    spec = EnvSpec.from_json((FOLDER / "env_spec.json").read_text())
    first = gym.make("DualConn-v0", n_users=3).reset(seed=0)[0]
    np.testing.assert_array_equal(gym.make(spec).reset(seed=0)[0], first)
    np.testing.assert_array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][0], first)


def test_a_stable_baselines_zip_with_the_shared_policy():
    model = load_policy(FOLDER / "shared_ppo.zip")
    action = model.predict(np.linspace(-1, 1, 24), deterministic=True)[0]
    np.testing.assert_allclose(action, PROMISED["shared_ppo"], atol=1e-6)
    assert evaluate(model, 1, n_users=3).cost > 0
