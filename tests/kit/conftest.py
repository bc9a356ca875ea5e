import sys

import gymnasium as gym
import pytest

from dualconn_baselines import SUITES
from dualconn_baselines.common.benchmark import Benchmark, at_random
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env.env import DualConnEnv, constructor, description, register
from dualconn_env.registry import ENVIRONMENTS
from dualconn_train.registry import RECIPES
from kit.toy import PPO, TOY, ToyCore, strongest


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    """The toy's line in each of the lists."""
    baselines = {"strongest_link": strongest, "random": at_random}
    monkeypatch.setitem(ENVIRONMENTS, TOY, ToyCore)
    monkeypatch.setitem(BENCHMARKS, TOY, Benchmark(baselines, tuple(baselines), SUITES))
    monkeypatch.setitem(RECIPES, TOY, {"link": {"ppo": {"mlp": PPO}, "ippo": {"mlp": PPO}}})

    class ToyEnv(DualConnEnv):
        __doc__ = description(TOY)
        __init__ = constructor(TOY)

    monkeypatch.setattr(sys.modules[ToyEnv.__module__], "ToyEnv", ToyEnv, raising=False)
    ToyEnv.__qualname__ = "ToyEnv"  # as if it stood at the top of a module
    register(TOY, ToyEnv)
    yield
    del gym.registry[TOY]
