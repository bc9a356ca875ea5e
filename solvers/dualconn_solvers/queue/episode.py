"""The function `solve_episode`: a schedule and a lower bound for a whole episode with queues.

The bound comes from a *price* on each user's traffic for each slot in which some is due, and `dual`
holds those prices (see prices.py). A beam search then uses them to plan `rates`, which are shaped
`(slots, 2, users)`: each user's AP rate, and the total rate of its two links. The *gap* is how far
the schedule's cost is above the bound. `work` is scratch space.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.priced.packing import Workspace, workspace
from dualconn_solvers.problem import GBIT, Problem, to_records
from dualconn_solvers.queue import prices
from dualconn_solvers.queue.beam import beam_rates
from dualconn_solvers.queue.polish import polish
from dualconn_solvers.queue.prices import Dual, Effort, certify, effort_for, settle_prices
from dualconn_solvers.queue.traffic import Episode, episode_of, play
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Integers, Records

ITERATIONS = 40
WIDTH = 64
_ATTEMPTS = 3
_WIDE = 0.03
"""If the bound is below the cost by more than this part of the cost, another attempt is made."""
_NARROW = 0.001
"""If the bound is within this part of the cost, every slot is solved once more, almost exactly."""
_DEADLINE_HINT = "A deadline counts slots after arrival."


@dataclass(frozen=True, eq=False)
class Schedule:
    """A feasible plan for an episode. The arrays are shaped `(slots, users)`."""

    cost: float
    """The mean cost of a slot, in $/s."""
    lower_bound: float
    """No schedule costs less."""
    rate_ap: Floats
    rate_bs: Floats
    power_ap: Floats
    power_bs: Floats
    late: Floats
    """The traffic that is dropped at the end of each slot, in bit/s."""


class Plan(NamedTuple):
    """What `plan_episode` finds. Prices are in $/Gbit."""

    first_prices: Floats
    """The prices of the traffic that waits in the first slot, shaped `(users, slots left)`.

    Entries beyond a user's deadline hold the AP's price.
    """
    lower_bound: float
    schedule: Schedule | None


def plan_episode(
    slots: Records,
    network: Records,
    deadlines: Integers,
    price_late: float,
    *,
    backlog: Floats | None = None,
    iterations: int = ITERATIONS,
    width: int = WIDTH,
    prices_only: bool = False,
) -> Plan:
    """Find a cheap schedule and a lower bound, as `solve_episode` does, without checking inputs.

    `slots` is shaped `(slots, users)`, and `network` and `deadlines` `(users,)`. `backlog` is what
    waits before the first slot's arrivals, in bit/s, shaped `(users, slots left)`. With
    `prices_only` no schedule is made, and the bound is looser but still true.
    """
    episode = episode_of(slots, network, deadlines, float(price_late), backlog)
    classes = int(episode.deadlines.max()) + 1
    work = workspace(len(network), max(classes, 3))  # polishing offers three amounts
    dual = prices.initial_dual(episode)
    schedule = None
    if prices_only:
        settle_prices(episode, dual, work, iterations)
        bound = certify(episode, dual, work, effort_for(episode, 1e-3))
    else:
        schedule = _best_schedule(episode, dual, work, iterations, width)
        bound = schedule.lower_bound
    waits = np.arange(classes) <= episode.deadlines[:, None]
    return Plan(np.where(waits, dual.prices[:classes].T, network[0]["price_ap"]), bound, schedule)


def _schedule(episode: Episode, work: Workspace, rates: Floats, bound: float) -> Schedule:
    """Play the planned rates, and make a Schedule of the result and the given bound."""
    rate_ap, rate_bs, power_ap, power_bs, late = out = np.empty((5, *episode.slots.shape))
    play(episode, work.links, rates, np.full_like(rates, episode.arriving[0]), out)
    spend = episode.network["price_ap"] * rate_ap + episode.network["price_bs"] * rate_bs
    cost = float((spend + episode.price_late * late).sum() / GBIT / len(rates))
    return Schedule(cost, bound, rate_ap, rate_bs, power_ap, power_bs, late)


def _best_schedule(
    episode: Episode, dual: Dual, work: Workspace, iterations: int, width: int
) -> Schedule:
    """Improve the prices and search for a schedule, again and again while the gap stays wide.

    Gives the cheapest schedule of at most `_ATTEMPTS` attempts, with the highest of their bounds.
    """
    n_users = len(episode.deadlines)
    found = []
    close = effort_for(episode, min(5e-6 * n_users, 1e-4), spans=1000)
    exact = Effort(2e-7, 2_000_000 // n_users)
    for _ in range(_ATTEMPTS):
        settle_prices(episode, dual, work, iterations)
        rates = beam_rates(episode, dual, work, width)
        for polishing, proving in (effort_for(episode, 3e-4), close), (exact, exact):
            polish(episode, dual, work, rates, polishing)
            found.append(_schedule(episode, work, rates, certify(episode, dual, work, proving)))
            if found[-1].lower_bound < (1 - _NARROW) * found[-1].cost:
                break  # the gap is too wide for exact searches to make a difference
        best = min(found, key=lambda s: s.cost)
        bound = max(s.lower_bound for s in found)
        if bound >= (1 - _WIDE) * best.cost:
            break
    if best.cost < bound <= best.cost * (1 + 1e-9):  # only rounding; a larger excess would be a bug
        bound = best.cost
    return replace(best, lower_bound=bound)


def solve_episode(
    problem: Problem,
    deadlines: ArrayLike,
    price_late: float = 30.0,
    *,
    iterations: int = ITERATIONS,
    width: int = WIDTH,
) -> Schedule:
    """Find a cheap schedule for an episode that is known in advance, and bound the least cost.

    Args:
        problem: A row for each slot, whose demand is that slot's arrivals.
        deadlines: Whole slots; a scalar or per user. What arrives in slot t may be sent until
            slot t + deadline, or until the last slot if that comes first.
        price_late: $/Gbit for traffic that is not sent in time. It must be above `price_bs`,
            and at most 1e12.
        iterations: Rounds of price updates. More give a higher bound.
        width: Partial schedules that the beam search keeps. More give a cheaper schedule.
    """
    slots, networks = to_records(problem)
    price_late = checks.late_price(price_late, problem.price_bs)
    waits = checks.fitted("deadlines", deadlines, (problem.n_users,), _DEADLINE_HINT)
    if (waits % 1).any():
        raise ValueError(f"deadlines must be whole numbers of slots, not {deadlines!r:.60}.")
    each = np.full(problem.n_users, np.minimum(waits, len(slots)), np.int64)
    iterations = checks.integer("iterations", iterations, 1, 1_000_000)
    width = checks.integer("width", width, 1, 65_536)
    plan = plan_episode(slots, networks[0], each, price_late, iterations=iterations, width=width)
    assert plan.schedule is not None
    return plan.schedule
