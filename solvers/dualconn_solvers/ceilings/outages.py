"""An upper bound on one slot's expected score, where only the gains to the BS are unknown.

Each user's gain to the BS is one of a list of *candidates*, with known chances, and the users are
independent. An allocation at the AP leaves each user some traffic and some power for the BS, and so
needs a least gain there. Its *chance* is the probability that every user has that gain, which means
that there is no outage. The logarithm of the chance is a sum over the users.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. A *span* is an interval of noise shares. A user's AP rates are cut into equal *cells*. Costs
are given as parts of what the slot would cost at the BS's price. `docs/ceilings.md` has the proof.
"""

import heapq
import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dualconn_solvers.exact.shares import LN2, TINY_GAIN
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, record

CELLS = 512
_SPLITS = 40
"""The most times that the span with the highest bound is cut in two."""
_NARROW = 2e-3
"""A span is not cut if it is at most this part of both its noise share and its users' shares."""
_COST_WEIGHTS = np.array([0.0, 0.5, 1.0])
"""What a relative rise in the cost is taken to be worth, against one in the chance. Any weights
give a true bound. The score is inversely proportional to the cost, so none above 1 helps."""
_ROUNDS, _CLOSE = 20, 1e-4
"""The search for a multiplier ends after so many rounds, or when it is this close to the best."""
_ROUNDING = 1e-9

_USER = record(
    "power_per_share"  # the AP power of a share, times the noise share
    " max_power_ap max_power_bs max_power",
    integers="low high chosen",  # the best cell lies from `low` to `high`
)


class Candidates(NamedTuple):
    """The gains to the BS that the users may have. Both arrays have a row for each user."""

    gains: Floats
    """They rise along each row."""
    log_chance: Floats
    """The logarithm of the chance of each gain or a higher one. A last column holds -inf."""


def candidates_of(gains: Floats, weights: Floats | None = None) -> Candidates:
    """Sort gains shaped `(users, candidates)`. Their chances are equal, or follow `weights`."""
    if weights is None:
        gains, weights = np.sort(gains), np.ones((1, gains.shape[1]))
    else:
        order = np.argsort(gains)
        gains, weights = (np.take_along_axis(each, order, 1) for each in (gains, weights))
    tails = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    log_chance = np.full((len(gains), gains.shape[1] + 1), -math.inf)
    with np.errstate(divide="ignore"):
        log_chance[:, :-1] = np.log(tails / tails[:, :1])
    return Candidates(np.ascontiguousarray(gains), log_chance)


class Cells(NamedTuple):
    """The best that any rate of a cell can offer. The arrays are shaped `(users, cells)`."""

    share: Floats
    """The share of the cell's lowest rate."""
    saving: Floats
    """What the cell's highest rate takes off the cost."""
    needed: Floats
    """The power in W that the BS must receive, in order to carry what that rate leaves."""


def cells_of(slot: Records, network: Records, tolerance: float) -> Cells:
    """Cut each user's AP rates into cells, up to its demand or to what it could send alone."""
    band, demand = network[0], slot["demand"][:, None]
    reach = np.minimum(network["max_power_ap"], network["max_power"]) * slot["gain_ap"]
    alone = np.log1p(reach / (band["bandwidth_ap"] * band["noise_density"])) / LN2
    rates = np.minimum(demand, band["bandwidth_ap"] * alone[:, None]) * np.linspace(0, 1, CELLS + 1)
    lowest, highest = rates[:, :-1], rates[:, 1:]
    left = np.maximum(demand * (1 - tolerance - _ROUNDING) - highest, 0)
    with np.errstate(over="ignore"):
        snr = np.expm1(left * (LN2 / band["bandwidth_bs"]))
    return Cells(
        -np.expm1(lowest * (-LN2 / band["bandwidth_ap"])) * (1 - _ROUNDING),
        highest * ((1 - band["price_ap"] / band["price_bs"]) / demand.sum()),
        snr * (band["bandwidth_bs"] * band["noise_density"]),
    )


@kernel
def _log_chance(candidates: Candidates, i: int, needed: float, power: float) -> float:
    """Give the log chance that the BS receives `needed` W if user `i` sends `power`."""
    low, high = 0, candidates.gains.shape[1]
    while low < high:
        middle = (low + high) // 2
        if candidates.gains[i, middle] * power >= needed:
            high = middle
        else:
            low = middle + 1
    return float(candidates.log_chance[i, low])


@entry
def _at_full_power(users: Records, cells: Cells, candidates: Candidates, out: Floats) -> None:
    """Fill `out` with each cell's log chance, if its user may use all the power of its BS radio."""
    for i, k in np.ndindex(out.shape):
        out[i, k] = _log_chance(candidates, i, float(cells.needed[i, k]), users[i].max_power_bs)


@kernel
def _choose(users: Records, cells: Cells, chances: Floats, weight: float, price: float) -> None:
    """Choose the cell with the most worth for each user, after paying `price` for its share.

    A cell's *worth* is its log chance, which is in `chances`, plus `weight` times its saving.
    """
    for i, user in enumerate(users):
        best = -math.inf
        user.chosen = user.low
        for k in range(user.low, user.high + 1):
            net = chances[i, k] + weight * cells.saving[i, k] - price * cells.share[i, k]
            if net > best:
                best, user.chosen = net, k


@kernel
def _totals(users: Records, cells: Cells, chances: Floats, weight: float) -> tuple[float, float]:
    """Add up the worth of the chosen cells, and their shares."""
    worth = shares = 0.0
    for i, user in enumerate(users):
        worth += chances[i, user.chosen] + weight * cells.saving[i, user.chosen]
        shares += cells.share[i, user.chosen]
    return worth, shares


@kernel
def _most_worth(
    users: Records, cells: Cells, chances: Floats, weight: float, budget: float
) -> float:
    """Bound the worth of any cells whose shares fit in the budget, by a price on the shares.

    Every price gives a bound. The search keeps one choice that fits and one that does not, and
    tries the price at which the two are equally good. A higher price never chooses a higher cell,
    so each user's best cell lies between those of the two choices.
    """
    for i, user in enumerate(users):
        user.low, user.high = 0, CELLS - 1
        while user.low < user.high and chances[i, user.low] == -math.inf:
            user.low += 1
        user.chosen = user.low
    fitting_worth, fitting_shares = _totals(users, cells, chances, weight)
    if fitting_shares > budget or fitting_worth == -math.inf:
        return -math.inf
    price = 0.0
    bound = excess_worth = excess_shares = math.inf
    for _ in range(_ROUNDS):
        _choose(users, cells, chances, weight, price)
        worth, shares = _totals(users, cells, chances, weight)
        bound = min(bound, worth + price * (budget - shares))
        if bound <= fitting_worth + price * (budget - fitting_shares) + _CLOSE:
            break
        if shares > budget:
            excess_worth, excess_shares = worth, shares
            for user in users:
                user.high = user.chosen
        elif price > 0:
            fitting_worth, fitting_shares = worth, shares
            for user in users:
                user.low = user.chosen
        else:  # the best cells of all fit
            break
        price = max((excess_worth - fitting_worth) / (excess_shares - fitting_shares), 0.0)
    return bound


@entry
def _bound_span(
    users: Records,
    cells: Cells,
    candidates: Candidates,
    at_full_power: Floats,
    span: tuple[float, float],
    weights: Floats,
    chances: Floats,
    out: Floats,
) -> None:
    """Fill `out` with a bound on the worth of any allocation in the span, for each weight.

    The powers are those of the span's largest noise share, which are the lowest. The budget for the
    shares is that of its smallest. `chances` is scratch space, shaped as the cells.
    """
    start, stop = span
    for i, k in np.ndindex(chances.shape):
        user = users[i]
        to_ap = user.power_per_share * cells.share[i, k] / stop
        spare = user.max_power - to_ap
        if to_ap > user.max_power_ap or cells.share[i, k] > 1 - start:
            chances[i, k] = -math.inf
        elif spare >= user.max_power_bs:
            chances[i, k] = at_full_power[i, k]
        else:
            chances[i, k] = _log_chance(candidates, i, float(cells.needed[i, k]), spare)
    for place, weight in enumerate(weights):
        out[place] = _most_worth(users, cells, chances, weight, 1 - start)


def _users_of(slot: Records, network: Records) -> Records:
    users = np.zeros(len(slot), _USER)
    noise = network["bandwidth_ap"] * network["noise_density"]
    users["power_per_share"] = noise / np.maximum(slot["gain_ap"], TINY_GAIN)
    for limit in ("max_power_ap", "max_power_bs", "max_power"):
        users[limit] = np.minimum(network[limit], network["max_power"])
    return users


def _mean_ratio(optima: Floats, costs: Floats) -> Floats:
    """Give the mean of min(1, optimum / cost) over the optima, for each of the costs."""
    costs = costs[:, None]
    ratios = np.divide(optima, costs, np.ones((len(costs), len(optima))), where=optima < costs)
    return np.asarray(ratios.mean(axis=1))


def _best_product(worth: Floats, weights: Floats, optima: Floats, least_cost: float) -> float:
    """Bound an allocation's chance times its mean cost ratio, from the bounds on its worth.

    For each weight, the log chance is at most the worth less the weight times the saving, which is
    a line in the cost. Between the optima and the lines' crossings, the logarithm of the product is
    convex in the cost. So the product is largest at one of those costs, or at an end.
    """
    if worth[0] == -math.inf:
        return 0.0
    pairs = combinations(zip(worth, weights, strict=True), 2)
    crossings = [1 - (a - b) / (a_weight - b_weight) for (a, a_weight), (b, b_weight) in pairs]
    costs = np.concatenate([optima, crossings, (least_cost, 1)]).clip(least_cost, 1)
    log_chances = (worth - weights * (1 - costs[:, None])).min(axis=1)
    return float((np.exp(log_chances) * _mean_ratio(optima, costs)).max())


def most_expected(
    slot: Records, network: Records, candidates: Candidates, optima: Floats, tolerance: float
) -> float:
    """Bound the expected score of any allocation, if a slot that is infeasible scores 0.

    Args:
        slot: A SLOT record for each user, whose `gain_bs` is not read. Some user must have demand.
        network: A NETWORK record for each user.
        candidates: The gains to the BS that the users may have.
        optima: The slot's optimal cost in $/s for some draws of those gains, or infinity where the
            slot is infeasible. Their mean ratio to a cost stands for the expected one.
        tolerance: The part of its demand that a user may miss without being in outage.
    """
    users, cells = _users_of(slot, network), cells_of(slot, network, tolerance)
    least_cost = float(network[0]["price_ap"] / network[0]["price_bs"])
    optima = optima / (network[0]["price_bs"] * slot["demand"].sum() / GBIT)
    weights = _COST_WEIGHTS / np.median(optima).clip(1e-3, 1)
    at_full_power, chances = np.empty((2, len(users), CELLS))
    _at_full_power(users, cells, candidates, at_full_power)

    def bounded(start: float, stop: float) -> tuple[float, float, float]:
        """Give the span as an item of a heap, in which the highest bound comes first."""
        worth = np.empty(len(weights))
        _bound_span(users, cells, candidates, at_full_power, (start, stop), weights, chances, worth)
        return -_best_product(worth, weights, optima, least_cost), start, stop

    spans = [bounded(0.0, 1.0)]
    for _ in range(_SPLITS):
        _, start, stop = spans[0]
        if stop - start <= _NARROW * min(stop, 1 - start):
            break
        heapq.heapreplace(spans, bounded(start, (start + stop) / 2))
        heapq.heappush(spans, bounded((start + stop) / 2, stop))
    return -spans[0][0]
