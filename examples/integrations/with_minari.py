"""Collect the optimum's episodes with Minari, and clone them. Run: python with_minari.py [ENV]

`dualconn export optimal --minari NAME-v0` writes such a dataset in one command.
"""

import os
import sys
import tempfile

import gymnasium as gym
import minari
import numpy as np

from dualconn_baselines import evaluate
from dualconn_solvers import solve

(name,), users = sys.argv[1:] or ["DualConn-v0"], 4
by_slot = name in ("DualConn-v0", "DualConnStale-v0")  # the others have an optimum in hindsight

with tempfile.TemporaryDirectory() as os.environ["MINARI_DATASETS_PATH"]:
    env = gym.make(name, n_users=users, numpy_info=True)
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(10):
        collector.reset(seed=seed)
        schedule = None if by_slot else env.unwrapped.hindsight()
        for _ in range(50):
            collector.step(env.unwrapped.action_for(schedule or solve(env.unwrapped.problem)))
    dataset = collector.create_dataset("example/optimal-v0", algorithm_name="optimal")
    seen = np.concatenate([episode.observations[:-1] for episode in dataset])
    actions = np.concatenate([episode.actions for episode in dataset])
    settings = dataset.recover_environment().spec.kwargs

seen, actions = (x.reshape(len(x) * users, -1) for x in (seen, actions))
weights = np.linalg.lstsq(seen, actions, rcond=1e-4)[0]  # one linear rule for every user
print(evaluate(lambda x: (x.reshape(users, -1) @ weights).ravel(), 10, **settings))
