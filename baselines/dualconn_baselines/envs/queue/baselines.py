"""The baselines of DualConnQueue-v0. Only `"hindsight"` sees later slots.

Most of them are *rules*, which put a value on each user's waiting traffic, by the slots that it has
left. A value of 0 is the AP's price, and 1 is the BS's. A solver then finds the allocation whose
traffic is worth most beyond its cost. Traffic that is due now is always worth the late price.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.benchmark import Decide, Maker, Trivial
from dualconn_baselines.common.fading import Fading
from dualconn_baselines.common.parameters import Parameter, Tunable
from dualconn_baselines.common.schedules import in_hindsight
from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core
from dualconn_env.envs.queue.core import QueueCore
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.priced.packing import Workspace, workspace
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.queue.episode import plan_episode
from dualconn_solvers.support.jit import Floats, Records, entry

Rule = Callable[[QueueCore], Floats]
"""A function that values sending each user's traffic now, by the number of slots that it has left.
A value of 0 stands for the AP's price, and 1 for the BS's. Traffic that is due now always has the
late price, whatever the rule says."""

_VALUES, _ANY_VALUE = (0, 1.5), (0, 1000)
_DRIFT = {
    "floor": Parameter(0.78, "The value of traffic in an empty queue.", _VALUES, _ANY_VALUE),
    "slope": Parameter(0.002, "The value that a unit of backlog adds.", (0, 1), _ANY_VALUE, 4),
}
_INDEX = {
    "value_1": Parameter(0.911, "The value of traffic with 1 slot left.", _VALUES, _ANY_VALUE),
    "value_2": Parameter(0.853, "The value with 2 slots left.", _VALUES, _ANY_VALUE),
    "value_3": Parameter(0.733, "The value with 3 slots left.", _VALUES, _ANY_VALUE),
    "value_4": Parameter(0.645, "The value with 4 or more slots left.", _VALUES, _ANY_VALUE),
    "crowding": Parameter(0.006, "The exponent of all users' backlog.", (0, 1), (-2, 2), 2),
}
_CONSTANT = {"entry": Parameter(0.24, 'Each entry of the "prices" action.', (-1, 1), (-1, 1))}
_MPC = {
    "scale": Parameter(1.0, "The factor on the planned prices.", (0.3, 1.5), _ANY_VALUE),
    "exponent": Parameter(0.6, "The exponent of the planned prices.", (0.1, 2), (0, 10)),
    "urgency": Parameter(0.6, "The factor on a price's part above the BS's.", (0, 2), _ANY_VALUE),
    "patience": Parameter(0.32, "The factor on prices beyond the plan's window.", (0, 1)),
}
_FUTURES, _ITERATIONS = 8, 6
"""`mpc` plans for this many sampled futures, with this many iterations of the solver for each."""
_BEYOND, _LOOKAHEAD = 4, 16
"""`mpc` plans until `_BEYOND` slots after the longest deadline, for at most `_LOOKAHEAD` slots."""
_LEAST_VALUE = 0.01
"""The least value that `mpc` gives to waiting traffic.

A plan with capacity to spare values traffic at 0, and the AP would then stay idle although it is
free.
"""


@entry
def _carry(
    work: Workspace, slot: Records, network: Records, amounts: Floats, prices: Floats, out: Floats
) -> None:
    solve_priced(work, slot, network, amounts, prices, 1e-4, 100_000, out)


def at_prices(rule: Rule, core: QueueCore) -> Decide:
    """Make a baseline that values the waiting traffic by `rule`, and plays the best allocation."""
    users, classes = core.backlogs.shape[1:]
    work, out = workspace(users, classes), np.zeros((1, len(ALLOCATION), users))

    def decide() -> ArrayLike:
        network, late = core.networks[0], core.settings.price_late
        low, high = network[0]["price_ap"], network[0]["price_bs"]
        prices = np.minimum(np.full((users, classes), low) + (high - low) * rule(core), late)
        prices[:, 0] = late
        prices = np.minimum.accumulate(prices, axis=1)  # the oldest goes first
        _carry(work, core.reported[0], network, core.backlogs[0], prices, out[0])
        action: Action = core.realise(out)[0]
        return action

    return decide


def _loads(core: QueueCore) -> Floats:
    """Give the backlogs, in units of one user's equal share of the AP's bandwidth."""
    return np.asarray(
        core.backlogs[0] * core.settings.n_users / core.networks[0, 0]["bandwidth_ap"]
    )


def drift_plus_penalty(
    core: QueueCore, rng: np.random.Generator, floor: float, slope: float
) -> Decide:
    """Play Lyapunov's drift-plus-penalty rule, which values traffic by the length of its queue.

    All of a user's traffic has the value `floor + slope * backlog`. The backlog is in bit/s for
    each Hz of the user's equal share of the AP's bandwidth. In the usual terms of that method,
    `slope` is 1/V, and `floor` plays the part of the place-holder backlog.
    """
    return at_prices(lambda core: floor + slope * _loads(core).sum(axis=1, keepdims=True), core)


def index(core: QueueCore, rng: np.random.Generator, crowding: float, **by_slots: float) -> Decide:
    """Value traffic by the slots that it has left, and more highly when all queues are long.

    `by_slots` has a value for 1 slot left, for 2 and so on, and its last serves for any more. That
    is multiplied by a measure of the users' mean backlog, to the power `crowding`.
    """
    values = [by_slots[name] for name in sorted(by_slots)]

    def rule(core: QueueCore) -> Floats:
        loads = _loads(core)
        left = np.clip(np.arange(loads.shape[1]) - 1, 0, len(values) - 1)
        return np.asarray(np.take(values, left) * (loads.sum() / len(loads) / 4 + 1e-9) ** crowding)

    return at_prices(rule, core)


def constant(core: QueueCore, rng: np.random.Generator, entry: float) -> Decide:
    """Play the number `entry`, from -1 to 1, as every user's "prices" action in every slot.

    That action says how much sending a user's waiting traffic now is worth. At 1, all of it is
    valued as if it were due now.
    """
    return lambda: np.full(core.settings.n_users, entry)


def mpc(
    core: QueueCore,
    rng: np.random.Generator,
    scale: float,
    exponent: float,
    urgency: float,
    patience: float,
) -> Decide:
    """Plan a window of slots for each of several sampled futures, and act on their mean prices.

    Gains are drawn from the fading that the reports show, and arrivals from those seen so far. Each
    plan puts a *price* on the traffic that waits now, from 0 at the AP's price to 1 at the BS's,
    and above 1 if it may become late. A planner that knows its future undervalues sending now, so
    the mean price p becomes the value `scale * min(p, 1) ** exponent + urgency * max(p - 1, 0)`.

    Traffic that can wait beyond the window is left out of the plan. Its p is the price of the
    traffic that is due last in the plan, times `patience`.
    """
    fading, users = Fading(core, rng), np.arange(core.settings.n_users)
    arrivals = np.zeros((core.settings.horizon, len(users)))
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
        values = scale * np.minimum(prices, 1) ** exponent + urgency * beyond_bs
        return np.asarray(np.maximum(values, _LEAST_VALUE))

    return at_prices(rule, core)


def _at_once(core: QueueCore, rng: np.random.Generator) -> Decide:
    """Send the whole backlog now at the least cost, or as much of it as the links can carry."""
    solver, overloaded = Solver("exact", 1), at_prices(lambda _: np.array(np.inf), core)

    def decide() -> ArrayLike:
        slots = core.reported.copy()
        slots["demand"] = core.backlogs.sum(axis=2)
        results, allocations = solver.run(slots, core.networks)
        if not results["feasible"][0]:
            return overloaded()
        action: Action = core.realise(allocations)[0]
        action[2::3] = 1
        return action

    return decide


def _at_the_late_price(core: Core) -> Floats:
    """Give the "prices" action that values all waiting traffic as if it were due now."""
    return np.ones((core.n_envs, 1, core.settings.n_users))


SENDING_AT_ONCE = Trivial("sending all traffic at once", "prices", _at_the_late_price)
MAKERS: dict[str, Maker] = {
    "hindsight": in_hindsight,
    "mpc": Tunable(mpc, _MPC, episodes=6),
    "index": Tunable(index, _INDEX),
    "drift_plus_penalty": Tunable(drift_plus_penalty, _DRIFT),
    "constant": Tunable(constant, _CONSTANT),
    "at_once": _at_once,
}
