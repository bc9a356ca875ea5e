"""What Cen and Dis share: the grid of noise shares, and how a search of it is reported.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. The grid's step is the paper's Δtop, which is `top_step` here.
"""

import math
from collections.abc import Iterator

from dualconn_solvers.exact.admission import Batch
from dualconn_solvers.exact.results import cost_of, report_allocation
from dualconn_solvers.support.jit import Record, Records, kernel, plain


@plain
def grid(top_step: float) -> Iterator[float]:
    """Yield the noise shares of the grid, which are the multiples of Δtop in (0, 1]."""
    for index in range(int(1 / top_step + 1e-9)):
        yield min((index + 1) * top_step, 1.0)


@kernel
def report(batch: Batch, row: int, users: Records, network: Record, noise: float) -> None:
    """Fill in a row's result from the `best` shares, as in section V-C2. NaN `noise` means none.

    A grid proves nothing about the points between its own. So the only bound is the cost of
    offloading everything, and the result is never certified.
    """
    result = batch.results[row]
    report_allocation(users, batch.slots[row], network, noise, batch.allocations[row], result)
    result.lower_bound = min(cost_of(users, network, math.inf), result.cost)
