"""Dis as the paper describes it: messages between a BS and users who keep their data private.

It gives the same shares as `solve(method="dis")`, one round of the auction at a time.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. At each noise share of a grid, the auction Dis-Sub hands out the rest in *units* of Δsub,
which is `sub_step`. F_sub is the objective that the auction minimises.
"""

import math
from dataclasses import dataclass

import numpy as np

from dualconn_solvers.exact.admission import Batch, batch_of
from dualconn_solvers.exact.shares import USER, load
from dualconn_solvers.methods import Solution, Solver, solution_from
from dualconn_solvers.paper.dis import bid, disutility, feasible_interval, units
from dualconn_solvers.paper.grid import grid, report
from dualconn_solvers.problem import Problem, from_records, to_records
from dualconn_solvers.support.jit import Records, entry


class User:
    """A mobile user, which keeps its channels and its demand private.

    It tells the BS only its interval of feasible shares, its bids, and whether it can take another
    unit.
    """

    def __init__(self, own: Problem, sub_step: float) -> None:
        """`own` is a Problem with this user alone."""
        self.__slot, self.__network = (records[0] for records in to_records(own))
        self.__sub_step = sub_step
        self.__low, self.__cap, self.__won = 0.0, 0, 0
        self.best_share = 0.0

    @property
    def __share(self) -> float:
        return self.__low + self.__won * self.__sub_step

    def report_interval(self, noise: float) -> tuple[float, float]:
        """Report the feasible shares at this noise share, and take the lowest (Dis, line 3)."""
        low, high = _own_interval(np.empty(1, USER), self.__slot, self.__network, noise)
        self.__low, self.__cap, self.__won = low, units(high - low, self.__sub_step), 0
        return low, high

    def submit_bid(self) -> tuple[float, bool]:
        """Give the bid, and whether the user can take another unit (Dis-Sub, line 3)."""
        return bid(self.__share), self.__won < self.__cap

    def take_unit(self) -> None:
        """Raise the share by the unit that this user has won (Dis-Sub, line 6)."""
        self.__won += 1

    def keep_share(self) -> None:
        """Remember the current share as the best so far (Dis, line 8)."""
        self.best_share = self.__share


class BaseStation:
    """The BS, which tries each noise share of the grid and runs the auction at each.

    It counts the auctions' rounds and the messages. A broadcast is one message, as is each user's
    report of its feasible shares, each bid, and each grant of a unit.
    """

    def __init__(self, users: list[User], top_step: float, sub_step: float) -> None:
        self._users, self._top_step, self._sub_step = users, top_step, sub_step
        self.rounds = self.messages = 0

    def search(self) -> float:
        """Algorithm Dis. Gives the best noise share, or NaN if no grid point is feasible."""
        best_value, best_noise = math.inf, math.nan  # 1
        for noise in grid(self._top_step):  # 2 and 11
            intervals = [user.report_interval(noise) for user in self._users]  # 3 and 4
            self.messages += 1 + len(intervals)
            lows = highs = 0.0
            for low, high in intervals:
                lows += low if low <= high else math.inf
                highs += high
            if lows <= 1 - noise <= highs:  # 5
                value = self.auction(units(1 - noise - lows, self._sub_step))  # 6
                if value < best_value:  # 7 and 8
                    best_value = value
                    best_noise = noise
                    self.messages += 1
                    for user in self._users:
                        user.keep_share()
        return best_noise

    def auction(self, budget: int) -> float:
        """Algorithm Dis-Sub, for a budget in units of Δsub. Gives F_sub."""
        while True:
            bids = [user.submit_bid() for user in self._users]  # 3 and 4
            self.messages += len(bids)
            offers = [amount * able for amount, able in bids]
            if budget == 0 or max(offers) == 0:  # 2
                break
            self._users[offers.index(max(offers))].take_unit()  # 5 and 6
            budget -= 1  # 7
            self.rounds += 1
            self.messages += 1
        value = 0.0
        for amount, _ in bids:  # 9
            value += disutility(amount)
        return value


@dataclass(frozen=True)
class Transcript:
    """The solution that a run of the protocol found, and the signalling that it took."""

    solution: Solution
    rounds: int
    """The number of units that were auctioned, over all grid points."""
    messages: int


def run_protocol(problem: Problem, **options: float) -> Transcript:
    """Run Dis on one slot, message by message. It takes `top_step` and `sub_step`."""
    slots, networks = to_records(problem, single=True)
    solver = Solver("dis", 1, **options)
    solver.check(networks)
    top_step, sub_step = solver.options
    users = [
        User(from_records(slots[0, [i]], networks[0, [i]]), sub_step)
        for i in range(problem.n_users)
    ]
    station = BaseStation(users, top_step, sub_step)
    noise = station.search()

    batch = batch_of(slots, networks)
    batch.results["nodes"] = station.rounds
    records = np.empty(len(users), USER)
    records["best"] = [user.best_share for user in users]
    _report(batch, records, noise)
    solution = solution_from(batch.results, batch.allocations, False)
    return Transcript(solution, station.rounds, station.messages)


@entry
def _own_interval(
    users: Records, slot: Records, network: Records, noise: float
) -> tuple[float, float]:
    """Give the feasible shares of the slot's only user at this noise share."""
    load(users, slot, network)
    return feasible_interval(users[0], noise)


@entry
def _report(batch: Batch, users: Records, noise: float) -> None:
    """Fill in the result of a batch of one slot, from the best shares that the users kept."""
    load(users, batch.slots[0], batch.networks[0])
    report(batch, 0, users, batch.networks[0, 0], noise)
