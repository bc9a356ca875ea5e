"""PPO in one file, in the manner of CleanRL. Run: python with_one_file_ppo.py [ENV GAMMA]"""

import sys

import gymnasium as gym
import torch
from torch import nn

import dualconn_env  # noqa: F401 (registers the environments)
from dualconn_baselines import evaluate

name, gamma = sys.argv[1:] or ("DualConn-v0", 0)
torch.manual_seed(0)
# With the default mode, a step after an episode's end only resets, and would have to be masked.
envs = gym.make_vec(name, 512, n_users=4, autoreset_mode="SameStep")
(features,), (entries,) = envs.single_observation_space.shape, envs.single_action_space.shape
actor, critic = (
    nn.Sequential(
        nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, n)
    )
    for n in (entries, 1)
)
log_std = nn.Parameter(torch.full((entries,), -0.5))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], 2e-3)

observations, _ = envs.reset(seed=0)
for _ in range(300):
    seen = torch.from_numpy(observations)
    with torch.no_grad():
        old = torch.distributions.Normal(actor(seen), log_std.exp())
        actions = old.sample()
        observations, rewards, terminated, _, _ = envs.step(actions.numpy())
        later = critic(torch.from_numpy(observations))[:, 0] * torch.from_numpy(~terminated)
        returns = torch.from_numpy(rewards).float() + float(gamma) * later
        advantages = returns - critic(seen)[:, 0]
        advantages = (advantages - advantages.mean()) / advantages.std()
    for _ in range(3):
        new = torch.distributions.Normal(actor(seen), log_std.exp())
        ratio = (new.log_prob(actions) - old.log_prob(actions)).sum(1).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(0.8, 1.2) * advantages)
        optimiser.zero_grad()
        ((critic(seen)[:, 0] - returns).square() - gain).mean().backward()
        optimiser.step()

print(evaluate(lambda x: actor(torch.from_numpy(x)).detach().numpy(), 10, env=name, n_users=4))
