"""Play the PettingZoo environment with one policy shared by all users.

Run: python many_agents.py RUN, after: dualconn train --algo group --network agent --out RUN
"""

import sys

import numpy as np

import dualconn_env
from dualconn_train import load_policy

policy = load_policy(sys.argv[1])
env = dualconn_env.parallel_env()
observations, _ = env.reset(seed=0)
scores = []
while env.agents:
    actions = {agent: policy.predict(observations[agent])[0] for agent in env.agents}
    observations, rewards, _, _, infos = env.step(actions)
    scores.append(infos["user_0"]["score"])
print(f"score {np.mean(scores):.3f}")
