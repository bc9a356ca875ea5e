"""PPO from Tianshou, on its own vector environment. Run: python with_tianshou.py [ENV GAMMA]"""

import sys

import gymnasium as gym
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal

import dualconn_env  # noqa: F401 (registers the environments)
from dualconn_baselines import evaluate

name, gamma = sys.argv[1:] or ("DualConn-v0", 0)
torch.manual_seed(0)
envs = DummyVectorEnv([lambda: gym.make(name, n_users=4)] * 10)
envs.seed(0)
seen, chosen = envs.observation_space[0], envs.action_space[0]

first, second = (Net(state_shape=seen.shape, hidden_sizes=[64, 64]) for _ in range(2))
policy = ProbabilisticActorPolicy(
    actor=ContinuousActorProbabilistic(
        preprocess_net=first, action_shape=chosen.shape, unbounded=True
    ),
    dist_fn=lambda parameters: Independent(Normal(*parameters), 1),
    action_space=chosen,
    action_scaling=False,
    deterministic_eval=True,
)
critic, optimiser = ContinuousCritic(preprocess_net=second), AdamOptimizerFactory(lr=2e-3)
ppo = PPO(policy=policy, critic=critic, optim=optimiser, gamma=float(gamma), ent_coef=0)
ppo.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(ppo, envs, VectorReplayBuffer(1000, len(envs))),
        max_epochs=1,
        epoch_num_steps=20_000,
        collection_step_num_env_steps=1000,
        update_step_num_repetitions=4,
        batch_size=250,
        verbose=False,
        show_progress=False,
    )
)
print(evaluate(policy.eval().compute_action, 10, env=name, n_users=4))
