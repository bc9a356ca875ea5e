"""PPO from skrl, on the native vector environment. Run: python with_skrl.py [ENV GAMMA]"""

import sys

import gymnasium as gym
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

import dualconn_env  # noqa: F401 (registers the environments)
from dualconn_baselines import evaluate

name, gamma = sys.argv[1:] or ("DualConn-v0", 0)
set_seed(0)
# Under the default mode, skrl would learn from the steps that only reset.
env = wrap_env(gym.make_vec(name, 64, n_users=4, autoreset_mode="SameStep"))
spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
layers = [{"name": "net", "input": "OBSERVATIONS", "layers": [64, 64], "activations": "tanh"}]
policy = gaussian_model(**spaces, network=layers, output="ACTIONS")
agent = PPO(
    models={"policy": policy, "value": deterministic_model(**spaces, network=layers, output="ONE")},
    memory=RandomMemory(memory_size=16, num_envs=env.num_envs),
    cfg={
        "rollouts": 16,
        "discount_factor": float(gamma),
        "learning_rate": 2e-3,
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
    },
    **spaces,
)
SequentialTrainer(
    env=env, agents=agent, cfg={"timesteps": 480, "disable_progressbar": True}
).train()


@torch.no_grad()
def act(seen):
    outputs = policy.act({"observations": torch.tensor(seen[None], device=env.device)})[1]
    return outputs["mean_actions"][0].cpu().numpy()


print(evaluate(act, 10, env=name, n_users=4))
