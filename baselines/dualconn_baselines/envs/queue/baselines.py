"""The baselines of DualConnQueue-v0. Only `"hindsight"` sees later slots.

The constants were tuned on validation episodes, by benchmarks/tune.py.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker
from dualconn_baselines.common.fading import Fading
from dualconn_baselines.common.schedules import in_hindsight
from dualconn_env.envs.queue.core import QueueCore
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.priced.packing import Workspace, workspace
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.queue.episode import plan_episode
from dualconn_solvers.support.jit import Floats, Records, entry

Rule = Callable[[QueueCore], Floats]
"""Gives the value of each user's traffic by slots left, from 0 at the AP's price to 1 at the BS's.
What is due now has the late price, whatever the rule says."""

DRIFT = (0.78, 0.002)
INDEX = (0.911, 0.853, 0.733, 0.645, 0.006)
CONSTANT = (0.24,)
MPC = (1.0, 0.6, 0.6, 0.32)
_FUTURES, _ITERATIONS, _BEYOND, _LOOKAHEAD = 8, 6, 4, 16
_LEAST_VALUE = 0.01
"""A plan with room to spare values traffic at 0, which would leave a free AP idle."""


@entry
def _carry(
    work: Workspace, slot: Records, network: Records, amounts: Floats, prices: Floats, out: Floats
) -> None:
    solve_priced(work, slot, network, amounts, prices, 1e-4, 100_000, out)


def at_prices(rule: Rule, core: QueueCore, rng: np.random.Generator | None = None) -> Decide:
    """Play the allocation of greatest value under a rule."""
    users, classes = core.backlogs.shape[1:]
    work, out = workspace(users, classes), np.zeros((1, len(ALLOCATION), users))

    def decide() -> Any:
        network, late = core.networks[0], core.settings.price_late
        low, high = network[0]["price_ap"], network[0]["price_bs"]
        prices = np.minimum(np.full((users, classes), low) + (high - low) * rule(core), late)
        prices[:, 0] = late
        prices = np.minimum.accumulate(prices, axis=1)  # the oldest goes first
        _carry(work, core.reported[0], network, core.backlogs[0], prices, out[0])
        return core.realise(out)[0]

    return decide


def _loads(core: QueueCore) -> Floats:
    """The backlogs, in units of an equal share of the AP's bandwidth."""
    return np.asarray(
        core.backlogs[0] * core.settings.n_users / core.networks[0, 0]["bandwidth_ap"]
    )


def drift_plus_penalty(core: QueueCore, tuned: tuple[float, ...] = DRIFT) -> Floats:
    """Lyapunov's rule: traffic is worth its queue's length over V, above a place-holder backlog."""
    floor, slope = tuned
    return np.asarray(floor + abs(slope) * _loads(core).sum(axis=1, keepdims=True))


def index(core: QueueCore, tuned: tuple[float, ...] = INDEX) -> Floats:
    """A value for 1, 2, 3 and more slots left, scaled by a power of all users' backlog."""
    *values, crowding = tuned
    loads = _loads(core)
    left = np.clip(np.arange(loads.shape[1]) - 1, 0, len(values) - 1)
    return np.asarray(np.take(values, left) * (loads.sum() / len(loads) / 4 + 1e-9) ** crowding)


def constant(core: QueueCore, rng: np.random.Generator, tuned: tuple[float] = CONSTANT) -> Decide:
    """One entry of the "prices" action, for every user and slot."""
    return lambda: np.full(core.settings.n_users, tuned[0])


def mpc(core: QueueCore, rng: np.random.Generator, tuned: tuple[float, ...] = MPC) -> Decide:
    """Plan in hindsight for sampled futures, and act on the mean of their prices.

    Gains are drawn from the fading that the reports show, and arrivals from those seen so far. A
    planner that knows its future undervalues sending now, which `tuned` makes up for. It plans a
    window of slots. Traffic that can wait beyond it is left out of the plan, and is valued at a
    part of the plan's last price.
    """
    fading, users = Fading(core, rng), np.arange(core.settings.n_users)
    arrivals = np.zeros((core.settings.horizon, len(users)))
    scale, power, urgency, patience = tuned
    iterations = round(_ITERATIONS * np.clip(len(users) / 8, 1, 3))  # many users take small steps

    def rule(core: QueueCore) -> Floats:
        fading.update()
        now, network, played = core.reported, core.networks[0], core.played[0]
        arrivals[played], backlog = now["demand"][0], core.backlogs[0]
        steps = min(int(core.deadlines.max()) + _BEYOND, _LOOKAHEAD, core.slots_left[0])
        slots, prices = now.repeat(steps, axis=0), np.zeros(backlog.shape)
        low, high = network[0]["price_ap"], network[0]["price_bs"]
        deadlines, last = np.minimum(core.deadlines[0], steps - 1), np.arange(backlog.shape[1])
        for gains in fading.futures(_FUTURES, steps):
            # Until a user has a past of its own, the others' arrivals stand in for it.
            whose = users if played > 3 else rng.permutation(users)
            slots["demand"] = arrivals[rng.integers(played + 1, size=slots.shape), whose]
            slots["gain_ap"], slots["gain_bs"], slots["demand"][0] = gains[:, 0], gains[:, 1], 0
            found = plan_episode(
                *(slots, network, deadlines, core.settings.price_late),
                backlog=backlog[:, :steps],
                iterations=iterations,
                prices_only=True,
            ).first_prices
            places = np.minimum(last, deadlines[:, None])
            prices += (np.take_along_axis(found, places, 1) - low) / (high - low) / _FUTURES
        prices[:, steps:] *= patience
        beyond_bs = np.maximum(prices - 1, 0)  # only the risk of being late is worth the BS now
        values = scale * np.minimum(prices, 1) ** power + urgency * beyond_bs
        return np.asarray(np.maximum(values, _LEAST_VALUE))

    return at_prices(rule, core)


def _at_once(core: QueueCore, rng: np.random.Generator) -> Decide:
    """The slot's optimum for the whole backlog, or else as much as is worth the late price."""
    solver, overloaded = Solver("exact", 1), at_prices(lambda _: np.array(np.inf), core)

    def decide() -> Any:
        slots = core.reported.copy()
        slots["demand"] = core.backlogs.sum(axis=2)
        results, allocations = solver.run(slots, core.networks)
        if not results["feasible"][0]:
            return overloaded()
        action = core.realise(allocations)[0]
        action[2::3] = 1
        return action

    return decide


MAKERS: dict[str, Maker] = {
    "hindsight": in_hindsight,
    "mpc": mpc,
    "index": partial(at_prices, index),
    "drift_plus_penalty": partial(at_prices, drift_plus_penalty),
    "constant": constant,
    "at_once": _at_once,
}
