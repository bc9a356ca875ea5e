"""Tunes a baseline on validation episodes: python benchmarks/tune.py queue/index [TRIALS]"""

import sys
import warnings
from functools import partial

import numpy as np
from scipy.optimize import minimize

from dualconn_baselines import MULTI_AP_SUITES, SUITES, evaluate
from dualconn_baselines.envs.multi_ap import baselines as multi_ap
from dualconn_baselines.envs.queue import baselines as queue
from dualconn_baselines.envs.slot import baselines as slot
from dualconn_baselines.envs.stale import baselines as stale
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env import WalkingUsers

SLOT, QUEUE, STALE = "DualConn-v0", "DualConnQueue-v0", "DualConnStale-v0"
# Each case has its episodes. The default counts most, and the rest keep a rule general.
LOADS = [(24, {}), *((4, SUITES[name]) for name in ("heavy", "narrow", "users-16"))]
WAITS = [(6, {}), *((2, SUITES[name]) for name in ("heavy", "narrow", "users-16", "weak-ap"))]
WAITS += [(1, {"max_deadline": 1}), (2, {"max_deadline": 12}), (2, {"max_deadline": 40})]
MULTI = "DualConnMultiAP-v0"
LAYOUTS = [
    (n, {"scenario": x["scenario"]})
    for n, x in zip((30, 6, 8, 1), MULTI_AP_SUITES.values(), strict=True)
]
AGES = [(60, {}), *((20, {"scenario": WalkingUsers(slot_duration=t)}) for t in (2e-3, 5e-3))]


def priced(rule):
    return lambda core, rng, tuned: queue.at_prices(partial(rule, tuned=tuned), core)


RULES = {
    "slot/constant": (SLOT, LOADS, lambda *a, tuned: slot.steady(tuned, *a), slot.CONSTANT),
    "stale/margin": (STALE, AGES, stale.margin, stale.MARGIN),
    "queue/constant": (QUEUE, LOADS, queue.constant, queue.CONSTANT),
    "queue/index": (QUEUE, LOADS, priced(queue.index), queue.INDEX),
    "queue/drift_plus_penalty": (QUEUE, LOADS, priced(queue.drift_plus_penalty), queue.DRIFT),
    "multi_ap/hysteresis": (MULTI, LAYOUTS, multi_ap.hysteresis, multi_ap.HYSTERESIS),
    "multi_ap/load_aware": (MULTI, LAYOUTS, multi_ap.load_aware, multi_ap.LOAD_AWARE),
    "multi_ap/mpc": (MULTI, LAYOUTS, multi_ap.mpc, multi_ap.MPC),
    "queue/mpc": (QUEUE, WAITS, queue.mpc, queue.MPC),
}


def scores(rule, tuned):
    (env, cases, make, _), name = RULES[rule], rule.partition("/")[2]
    BENCHMARKS[env].baselines[name] = partial(make, tuned=tuple(tuned))
    found = [evaluate(name, n, split="validation", env=env, **case).score for n, case in cases]
    mean = np.average(found, weights=[episodes for episodes, _ in cases])
    print(np.round(tuned, 3), np.round(found, 4), f"{mean:.4f}", flush=True)
    return mean


def tune(rule, trials=100):
    start = RULES[rule][3]
    simplex = np.vstack([start, start - np.diag(0.3 * np.abs(start) + 0.1)])
    options = {"maxfev": trials, "initial_simplex": simplex}
    return minimize(lambda x: -scores(rule, x), start, method="Nelder-Mead", options=options).x


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("Best:", np.round(tune(sys.argv[1], *map(int, sys.argv[2:])), 3).tolist())
