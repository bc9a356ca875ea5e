"""The files that each release stored open whole, and its policies act as they did."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from dualconn_baselines import Wrapped, evaluate
from dualconn_env import Dataset, read_trace
from dualconn_solvers import solve
from dualconn_train import load_policy, train
from dualconn_train.envs.stale import policy as forecasting
from forecast_scores import mean_score
from release import earlier, record

LAST = earlier.FOLDER / "ed6b1d2"
BEHAVIOUR = json.loads((LAST / "promises.json").read_text())
RUNS = [name for name in BEHAVIOUR if (LAST / name).is_dir()]
SECOND = earlier.PROMISES["e2780a4"]


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """Work in a copy of the last release's samples."""
    shutil.copytree(LAST, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def stored_trace():
    return read_trace("log.csv", unit="dB", n_users=3, noise_density=1e-15, on_gap="drop")


def mean_cost(policy, **settings):
    """What the first two test episodes cost, by the steps' `info`."""
    costs = []

    class Billed(gym.Wrapper):
        def step(self, action):
            results = self.env.step(action)
            costs.append(results[4]["cost"])
            return results

    def billed_agents(env):
        step = env.step

        def billed(actions):
            results = step(actions)
            costs.append(results[4]["user_0"]["cost"])
            return results

        env.step = billed
        return env

    wrap = billed_agents if getattr(policy, "per_agent", False) else Billed
    evaluate(Wrapped(policy, wrap), 2, **settings)
    return np.mean(costs)


@pytest.mark.parametrize("file", sorted(earlier.FOLDER.glob("*/*_spec.json")))
def test_a_saved_env_spec(file):
    spec = EnvSpec.from_json(file.read_text())
    first = gym.make(spec.id, n_users=3).reset(seed=0)[0]
    np.testing.assert_array_equal(gym.make(spec).reset(seed=0)[0], first)
    np.testing.assert_array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][0], first)


def test_a_saved_spec_of_a_trace(samples):
    spec = EnvSpec.from_json((LAST / "spec_of_trace.json").read_text())
    np.testing.assert_allclose(gym.make(spec).reset(seed=0)[0], BEHAVIOUR["on_a_trace"]["seen"][0])


def test_a_dataset_holds_its_optima():
    dataset = Dataset.load(LAST / "dataset.npz")
    whole = dataset.admitted[3].all(axis=1)
    assert whole.any()
    np.testing.assert_allclose(solve(dataset.episode(3)).cost[whole], dataset.cost[3, whole], 2e-6)


@pytest.mark.parametrize("name", [name for name in BEHAVIOUR if name != "forecasts"])
def test_a_policy_of_the_last_release_acts_as_it_did(name):
    paths = [LAST / name, LAST / name / "policy.npz"] if name in RUNS else [LAST / name]
    for path in paths:
        found = record.actions(load_policy(path), BEHAVIOUR[name]["seen"])
        np.testing.assert_allclose(found, BEHAVIOUR[name]["actions"], atol=1e-4)


def test_a_forecasting_policy_of_the_last_release_does_better_by_its_own_forecasts(monkeypatch):
    """Its search has been improved, so its actions have changed."""
    policy, searches, search = load_policy(LAST / "forecasts"), [], forecasting.best_expected

    def recorded(*arguments):
        searches.append(arguments[:3])
        return search(*arguments)

    monkeypatch.setattr(forecasting, "best_expected", recorded)
    promised = BEHAVIOUR["forecasts"]
    found = record.actions(policy, promised["seen"])
    new, old = (
        [mean_score(*given, action) for given, action in zip(searches, actions, strict=True)]
        for actions in (found, promised["actions"])
    )
    assert min(np.subtract(new, old)) > -0.01 and sum(new) > sum(old) > 0


@pytest.mark.parametrize("name", RUNS)
def test_a_run_of_the_last_release_can_be_extended(name, samples, cli):
    (run,) = json.loads(cli("train", "--resume", name, "--steps", 128, "--json").out)["runs"]
    assert run["steps"] >= 128 and load_policy(name).origin.steps == run["steps"]


@pytest.mark.parametrize("extended", [False, True])
def test_an_earlier_run_is_not_scored_on_the_recording_that_it_had_whole(samples, cli, extended):
    for name, recording in (("on_a_trace", stored_trace()), ("on_a_dataset", "dataset.npz")):
        if extended:
            cli("train", "--resume", name, "--steps", 128)
        with pytest.raises(ValueError, match="No test slot of this recording is left"):
            evaluate(load_policy(name), scenario=recording)


@pytest.mark.parametrize("release", earlier.PROMISES)
def test_a_stable_baselines_zip_with_the_shared_policy(release):
    model = load_policy(earlier.FOLDER / release / "shared_ppo.zip")
    action = model.predict(np.linspace(-1, 1, 24), deterministic=True)[0]
    np.testing.assert_allclose(action, earlier.PROMISES[release]["shared_ppo"], atol=1e-6)


def test_a_stable_baselines_zip_from_the_queues():
    model = load_policy(earlier.FOLDER / "e2780a4/queue_ppo.zip")
    cost = mean_cost(model, env=earlier.QUEUE, **earlier.SMALL)
    assert cost == pytest.approx(SECOND["queue_ppo"], rel=1e-4)


@pytest.mark.parametrize("name", earlier.RUNS)
def test_a_run_of_the_second_release_plays_as_it_did_and_can_be_extended(name, tmp_path):
    algorithm, tuning, settings = earlier.RUNS[name]
    run = shutil.copytree(earlier.FOLDER / "e2780a4" / name, tmp_path / name)
    settings = settings | earlier.SMALL
    for path in (run, run / "policy.npz"):
        cost = mean_cost(load_policy(path), **settings)
        assert cost == pytest.approx(SECOND["runs"][name], rel=1e-4)
    policy = train(run, algorithm, steps=128, tuning=tuning, resume=True, **settings)
    assert policy.origin.steps >= 128
