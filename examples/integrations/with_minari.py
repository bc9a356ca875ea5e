"""Collect the optimum's episodes with Minari, and clone them. Run: python with_minari.py

`dualconn export optimal --minari NAME-v0` writes such a dataset in one command.
"""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np

from dualconn_baselines import SUITES, evaluate
from dualconn_solvers import solve

with tempfile.TemporaryDirectory() as os.environ["MINARI_DATASETS_PATH"]:
    env = gym.make("DualConn-v0", numpy_info=True, **SUITES["light"])
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(10):
        collector.reset(seed=seed)
        for _ in range(50):
            collector.step(env.unwrapped.action_for(solve(env.unwrapped.problem)))
    dataset = collector.create_dataset("light/optimal-v0", algorithm_name="optimal")
    seen = np.concatenate([episode.observations[:-1] for episode in dataset]).reshape(-1, 8)
    actions = np.concatenate([episode.actions for episode in dataset]).reshape(-1, 3)
    settings = dataset.recover_environment().spec.kwargs

weights = np.linalg.lstsq(seen, actions, rcond=1e-4)[0]  # one linear rule for every user
print(evaluate(lambda observation: (observation.reshape(-1, 8) @ weights).ravel(), 10, **settings))
