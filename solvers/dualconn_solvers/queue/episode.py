"""`solve_episode`: a schedule and a lower bound for a whole episode with queues."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.exact.shares import LN2
from dualconn_solvers.priced.packing import workspace
from dualconn_solvers.problem import GBIT, Problem, to_records
from dualconn_solvers.queue.beam import beam_rates
from dualconn_solvers.queue.polish import polish
from dualconn_solvers.queue.prices import EXACT, price_slots, settle_prices
from dualconn_solvers.queue.traffic import Integers, allocations_for, episode_of, over_slots
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records

ITERATIONS, WIDTH = 40, 64
_MOST_PRICE = 1e12
_DEADLINE_HINT = "A deadline counts slots after arrival."


@dataclass(frozen=True, eq=False)
class Schedule:
    """A feasible plan for an episode. The arrays are shaped `(slots, users)`."""

    cost: float
    """$/s, as a mean over the slots."""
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
    """Of what waits in the first slot, shaped `(users, slots left)`; price_ap past a deadline."""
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
    """`solve_episode` for callers that hold valid records: `(slots, users)` and `(users,)`.

    `backlog` is what waits before the first slot's arrivals, in bit/s, shaped `(users, slots
    left)`. With `prices_only` there is no schedule, and the bound is true but looser.
    """
    episode = episode_of(slots, network, deadlines, float(price_late), backlog)
    (horizon, n_users), classes = slots.shape, int(episode.deadlines.max()) + 1
    work = workspace(n_users, max(classes, 3))  # polishing offers three amounts
    dual = settle_prices(episode, work, iterations)
    if not prices_only:
        over_slots(price_slots, episode, dual, work, EXACT)  # tighter bounds at the same prices
    bound = (dual.prices * episode.due).sum() - dual.bounds.sum()
    bound = max(bound, network[0]["price_ap"] * episode.due.sum())
    bound = float(bound * network[0]["bandwidth_ap"] / LN2 / GBIT / horizon)
    waits = np.arange(classes) <= episode.deadlines[:, None]
    first_prices = np.where(waits, dual.prices[:classes].T, network[0]["price_ap"])
    if prices_only:
        return Plan(first_prices, bound, None)

    rates = beam_rates(episode, dual, work, width)
    polish(episode, dual.prices, work, rates)
    rate_ap, rate_bs, power_ap, power_bs, late = allocations_for(episode, work.links, rates)
    spend = network["price_ap"] * rate_ap + network["price_bs"] * rate_bs + price_late * late
    cost = float(spend.sum() / GBIT / horizon)
    if cost < bound <= cost * (1 + 1e-9):  # rounding alone; anything more must stay in sight
        bound = cost
    schedule = Schedule(cost, bound, rate_ap, rate_bs, power_ap, power_bs, late)
    return Plan(first_prices, bound, schedule)


def solve_episode(
    problem: Problem,
    deadlines: ArrayLike,
    price_late: float = 30.0,
    *,
    iterations: int = ITERATIONS,
    width: int = WIDTH,
) -> Schedule:
    """A cheap schedule for an episode that is known in advance, and a bound on the cheapest.

    Args:
        problem: A row for each slot, whose demand is that slot's arrivals.
        deadlines: Whole slots; a scalar or per user. What arrives in slot t may be sent until
            slot t + deadline, or until the last slot if that comes first.
        price_late: $/Gbit for traffic that is not sent in time. It must be above `price_bs`.
        iterations: Rounds of price updates. More give a higher bound.
        width: Partial schedules that the beam search keeps. More give a cheaper schedule.
    """
    slots, networks = to_records(problem)
    price_late = checks.number("price_late", price_late, high=_MOST_PRICE)
    if price_late <= problem.price_bs:
        raise ValueError(
            f"price_late ({price_late:g}) must be above price_bs ({problem.price_bs:g}), "
            "or dropping traffic would be cheaper than sending it."
        )
    waits = checks.fitted("deadlines", deadlines, (problem.n_users,), _DEADLINE_HINT)
    if (waits % 1).any():
        raise ValueError(f"deadlines must be whole numbers of slots, not {deadlines!r:.60}.")
    each = np.full(problem.n_users, np.minimum(waits, len(slots)), np.int64)
    iterations = checks.integer("iterations", iterations, 1, 1_000_000)
    width = checks.integer("width", width, 1, 65_536)
    plan = plan_episode(slots, networks[0], each, price_late, iterations=iterations, width=width)
    assert plan.schedule is not None
    return plan.schedule
