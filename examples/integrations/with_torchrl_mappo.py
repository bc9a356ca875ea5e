"""MAPPO from TorchRL: agents act on their own observations, and one critic sees `state()`.

Run: python with_torchrl_mappo.py [ENV GAMMA]
"""

import sys

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

from dualconn_baselines import Wrapped, evaluate
from dualconn_env import parallel_env

name, gamma = sys.argv[1:] or ("DualConn-v0", 0)
torch.manual_seed(0)
users = 4
inner = parallel_env(env=name, n_users=users)
env = PettingZooWrapper(inner, return_state=True, seed=0)  # it groups the agents as "user"
(features,) = inner.observation_space("user_0").shape
(entries,) = inner.action_space("user_0").shape

mean = MLP(features, entries, num_cells=[64, 64])  # all agents share it
network = torch.nn.Sequential(mean, AddStateIndependentNormalScale(entries))
actor = ProbabilisticActor(
    TensorDictModule(network, [("user", "observation")], [("user", "loc"), ("user", "scale")]),
    [("user", "loc"), ("user", "scale")],
    [env.action_key],
    distribution_class=IndependentNormal,
    return_log_prob=True,
)
value = MLP(inner.state_space.shape[0], users, num_cells=[64, 64])
critic = TensorDictModule(
    torch.nn.Sequential(value, torch.nn.Unflatten(-1, (users, 1))), ["state"], [("user", "value")]
)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
ends = {"done": ("user", "done"), "terminated": ("user", "terminated")}
loss.set_keys(reward=env.reward_key, action=env.action_key, value=("user", "value"), **ends)
loss.make_value_estimator(gamma=float(gamma), lmbda=0, vectorized=False)
optimiser = torch.optim.Adam(loss.parameters(), 3e-3)

for batch in Collector(env, actor, frames_per_batch=400, total_frames=6000):
    with torch.no_grad():
        loss.value_estimator(batch)
    for _ in range(8):
        parts = loss(batch)
        optimiser.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"]).backward()
        optimiser.step()

agent = Wrapped(lambda seen: mean(torch.from_numpy(seen)).detach().numpy(), per_agent=True)
print(evaluate(agent, 10, env=name, n_users=users))
