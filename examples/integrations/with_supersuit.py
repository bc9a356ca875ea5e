"""One PPO policy for all agents, through SuperSuit. Run: python with_supersuit.py [ENV GAMMA]"""

import sys

import supersuit
import torch
from stable_baselines3 import PPO

from dualconn_baselines import Wrapped, evaluate
from dualconn_env import parallel_env


def wrap(env):
    return supersuit.frame_stack_v2(env, 2)


name, gamma = sys.argv[1:] or ("DualConn-v0", 0)
torch.manual_seed(0)  # SuperSuit's vector environment cannot take PPO's seed
agents = supersuit.pettingzoo_env_to_vec_env_v1(wrap(parallel_env(env=name, n_users=4)))
envs = supersuit.concat_vec_envs_v1(agents, 4, base_class="stable_baselines3")
model = PPO(
    "MlpPolicy",
    envs,
    gamma=float(gamma),
    n_steps=64,
    batch_size=256,
    n_epochs=4,
    learning_rate=2e-3,
)
model.learn(20_000)

print(evaluate(Wrapped(model, wrap, per_agent=True), 10, env=name, n_users=4))
