"""Recurrent PPO from sb3-contrib, on outdated CSI. Run: python with_sb3_contrib.py [ENV GAMMA]"""

import sys

from sb3_contrib import RecurrentPPO

from dualconn_baselines import evaluate
from dualconn_train import make_vec_env

name, gamma = sys.argv[1:] or ("DualConnStale-v0", 0)
settings = {"env": name, "n_users": 4, "history": 1}  # the LSTM is the history
model = RecurrentPPO(
    "MlpLstmPolicy",
    make_vec_env(40, **settings),
    gamma=float(gamma),
    n_steps=25,
    batch_size=500,
    n_epochs=4,
    learning_rate=3e-3,
    policy_kwargs={"lstm_hidden_size": 32},
    seed=0,
).learn(20_000)

# evaluate passes the LSTM's state on within an episode, and drops it between episodes.
print(evaluate(model, 10, **settings))
