import gymnasium as gym
import pytest

import dualconn_env.env
from dualconn_baselines import SUITES
from dualconn_baselines.common.benchmark import Benchmark, at_random
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env.registry import ENVIRONMENTS
from dualconn_train.recipes import RECIPES
from kit.toy import PPO, TOY, ToyCore, strongest


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    """All that the toy's three folders would declare."""
    baselines = {"strongest_link": strongest, "random": at_random}
    monkeypatch.setitem(ENVIRONMENTS, TOY, ToyCore)
    monkeypatch.setitem(BENCHMARKS, TOY, Benchmark(baselines, tuple(baselines), SUITES))
    monkeypatch.setitem(RECIPES, TOY, {"link": {"ppo": {"mlp": PPO}, "ippo": {"mlp": PPO}}})
    dualconn_env.env.register(TOY)
    yield
    del gym.registry[TOY]
