"""The learners of DualConn-v0, and the tuning that makes each quick to test."""

from dualconn_train.recipes import RECIPES

LEARNERS = [
    (name, network)
    for name, networks in RECIPES["DualConn-v0"]["joint"].items()
    for network in networks
]


def quick(algorithm):
    return {"batch_size": 64} if algorithm == "imitation" else {"n_envs": 64}
