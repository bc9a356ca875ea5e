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
MPC = (1.0, 0.6, 0.0)
_FUTURES, _ITERATIONS, _BEYOND, _LOOKAHEAD = 8, 6, 4, 16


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


def mpc(core: QueueCore, rng: np.random.Generator, tuned: tuple[float, ...] = MPC) -> Decide:
    """Plan in hindsight for sampled futures, and act on the mean of their prices.

    Gains are drawn from the fading that the reports show, and arrivals from those seen so far. A
    planner that knows its future undervalues sending now, which `tuned` makes up for.
    """
    fading, users = Fading(core, rng), np.arange(core.settings.n_users)
    arrivals: list[Floats] = []

    def rule(core: QueueCore) -> Floats:
        fading.update()
        now, network, classes = core.reported, core.networks[0], core.backlogs.shape[2]
        arrivals[core.played[0] :] = [now["demand"][0].copy()]
        steps = min(int(core.deadlines.max()) + _BEYOND, _LOOKAHEAD, core.slots_left[0])
        slots, prices = now.repeat(steps, axis=0), np.zeros((len(users), classes))
        low, high = network[0]["price_ap"], network[0]["price_bs"]
        for gains in fading.futures(_FUTURES, steps):
            past = np.array(arrivals)
            # Until a user has a past of its own, the others' arrivals stand in for it.
            whose = users if len(past) > 4 else rng.permutation(users)
            slots["demand"] = past[rng.integers(len(past), size=slots.shape), whose]
            slots["gain_ap"], slots["gain_bs"], slots["demand"][0] = gains[:, 0], gains[:, 1], 0
            found = plan_episode(
                *(slots, network, core.deadlines[0], core.settings.price_late),
                backlog=core.backlogs[0],
                iterations=_ITERATIONS,
                prices_only=True,
            ).first_prices
            prices[:, : found.shape[1]] += (found - low) / (high - low) / _FUTURES
        scale, power, blend = tuned
        return np.asarray((1 - blend) * scale * prices**power + blend * index(core))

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
    "at_once": _at_once,
}
