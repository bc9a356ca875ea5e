"""PPO from TorchRL. Run: python with_torchrl.py [ENV GAMMA]"""

import sys

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymEnv, default_info_dict_reader
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import dualconn_env  # noqa: F401 (registers the environments)
from dualconn_baselines import evaluate

name, gamma = sys.argv[1:] or ("DualConn-v0", 0)
torch.manual_seed(0)
env = GymEnv(name, n_users=4, numpy_info=True)
env.set_seed(0)
env.set_info_dict_reader(default_info_dict_reader(["cost"]))
(features,), (entries,) = env.observation_spec["observation"].shape, env.action_spec.shape

mean = MLP(features, entries, num_cells=[64, 64])
network = torch.nn.Sequential(mean, AddStateIndependentNormalScale(entries))
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["loc", "scale"]),
    ["loc", "scale"],
    distribution_class=IndependentNormal,
    return_log_prob=True,
)
critic = ValueOperator(MLP(features, 1, num_cells=[64, 64]))
advantage = GAE(gamma=float(gamma), lmbda=0, value_network=critic, vectorized=False)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True)
optimiser = torch.optim.Adam(loss.parameters(), 3e-3)

for batch in Collector(env, actor, frames_per_batch=500, total_frames=10_000):
    with torch.no_grad():
        advantage(batch)
    for _ in range(8):
        parts = loss(batch)
        optimiser.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"]).backward()
        optimiser.step()

print(f"Cost in the last batch: {batch['next', 'cost'].mean():.3f} $/s")
print(evaluate(lambda x: mean(torch.from_numpy(x)).detach().numpy(), 10, env=name, n_users=4))
