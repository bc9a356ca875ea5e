"""The function `solve_cochannel`: the certified optimum of slots whose APs share a channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dualconn_solvers.cochannel.search import RESULT, Options, search_rows, workspace
from dualconn_solvers.problem import Problem, require_alike, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats, Integers, Records
from dualconn_solvers.support.threads import run_rows, thread_count

MAX_APS = 7
MAX_USERS = 128
MAX_ENERGY_PRICE = 1e9
"""The highest `price_energy`, in $/J."""
MAX_SNR = 1e30
"""The highest SNR that a link may have at full power, which is 300 dB."""
PerSlot: TypeAlias = float | Floats
"""A number for a single slot, or an array with one for each slot of a batch."""


@dataclass(frozen=True, eq=False)
class CoChannelSolution:
    """A feasible allocation and a bound for each slot. The arrays are shaped as the gains."""

    cost: PerSlot
    """The allocation's cost in $/s: the links' prices, the late price and the energy's price."""
    lower_bound: PerSlot
    """No allocation of the slot costs less."""
    gap: PerSlot
    """The part of `cost` that a better allocation might save, 1 - lower_bound / cost."""
    certified: bool | Flags
    """Whether `gap` is within the one that was asked for. If not, a limit ended the search."""
    nodes: int | Integers
    """The number of regions that the search examined."""
    ap: Integers
    """The AP that decodes each user, which is the one where its SINR is best."""
    rate_ap: Floats
    rate_bs: Floats
    power_ap: Floats
    power_bs: Floats
    late: Floats
    """The demand that is not served, in bit/s."""


def solve_cochannel(
    problems: Sequence[Problem],
    price_late: float = 30.0,
    price_energy: float = 0.0,
    gap: float = 1e-3,
    *,
    max_nodes: int = 50_000,
    threads: int | None = None,
) -> CoChannelSolution:
    """Find the cheapest association, powers and traffic split when all APs share one channel.

    Every user's AP signal interferes at every AP, and each user is decoded by the AP where its SINR
    is best. A slot costs the links' prices, plus `price_late` for the demand that is not served,
    plus `price_energy` times all the users' powers. The limits are 7 APs and 128 users.

    Args:
        problems: One for each AP, each a single slot or a batch of slots. They may differ only in
            `gain_ap`. The slots of a batch are solved independently.
        price_late: $/Gbit for demand that is not served. It must be above `price_bs`, and at most
            1e12.
        price_energy: $/J, paid on the powers of both radios. It is at most 1e9.
        gap: A slot's search ends when its cost is at most 1 + gap times its bound. It is from 1e-6
            to 0.5.
        max_nodes: The most regions to examine for one slot. If that ends a search, the bound is
            still true, `certified` is false, and the result's `gap` says how far apart they are.
        threads: How many threads solve a batch; by default, one for each core. A slot's result
            depends neither on this nor on the other slots.
    """
    links, network = _checked_slots(problems)
    options = Options(
        checks.late_price(price_late, problems[0].price_bs),
        checks.number("price_energy", price_energy, high=MAX_ENERGY_PRICE),
        checks.number("gap", gap, 1e-6, 0.5),
        checks.integer("max_nodes", max_nodes, 1, 2**62),
    )
    n_slots, n_aps, n_users = links.shape
    results = np.empty(n_slots, RESULT)
    allocations = np.empty((n_slots, 4, n_users))
    aps = np.empty((n_slots, n_users), np.int64)
    run_rows(
        search_rows,
        (links, network, options, results, allocations, aps),
        lambda: (workspace(n_users, n_aps, options.max_nodes),),
        thread_count(threads),
    )
    cost, bound = results["cost"].copy(), results["lower_bound"].copy()
    gaps = np.divide(cost - bound, cost, out=np.zeros(n_slots), where=cost > 0)
    rate_ap, rate_bs, power_ap, power_bs = allocations.swapaxes(0, 1).copy()
    late = links["demand"][:, 0] - rate_ap - rate_bs
    figures = cost, bound, gaps, gaps <= options.gap, results["nodes"].copy()
    arrays = aps, rate_ap, rate_bs, power_ap, power_bs, late
    if problems[0].batched:
        return CoChannelSolution(*figures, *arrays)
    return CoChannelSolution(*(x.item() for x in figures), *(x[0] for x in arrays))


def check_size(n_users: int, n_aps: int) -> None:
    """Refuse a slot that has too many users or APs for `solve_cochannel`."""
    checks.integer("On a shared channel, the number of APs", n_aps, 1, MAX_APS)
    checks.integer("On a shared channel, the number of users", n_users, 1, MAX_USERS)


def _checked_slots(problems: Sequence[Problem]) -> tuple[Records, Records]:
    """Check the APs' problems. Give SLOT records shaped `(slots, aps, users)`, and the network."""
    if not isinstance(problems, Sequence) or not all(isinstance(p, Problem) for p in problems):
        raise TypeError("problems must be a list with a Problem for each AP, even for one AP.")
    check_size(problems[0].n_users if problems else 1, len(problems))
    checks.size("slots × users × APs", problems[0].gain_ap.size * len(problems))
    require_alike("problems", problems)
    for ap, problem in enumerate(problems):
        _check_snr(f"problems[{ap}].gain_ap", problem, problem.gain_ap, "ap")
    _check_snr("gain_bs", problems[0], problems[0].gain_bs, "bs")
    links = np.stack([to_records(problem)[0] for problem in problems], axis=1)
    return links, to_records(problems[0])[1][0]


def _check_snr(name: str, problem: Problem, gains: Floats, tier: str) -> None:
    """Refuse gains, to the "ap" or the "bs", whose SNR at full power is above MAX_SNR."""
    power = np.minimum(getattr(problem, f"max_power_{tier}"), problem.max_power)
    noise = getattr(problem, f"bandwidth_{tier}") * problem.noise_density
    if not (gains * power).max() < MAX_SNR * noise:
        raise ValueError(
            f"{name} gives an SNR above 300 dB at full power, which is the limit. "
            "Check that noise_density is in W/Hz, and that the powers are in W."
        )
