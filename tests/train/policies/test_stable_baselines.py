"""A zip acts as its model did, and no code from it runs unless the user trusts it."""

import base64
import io
import json
import pickle
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from dualconn_baselines import evaluate
from dualconn_env import DiscreteOffloading, DualConnEnv
from dualconn_train import load_policy
from dualconn_train.policies.safe_pickles import NeedsTrust, read_pickle
from dualconn_train.shared_policies import SharedPPOPolicy, SharedSACPolicy, SharedTD3Policy

SAMPLES = sorted(Path(__file__).parents[2].glob("release/*/*.zip"))
ON_POLICY = {"n_steps": 4, "batch_size": 4, "n_epochs": 1}
OFF_POLICY = {"buffer_size": 16, "learning_starts": 4, "batch_size": 4}
LAYERS = {"net_arch": [np.int64(4)], "activation_fn": torch.nn.GELU}
NOISE = NormalActionNoise(np.zeros(6), np.ones(6))
SCHEDULES = {"learning_rate": lambda left: 1e-3 * left, "clip_range": lambda left: 0.2}


def small_env():
    return DualConnEnv(n_users=2, horizon=3)


def assert_acts_alike(loaded, model):
    shape = (9, *model.observation_space.shape)
    seen = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    np.testing.assert_equal(*(x.predict(seen, deterministic=True) for x in (loaded, model)))
    for name in ("_last_obs", "_last_original_obs"):
        np.testing.assert_equal(getattr(loaded, name), getattr(model, name))
    for name in ("observation_space", "action_space"):
        ours, theirs = (vars(getattr(x, name)) | {"_np_random": None} for x in (loaded, model))
        np.testing.assert_equal(ours, theirs)


def saved_and_loaded(model, tmp_path):
    model.save(tmp_path / "model.zip")
    return load_policy(tmp_path / "model.zip")


@pytest.mark.parametrize(
    ("algorithm", "policy", "options"),
    [
        (PPO, "MlpPolicy", ON_POLICY | SCHEDULES | {"policy_kwargs": LAYERS, "use_sde": True}),
        (PPO, SharedPPOPolicy, ON_POLICY | {"clip_range_vf": lambda left: 1}),
        (A2C, "MlpPolicy", {"gamma": np.float32(0.5)}),
        (SAC, "MlpPolicy", OFF_POLICY | {"policy_kwargs": {"optimizer_class": torch.optim.AdamW}}),
        (SAC, SharedSACPolicy, OFF_POLICY),
        (TD3, SharedTD3Policy, OFF_POLICY | {"action_noise": NOISE}),
        (DDPG, "MlpPolicy", OFF_POLICY | {"action_noise": NOISE, "policy_kwargs": LAYERS}),
    ],
)
def test_stock_models_and_ours_load_unasked(tmp_path, algorithm, policy, options):
    env = VecNormalize(DummyVecEnv([small_env]))
    env.observation_space.seen = [{"slots": range(3, 9), "digest": "ab", "episodes": {1, 2}}]
    model = algorithm(policy, env, **options).learn(8)
    loaded = saved_and_loaded(model, tmp_path)
    assert isinstance(model, type(loaded)) and loaded.gamma == model.gamma
    assert_acts_alike(loaded, model)


@pytest.mark.parametrize("file", SAMPLES, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_the_releases_samples_load_unasked(file):
    algorithm = SAC if "sac" in file.stem else PPO
    assert_acts_alike(load_policy(file), algorithm.load(file))


@pytest.mark.parametrize(("name", "policy"), [("RecurrentPPO", "MlpLstm"), ("MaskablePPO", "Mlp")])
def test_contributed_models_keep_their_algorithm(tmp_path, name, policy):
    algorithm = getattr(pytest.importorskip("sb3_contrib"), name)
    env = DiscreteOffloading(small_env())
    env.action_masks = lambda: np.ones(env.action_space.nvec.sum(), bool)
    model = algorithm(f"{policy}Policy", env, **ON_POLICY).learn(4)
    loaded = saved_and_loaded(model, tmp_path)
    assert type(loaded) is type(load_policy(tmp_path / "model.zip", trusted=True)) is algorithm
    assert_acts_alike(loaded, model)


def test_a_model_trains_on_with_its_own_settings_or_not_at_all(tmp_path):
    loaded = saved_and_loaded(PPO("MlpPolicy", small_env(), clip_range=0.3, **ON_POLICY), tmp_path)
    loaded.set_env(small_env())
    assert loaded.learn(4).clip_range(0.5) == 0.3
    loaded = saved_and_loaded(SAC("MlpPolicy", small_env(), train_freq=2, **OFF_POLICY), tmp_path)
    loaded.set_env(small_env())
    assert loaded.learn(8).train_freq.frequency == 2
    loaded = saved_and_loaded(PPO("MlpPolicy", small_env(), **ON_POLICY, **SCHEDULES), tmp_path)
    loaded.set_env(small_env())
    with pytest.raises(ValueError, match=r"not train.*learning_rate.*trusted=True"):
        loaded.learn(4)


def test_a_policy_class_of_ones_own_needs_trust(tmp_path):
    class Mine(ActorCriticPolicy):
        pass

    model = PPO(Mine, small_env(), **ON_POLICY)
    with pytest.raises(ValueError, match=r"policy_class.*--trust.*trusted=True"):
        saved_and_loaded(model, tmp_path)
    assert_acts_alike(load_policy(tmp_path / "model.zip", trusted=True), model)


class Marker:
    """Unpickling it makes an empty file."""

    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return Path.touch, (self.file,)


def pickled(value):
    return {":serialized:": base64.b64encode(pickle.dumps(value)).decode()}


def altered(tmp_path, attributes=(), members=()):
    """Copy a sample zip, with other attributes or other members."""
    with zipfile.ZipFile(SAMPLES[0]) as sample:
        contents = {name: sample.read(name) for name in sample.namelist()} | dict(members)
    contents["data"] = json.dumps(json.loads(contents["data"]) | dict(attributes))
    with zipfile.ZipFile(tmp_path / "altered.zip", "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return tmp_path / "altered.zip"


@pytest.mark.parametrize("name", ["policy_class", "policy_kwargs", "action_space", "_last_obs"])
def test_code_in_what_acting_needs_is_refused(tmp_path, name):
    box = spaces.Box(0, 1)
    box.needs = {"env": [Marker(tmp_path / "marker")]}
    for value in (Marker(tmp_path / "marker"), box, np.array([Marker(tmp_path / "marker")])):
        with pytest.raises(ValueError, match=f"{name}.*--trust"):
            load_policy(altered(tmp_path, {name: pickled(value)}))
    assert not (tmp_path / "marker").exists()


def test_code_in_any_other_attribute_runs_only_with_trust(tmp_path):
    names = ("lr_schedule", "ep_info_buffer", "action_noise", "env", "anything")
    file = altered(tmp_path, dict.fromkeys(names, pickled(Marker(tmp_path / "marker"))))
    assert_acts_alike(load_policy(file), PPO.load(SAMPLES[0]))
    assert not (tmp_path / "marker").exists()
    load_policy(file, trusted=True)
    assert (tmp_path / "marker").exists()


@pytest.mark.parametrize("name", ["policy.pth", "pytorch_variables.pth", "more/extra.pth"])
def test_code_among_the_weights_is_refused(tmp_path, name):
    weights = io.BytesIO()
    torch.save({"weight": Marker(tmp_path / "marker")}, weights)
    with pytest.raises(ValueError, match=f"{name} holds more than weights"):
        load_policy(altered(tmp_path, members={name: weights.getvalue()}))
    assert not (tmp_path / "marker").exists()


def test_an_environments_name_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'marker')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    assert load_policy(altered(tmp_path, {"env": "planted:DualConn-v0"})).env is None
    assert not (tmp_path / "marker").exists()


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("os", "system"),
        ("torch.optim.adam", "torch"),
        ("stable_baselines3.common.policies", "th.load"),
        ("stable_baselines3.common.policies", "partial"),
        ("torch.optim.lr_scheduler", "LambdaLR"),
    ],
)
def test_an_allowed_module_leads_to_nothing_else(module, name):
    with pytest.raises(NeedsTrust, match=name):
        read_pickle(f"c{module}\n{name}\n.".encode())


@pytest.mark.parametrize("protocol", [4, 5])
def test_arrays_and_spaces_are_read_as_pickle_reads_them(protocol):
    cube = np.arange(24.0).reshape(2, 3, 4)
    arrays = [cube, cube.T, cube.swapaxes(0, 1), cube[:, ::2], cube.astype(">i2"), cube[:0] > 0]
    values = [*arrays, np.float32(0.1), np.array(3), np.array(["ab", "c"]), np.str_("x")]
    np.testing.assert_equal(read_pickle(pickle.dumps(values, protocol)), values)
    parts = spaces.Tuple([spaces.Discrete(3, start=1), spaces.MultiBinary(2)])
    space = gym.spaces.Dict(a=parts, b=spaces.MultiDiscrete([2, 3]), seed=0)
    read = read_pickle(pickle.dumps(space, protocol))
    assert read == space and read.sample() in space


def test_a_discrete_model_is_not_mistaken_for_fractions():
    model = PPO("MlpPolicy", DiscreteOffloading(gym.make("DualConn-v0")), n_steps=64).learn(64)
    with pytest.raises(ValueError, match="acts in the 'joint' mode"):
        evaluate(model, 1, action="fraction")
