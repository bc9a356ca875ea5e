"""Tunes a baseline's constants on validation episodes: python benchmarks/tune.py index"""

import sys
from functools import partial

import numpy as np
from scipy.optimize import minimize

from dualconn_baselines import SUITES, evaluate
from dualconn_baselines.envs.queue import rules as queue_rules
from dualconn_baselines.envs.stale import rules as stale_rules
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env import WalkingUsers

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"
# The default suite counts most, and the others keep a rule from fitting that one alone.
LOADS = [(24, SUITES["default"]), *((4, SUITES[name]) for name in ("heavy", "narrow", "users-16"))]
AGES = [(60, {}), *((20, {"scenario": WalkingUsers(slot_duration=t)}) for t in (2e-3, 5e-3))]


def priced(rule):
    return lambda tuned: partial(queue_rules.at_prices, partial(rule, tuned=tuned))


RULES = {
    "index": (QUEUE, LOADS, priced(queue_rules.index), queue_rules.INDEX),
    "drift_plus_penalty": (QUEUE, LOADS, priced(queue_rules.drift_plus_penalty), queue_rules.DRIFT),
    "mpc": (QUEUE, LOADS[:1], lambda x: partial(queue_rules.mpc, tuned=x), queue_rules.MPC),
    "margin": (STALE, AGES, lambda x: partial(stale_rules.margin, tuned=x), stale_rules.MARGIN),
}


def tune(name, trials=100):
    env, cases, make, start = RULES[name]

    def loss(tuned):
        BENCHMARKS[env].baselines[name] = make(tuple(tuned))
        scores = [evaluate(name, n, split="validation", env=env, **case).score for n, case in cases]
        print(np.round(tuned, 3), np.round(scores, 4), flush=True)
        return -np.average(scores, weights=[episodes for episodes, _ in cases])

    simplex = np.vstack([start, start + np.diag(0.3 * np.abs(start) + 0.1)])
    options = {"maxfev": trials, "initial_simplex": simplex}
    return minimize(loss, start, method="Nelder-Mead", options=options).x


if __name__ == "__main__":
    print("Best:", np.round(tune(sys.argv[1], *map(int, sys.argv[2:])), 3).tolist())
