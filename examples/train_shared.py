"""Train stock PPO with the shared network on 8 users, then play it on 16.

Run: python train_shared.py [steps]
"""

import sys

from stable_baselines3 import PPO

from dualconn_baselines import evaluate
from dualconn_train import SharedPPOPolicy, make_vec_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
model = PPO(
    SharedPPOPolicy,
    make_vec_env(n_envs=64),
    gamma=0,  # actions do not change later slots
    n_steps=32,
    batch_size=512,
    n_epochs=2,
    learning_rate=2e-3,
    policy_kwargs={"log_std_init": -1},
    seed=0,
).learn(steps)
# Ten episodes are only a trial. For a score and an interval that you can trust, use 100 or more.
print("8 users:", evaluate(model, episodes=10))

larger = PPO(SharedPPOPolicy, make_vec_env(n_users=16))
larger.policy.load_state_dict(model.policy.state_dict())
print("16 users:", evaluate(larger, episodes=10, n_users=16))
