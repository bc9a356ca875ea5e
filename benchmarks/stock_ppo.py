"""Trains PPO with no setting changed: python benchmarks/stock_ppo.py ENV FILE.zip"""

import sys
from pathlib import Path

import gymnasium as gym
from stable_baselines3 import PPO

from dualconn_env.storage.outputs import atomic

STEPS = 100_000

if __name__ == "__main__":
    env, file = sys.argv[1:]
    model = PPO("MlpPolicy", gym.make(env), seed=0).learn(STEPS)
    with atomic(Path(file)) as draft:
        model.save(draft)
