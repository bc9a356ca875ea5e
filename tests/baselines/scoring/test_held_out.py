"""A recording is played whole, but never where a compared policy has learned from it."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from dualconn_baselines import Wrapped, compare, evaluate
from dualconn_env import DualConnEnv, Trace, WalkingUsers
from dualconn_env.configuration.random_streams import Purpose, stream, training_seed
from dualconn_train import load_policy, make_dataset, train

TINY = {"n_envs": 4, "width": 4, "depth": 1}


def numbered(slots, users=2):
    """A trace in whose slot t the demands are 1 Mbit/s and t bit/s."""
    drawn = WalkingUsers(n_users=users).draw(np.random.default_rng(0), slots)
    demand = 1e6 + np.arange(slots)[:, None].repeat(users, axis=1)
    return Trace(gain_ap=drawn.gain_ap, gain_bs=drawn.gain_bs, demand=demand)


def slots_played(policy, **settings):
    played = []

    class Noting(gym.Wrapper):
        def step(self, action):
            played.append(round(self.unwrapped.reported.demand[0] - 1e6))
            return self.env.step(action)

    report = evaluate(Wrapped(policy, Noting), **settings)
    return played, report.conditions


def offload_all(observation):
    return np.ones(6)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("held_out") / "run"
    train(folder, "group", steps=64, tuning=TINY, scenario=numbered(250))
    return load_policy(folder / "policy.npz")


def test_a_recording_is_played_whole_unless_episodes_is_given():
    played, conditions = slots_played(offload_all, scenario=numbered(333), horizon=2)
    assert played == list(range(333))
    assert "167 recorded episodes of up to 2 slots" in str(conditions) and not conditions.selection
    played, conditions = slots_played(offload_all, episodes=3, scenario=numbered(333), horizon=2)
    assert played == list(range(6)) and "the first slots, 6 of the recording's 333" in str(
        conditions
    )


@pytest.mark.parametrize("env", ["DualConn-v0", "DualConnQueue-v0", "DualConnMultiAP-v0"])
def test_a_last_short_episode_counts_for_its_slots(env):
    best, trace = "optimal" if env == "DualConn-v0" else "hindsight", numbered(13)
    report = evaluate(best, env=env, scenario=trace, horizon=5)
    assert report.counted.sum(axis=1).tolist() == [5, 5, 3]
    assert report.score == pytest.approx(1, abs=1e-3)
    assert report.cost == pytest.approx(
        2 * trace.demand.sum() / 13 / 1e9, rel=1e-3
    )  # all offloaded


def test_training_draws_only_from_the_first_part(tmp_path, monkeypatch):
    drawn, draw = [], Trace.draw_episode

    def noting(self, rng, slots):
        episode = draw(self, rng, slots)
        drawn.extend(episode.links["demand"][:, 0, 0] - 1e6)
        return episode

    monkeypatch.setattr(Trace, "draw_episode", noting)
    train(tmp_path / "run", "group", steps=2000, tuning=TINY, scenario=numbered(50), horizon=5)
    assert set(drawn) == set(range(35))


def test_a_run_is_scored_only_on_the_part_that_it_never_saw(run):
    played, conditions = slots_played(run, scenario=numbered(250))
    assert played == list(range(200, 250))
    assert "1 held-out episode of 50 slots" in str(conditions)
    longer = slots_played(run, scenario=numbered(250), horizon=60)[1]
    assert "1 held-out episode of up to 60 slots" in str(longer)
    assert "only slots that training never saw, 50 of the recording's 250" in str(conditions)
    assert slots_played(run, scenario=numbered(250), split="validation")[0] == list(range(175, 200))


def test_a_run_is_scored_on_all_of_another_recording(run):
    played, conditions = slots_played(run, scenario=numbered(120))  # its fading is another
    assert played == list(range(120)) and conditions.split == "recorded"


def test_another_policy_can_be_given_the_same_slots(run):
    trace = numbered(250)
    assert slots_played(offload_all, scenario=trace, unseen_by=run)[0] == list(range(200, 250))
    ours = evaluate(run, scenario=trace)
    with pytest.raises(ValueError, match="pass unseen_by"):
        compare(ours, evaluate("greedy", scenario=trace))
    assert compare(ours, evaluate("greedy", scenario=trace, unseen_by=[run])).mean < 0
    with pytest.raises(TypeError, match="unseen_by needs policies"):
        evaluate("greedy", scenario=trace, unseen_by="runs/mine")


@pytest.mark.parametrize("scenario", ["default", "paper-4"])
def test_a_second_dataset_with_the_same_seed_is_recognised(tmp_path, scenario):
    def dataset(episodes, seed=0):
        return make_dataset(
            tmp_path / f"{episodes}-{seed}.npz", episodes, seed, scenario=scenario, horizon=20
        )

    policy = train(tmp_path / "run", "group", steps=64, tuning=TINY, scenario=dataset(10))
    (tmp_path / "10-0.npz").unlink()
    with pytest.raises(ValueError, match="training has seen 100 of its 100 slots"):
        evaluate(policy, scenario=dataset(5))
    longer = dataset(12)
    np.testing.assert_allclose(evaluate(policy, scenario=longer).optimal_costs, longer.cost[8:])
    assert evaluate(policy, scenario=dataset(5, seed=1)).conditions.episodes == 5


def test_a_stable_baselines_model_is_not_scored_on_what_it_played(tmp_path):
    trace = numbered(100)
    model = PPO("MlpPolicy", gym.make("DualConn-v0", scenario=trace.first_slots(60)), n_steps=64)
    model.learn(64).save(tmp_path / "model")
    for policy in (model, load_policy(tmp_path / "model")):
        assert slots_played(policy, scenario=trace)[0] == list(range(60, 100))


def test_all_rows_of_a_benchmark_play_the_slots_that_its_runs_never_saw(cli, tmp_path):
    levels = np.random.default_rng(0).normal([-30, -60], 3, (400, 2)).round()
    np.savetxt("log.csv", levels, "%d", ",", header="gain_ap,gain_bs", comments="")
    reading = ("--unit", "dBm", "--reference-power-dbm", 15, "--n-users", 2)
    tuning = [f"--tune={key}={value}" for key, value in TINY.items()]
    words = ("--scenario", "log.csv", *reading, "--csi-delay", 1, "--out", "run")
    cli("train", "--algo", "group", "--steps", 64, *tuning, *words)
    shutil.move("log.csv", "renamed.csv")
    words = ("--scenario", "renamed.csv", *reading, "--workers", 1, "--json")
    rows = json.loads(cli("benchmark", "run", "margin", *words).out)["results"]
    assert len(rows) == 2 and len({row["digest"] for row in rows}) == 1
    assert {row["selection"] for row in rows} == {
        "only slots that training never saw, 40 of the recording's 200"
    }


def test_a_horizon_must_fit_the_training_part(tmp_path):
    with pytest.raises(ValueError, match=r"only the first 70%.*horizon must be from 1 to 42"):
        train(tmp_path / "run", "group", scenario=numbered(60), horizon=50)
    assert not (tmp_path / "run").exists()


def test_streams_are_apart():
    first = [
        stream(purpose, seed, i).random()
        for purpose in Purpose
        for seed in (0, 1)
        for i in range(50)
    ]
    first += [np.random.default_rng(seed).random() for seed in range(1000)]
    assert len(set(first)) == len(first)
    assert (
        np.diff(sorted(training_seed(seed, steps) for seed in range(50) for steps in (0, 1))).min()
        > 1e9
    )
    with pytest.raises(ValueError, match="seed"):
        DualConnEnv().reset(seed=2**128)
