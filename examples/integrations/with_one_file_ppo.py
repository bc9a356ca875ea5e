"""PPO in one file, in the manner of CleanRL. Run: python with_one_file_ppo.py"""

import gymnasium as gym
import torch
from torch import nn

import dualconn_env  # noqa: F401 (registers the environments)
from dualconn_baselines import evaluate

torch.manual_seed(0)
# With the default mode, a step after an episode's end only resets, and would have to be masked.
envs = gym.make_vec("DualConn-v0", 512, n_users=4, autoreset_mode="SameStep")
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
        observations, rewards, _, _, _ = envs.step(actions.numpy())
        returns = torch.from_numpy(rewards).float()  # actions do not change later slots
        advantages = returns - critic(seen)[:, 0]
        advantages = (advantages - advantages.mean()) / advantages.std()
    for _ in range(3):
        new = torch.distributions.Normal(actor(seen), log_std.exp())
        ratio = (new.log_prob(actions) - old.log_prob(actions)).sum(1).exp()
        gain = torch.minimum(ratio * advantages, ratio.clamp(0.8, 1.2) * advantages)
        optimiser.zero_grad()
        ((critic(seen)[:, 0] - returns).square() - gain).mean().backward()
        optimiser.step()

print(evaluate(lambda seen: actor(torch.from_numpy(seen)).detach().numpy(), 10, n_users=4))
