"""Other people's libraries, for real. `make integrations` runs these, and `make test` does not."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import parallel_env
from dualconn_train import load_policy, make_vec_env

EXAMPLES = sorted(Path(__file__).parents[2].glob("examples/integrations/*.py"))
IDS = ["DualConn-v0", "DualConnQueue-v0", "DualConnStale-v0", "DualConnMultiAP-v0"]


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
@pytest.mark.parametrize("several_aps", [False, True])
def test_an_example_learns(script, several_aps, tmp_path):
    words = ["DualConnMultiAP-v0", "0.8"][: 1 if "minari" in script.stem else 2] * several_aps
    command = [sys.executable, script, *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("on DualConnMultiAP-v0" in done.stdout) == several_aps
    # Untrained, they get under 0.05. With several APs, random actions get 0.2.
    assert float(re.search(r"score=([\d.]+)", done.stdout)[1]) > (0.25 if several_aps else 0.2)


@pytest.mark.parametrize("name", IDS)
def test_torchrl_accepts_the_single_and_the_vector_form(name):
    from torchrl.envs import GymEnv, GymWrapper, check_env_specs

    check_env_specs(GymEnv(name))
    batch = GymWrapper(gym.make_vec(name, 3, horizon=4, autoreset_mode="SameStep"))
    assert batch.rollout(9, break_when_any_done=False)["next", "done"].sum() == 6


@pytest.mark.parametrize("name", IDS)
def test_torchrl_and_minari_read_every_info_without_an_adapter(name, monkeypatch, tmp_path):
    import minari
    from torchrl.envs import GymEnv

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    plain, settings = gym.make(name, horizon=3), {"horizon": 3, "numpy_info": True}
    collector = minari.DataCollector(gym.make(name, **settings), record_infos=True)
    assert plain.reset(seed=0)[1] == {} != collector.reset(seed=0)[1]
    actions = [plain.action_space.sample() for _ in range(3)]
    infos = [(collector.step(action), plain.step(action))[1][4] for action in actions]
    with warnings.catch_warnings(action="ignore"):  # it asks for an author and a description
        stored = collector.create_dataset("ours-v0")[0].infos
    assert stored.keys() == infos[0].keys() and not any(x[0].any() for x in stored.values())
    for key, column in stored.items():
        np.testing.assert_array_equal(column[1:], [info[key] for info in infos])
    steps = GymEnv(name, **settings).auto_register_info_dict().rollout(3)["next"]
    assert set(steps.keys()) >= set(stored) and (steps["cost"] > 0).any()


@pytest.mark.parametrize("name", IDS)
def test_tianshou_takes_the_aec_form(name):
    from pettingzoo.utils import parallel_to_aec
    from tianshou.env import PettingZooEnv

    env = PettingZooEnv(parallel_to_aec(parallel_env(env=name, n_users=2)))
    env.reset(seed=0)
    action = env.action_space.sample()
    assert [env.step(action)[0]["agent_id"] for _ in range(2)] == ["user_1", "user_0"]


def test_supersuit_skips_frames_at_random_and_repeatably():
    import supersuit

    rewards = []
    for _ in range(2):
        env = supersuit.frame_skip_v0(parallel_env(n_users=2), (1, 4))
        env.reset(seed=0)
        rewards.append([env.step(dict.fromkeys(env.agents, np.ones(3)))[1] for _ in range(6)])
    assert rewards[0] == rewards[1] and max(step["user_0"] for step in rewards[0]) > 1


def test_a_recurrent_model_keeps_its_state_within_an_episode_only(tmp_path):
    from sb3_contrib import RecurrentPPO

    model = RecurrentPPO("MlpLstmPolicy", make_vec_env(n_users=2), seed=0)
    model.save(tmp_path / "model.zip")
    model, calls = load_policy(tmp_path / "model.zip"), []
    predict = model.predict

    def watched(observation, state=None, episode_start=None, deterministic=False):
        calls.append((state, predict(observation, state, episode_start, deterministic)))
        return calls[-1][1]

    model.predict = watched
    evaluate(model, 2, n_users=2, horizon=3)
    assert [state is None for state, _ in calls] == [True, False, False] * 2
    assert calls[2][0] is calls[1][1][1] and calls[2][0][0].any()
