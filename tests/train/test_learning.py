"""Stable-Baselines3's contracts, the networks, and runs."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common import env_util
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

import dualconn_train
from dualconn_baselines import evaluate
from dualconn_env import DiscreteOffloading, DualConnEnv, WalkingUsers, parallel_env
from dualconn_env.registry import checked_settings
from dualconn_train import load_policy, make_vec_env, train
from dualconn_train.learners.reinforcement import Reinforcement
from dualconn_train.loading import files_of
from dualconn_train.recipes import RECIPES, recipe
from dualconn_train.runs import folder as runs
from dualconn_train.vec_env import AgentsVecEnv
from environment.test_env import CONFIGURATIONS, OTHER_IDS, make
from plain import DATA

SHARED = {PPO: "SharedPPOPolicy", SAC: "SharedSACPolicy", TD3: "SharedTD3Policy"}
WAYS = ("penalty", "terminate")
LEARNERS = [
    (name, network)
    for name, networks in RECIPES["DualConn-v0"]["joint"].items()
    for network in networks
]


@pytest.mark.parametrize("settings", CONFIGURATIONS + OTHER_IDS, ids=str)
def test_stable_baselines_checker(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**settings))
    assert not hasattr(DualConnEnv, "compute_reward")


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        *((kind, {"on_violation": way}) for kind in (None, SubprocVecEnv) for way in WAYS),
        *((None, settings) for settings in OTHER_IDS[::2]),
    ],
)
def test_the_vec_env_equals_single_environments(kind, settings):
    settings = {"horizon": 3, "n_users": 2} | settings
    name = "dualconn_env:" + settings.get("env", "DualConn-v0")
    ours = make_vec_env(2, **settings)
    theirs = env_util.make_vec_env(name, 2, env_kwargs=settings, vec_env_cls=kind)
    rng, kept = np.random.default_rng(0), []
    for seed in (4, None):
        if seed:
            assert ours.seed(seed) == theirs.seed(seed)
        np.testing.assert_array_equal(ours.reset(), theirs.reset())
        for _ in range(10):
            actions = rng.uniform(0, 1, (2, 6)).astype(np.float32)
            observations, rewards, dones, infos = theirs.step(actions)
            infos = [{k: v for k, v in info.items() if k != "episode"} for info in infos]
            kept.append(
                (ours.step(actions), (observations, rewards.astype(np.float32), dones, infos))
            )
    theirs.close()
    for mine, expected in kept:  # compared late, so a reused buffer would show
        np.testing.assert_equal(mine, expected)


@pytest.mark.painted
def test_wrappers_and_in_place_edits():
    env = VecNormalize(VecMonitor(make_vec_env(2, horizon=2, render_mode="rgb_array")))
    env.reset()
    assert env.render().shape == (1280, 960, 3)
    assert env.get_attr("problem")[1] == env.unwrapped.problem[1]
    plain = make_vec_env(1)
    plain.reset()
    _, rewards, _, infos = plain.step(np.ones((1, 24)))
    score, rewards[0] = infos[0]["score"], 99
    assert infos[0]["score"] == score


def test_the_agents_vec_env_is_the_pettingzoo_env():
    rows, team = AgentsVecEnv(1, horizon=4), parallel_env(horizon=4)
    rows.seed(3)
    np.testing.assert_array_equal(rows.reset(), list(team.reset(seed=3)[0].values()))
    for _ in range(4):
        actions = np.array([rows.action_space.sample() for _ in range(8)])
        seen, rewards, dones, infos = rows.step(actions)
        expected = team.step(dict(zip(team.agents, actions, strict=True)))
        seen = [info["terminal_observation"] for info in infos] if dones.all() else seen
        np.testing.assert_array_equal(seen, list(expected[0].values()))
        np.testing.assert_allclose(rewards, list(expected[1].values()), rtol=1e-6)


@pytest.mark.parametrize("algorithm", SHARED)
def test_the_shared_network_is_equivariant_and_fits_any_size(algorithm, tmp_path):
    policy, small = (
        getattr(dualconn_train, SHARED[algorithm]),
        {"n_steps": 64} if algorithm is PPO else {"buffer_size": 999},
    )
    model = algorithm(policy, make_vec_env(2), gamma=0, seed=0, **small).learn(128)
    observation, order = DualConnEnv().reset(seed=0)[0], np.random.default_rng(0).permutation(8)
    action = model.predict(observation, deterministic=True)[0]
    shuffled = model.predict(observation.reshape(8, 8)[order].ravel(), deterministic=True)[0]
    np.testing.assert_allclose(shuffled, action.reshape(8, 3)[order].ravel(), atol=1e-6)
    assert action[::3].std() > 1e-4
    larger = algorithm(policy, make_vec_env(1, n_users=13), **small)
    larger.policy.load_state_dict(model.policy.state_dict())
    model.save(tmp_path / "model")
    loaded = load_policy(tmp_path / "model")
    assert type(loaded) is algorithm
    assert evaluate(loaded, 1).cost == evaluate(model, 1).cost
    with pytest.raises(ValueError, match=r"observation_space.*\(64,\).*\(104,\)"):
        evaluate(loaded, 1, n_users=13)


def test_a_discrete_model_is_not_mistaken_for_fractions():
    model = PPO("MlpPolicy", DiscreteOffloading(gym.make("DualConn-v0")), n_steps=64).learn(64)
    with pytest.raises(ValueError, match="acts in the 'joint' mode"):
        evaluate(model, 1, action="fraction")


@pytest.mark.parametrize(
    ("algorithm", "network"), [x for x in LEARNERS if x[0] not in ("group", "imitation")]
)
def test_plain_arrays_act_as_torch_does(algorithm, network):
    model = (
        learner := Reinforcement(
            recipe(algorithm, network, {}, checked_settings({})),
            {"scenario": WalkingUsers()},
            0,
            None,
        )
    ).model
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.03 * torch.randn_like(parameter)
    seen = model.get_env().reset()
    np.testing.assert_allclose(
        learner.policy().predict(seen)[0], model.predict(seen, deterministic=True)[0], atol=1e-5
    )


def quick(algorithm):
    return {"batch_size": 64} if algorithm == "imitation" else {"n_envs": 64}


@pytest.mark.parametrize(("algorithm", "network"), LEARNERS)
def test_every_recipe_runs_repeats_and_resumes(tmp_path, algorithm, network):
    small = {"width": 8, "n_epochs": 1, "gradient_steps": 1, "actions": 4}
    known = RECIPES["DualConn-v0"]["joint"][algorithm][network]
    tuning = quick(algorithm) | {key: value for key, value in small.items() if key in known}
    arguments = {"network": network, "steps": 6144, "tuning": tuning, "n_users": 2, "horizon": 8}
    first, again = (train(tmp_path / name, algorithm, **arguments) for name in "ab")
    np.testing.assert_equal(first.layers, again.layers)
    np.testing.assert_equal(load_policy(tmp_path / "a").layers, first.layers)
    assert evaluate(first, 1, n_users=2).cost > 0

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
    assert next(tmp_path.glob("tensorboard/events*")).stat().st_size > 500
    assert (tmp_path / runs.CURVE).exists()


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


def test_the_pretrained_file_is_small_and_plain():
    (file,) = files_of("pretrained", DATA)
    assert file.stat().st_size < 2e6
    with np.load(file, allow_pickle=False) as archive:
        assert {archive[name].dtype.kind for name in archive} == {"f", "U"}


@pytest.mark.painted
def test_demo(cli, tmp_path):
    printed = cli("demo", "--steps", 8192, "--episodes", 1)
    assert len(re.findall(r"optimal +1\.0000", printed.out)) == printed.out.count(" ppo ") == 2
    assert (tmp_path / "runs/demo/learning_curve.png").exists()


def test_the_vec_env_renders_in_every_mode_and_has_its_attributes_before_a_reset():
    env = make_vec_env(2, render_mode="ansi")
    assert env.has_attr("problem") and not env.has_attr("deadlines") and not env.has_attr("no")
    env.reset()
    assert env.render().count("Slot 1 of 50") == 2
    window = make_vec_env(2, render_mode="human")
    window.reset()
    assert window.render() is None
    window.close()
