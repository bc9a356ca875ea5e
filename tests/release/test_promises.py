"""Programs written for the releases that `record.py` recorded still work, and their files open."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from dualconn_baselines import BASELINES, SUITES, evaluate
from dualconn_train import load_policy, train
from release import record

HERE = Path(__file__).parent
RELEASES = {x.parent.name: json.loads(x.read_text()) for x in sorted(HERE.glob("*/promises.json"))}
FIRST, SECOND = RELEASES["4ad4c76"], RELEASES["e2780a4"]
each_release = pytest.mark.parametrize("release", RELEASES)


@each_release
def test_public_names_and_arguments(release):
    today = record.interface()
    for name, promised in RELEASES[release]["interface"].items():
        now = today[name]
        kept = {k: v for k, v in promised.items() if not v[0].startswith("VAR")}
        assert {argument: now[argument] for argument in kept} == kept, name
        placed = [argument for argument, (kind, _) in kept.items() if "POSITIONAL" in kind]
        assert list(now)[: len(placed)] == placed, name
        added = [now[argument] for argument in now if argument not in promised]
        assert all(default != "required" or "VAR" in kind for kind, default in added), name


@each_release
def test_commands_and_flags(release):
    today = record.flags()
    for command, flags in RELEASES[release]["flags"].items():
        assert {flag: today[command][flag] for flag in flags} == flags, command


@pytest.mark.parametrize(
    ("settings", "seed", "steps"),
    [
        pytest.param(*play, id=f"{release}-{play[1]}")
        for release, promised in RELEASES.items()
        for play in promised["plays"]
    ],
)
def test_what_a_seed_yields_and_an_action_earns(settings, seed, steps):
    for now, then in zip(record.played(settings, seed), steps, strict=True):
        for key, value in then.items():
            np.testing.assert_allclose(now[key], value, rtol=2e-6, atol=1e-6, err_msg=key)


@pytest.mark.parametrize("env", SECOND["agents"])
def test_what_agents_see_and_earn(env):
    np.testing.assert_allclose(record.played_by_agents(env), SECOND["agents"][env], 2e-6, 1e-6)


@each_release
def test_suites_and_baselines(release):
    for name, cost in RELEASES[release]["suites"].items():
        assert evaluate("optimal", 2, **SUITES[name]).cost == pytest.approx(cost, rel=2e-6)
    for name, cost in RELEASES[release]["policies"].items():
        policy = name if name in BASELINES else load_policy(f"{name}-v1")
        assert evaluate(policy, 2).cost == pytest.approx(cost, rel=1e-4)


def test_shipped_policies():
    pretrained = evaluate(load_policy("pretrained-v1"), 2).cost
    assert pretrained == pytest.approx(FIRST["pretrained"], rel=1e-4)
    for name, cost in SECOND["shipped"].items():
        name += "-v1" * name.endswith(("-queue", "-stale"))  # the plain names now mean newer ones
        assert evaluate(load_policy(name), 2, horizon=6).cost == pytest.approx(cost, rel=1e-4), name


@pytest.mark.parametrize("file", sorted(HERE.glob("*/*_spec.json")), ids=lambda file: file.stem)
def test_a_saved_env_spec(file):
    spec = EnvSpec.from_json(file.read_text())
    first = gym.make(spec.id, n_users=3).reset(seed=0)[0]
    np.testing.assert_array_equal(gym.make(spec).reset(seed=0)[0], first)
    np.testing.assert_array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][0], first)


@each_release
def test_a_stable_baselines_zip_with_the_shared_policy(release):
    model = load_policy(HERE / release / "shared_ppo.zip")
    action = model.predict(np.linspace(-1, 1, 24), deterministic=True)[0]
    np.testing.assert_allclose(action, RELEASES[release]["shared_ppo"], atol=1e-6)
    assert evaluate(model, 1, n_users=3).cost > 0


def test_a_stable_baselines_zip_from_the_queues():
    model = load_policy(HERE / "e2780a4/queue_ppo.zip")
    cost = evaluate(model, 2, env=record.QUEUE, **record.SMALL).cost
    assert cost == pytest.approx(SECOND["queue_ppo"], rel=1e-4)


@pytest.mark.parametrize("name", SECOND["runs"])
def test_a_stored_run_plays_as_it_did_and_can_be_extended(name, tmp_path):
    algorithm, tuning, settings = record.RUNS[name]
    run, settings = (
        shutil.copytree(HERE / "e2780a4" / name, tmp_path / name),
        settings | record.SMALL,
    )
    for path in (run, run / "policy.npz"):
        cost = evaluate(load_policy(path), 2, **settings).cost
        assert cost == pytest.approx(SECOND["runs"][name], rel=1e-4)
    policy = train(run, algorithm, steps=128, tuning=tuning, resume=True, **settings)
    assert policy.origin.steps >= 128
