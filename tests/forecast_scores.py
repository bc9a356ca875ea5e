"""An action's score on channels drawn from quantiles, by the environment's own rules."""

import numpy as np

from dualconn_env.envs.slot.actions import JOINT, carry
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.methods import Solver


def mean_score(slot, network, gains, action, count=2000):
    """`gains` is shaped `(quantiles, 2 links, users)`, and `action` is a "joint" action."""
    places = np.random.default_rng(1).integers(len(gains), size=(count, *gains.shape[1:]))
    slots = slot[None].repeat(count, axis=0)
    slots["gain_ap"], slots["gain_bs"] = np.take_along_axis(gains, places, 0).swapaxes(0, 1)
    slots["demand"] *= admit_records(slots, network[None], 1)
    slots = slots[slots["demand"].any(axis=1)]
    best = Solver("exact", 1, gap=1e-3).run(slots, network[None])[1]
    played, actions = np.empty_like(best), np.tile(np.ravel(action), (len(slots), 1))
    carry(slots, network[None].repeat(len(slots), axis=0), actions.astype(float), JOINT, played)
    served = (played[:, :2].sum(axis=1) >= slots["demand"] * (1 - 1e-6)).all(axis=1)
    prices = [network[0]["price_ap"], network[0]["price_bs"]]
    least, paid = (x[served, :2].sum(axis=2) @ prices for x in (best, played))
    return (least / paid).sum() / len(slots)
