"""The function `solve`, and the table of the methods that it can use.

A method for one slot is `"exact"`, `"bound"`, which gives only a lower bound, or one of the paper's
algorithms Cen and Dis, which search a grid. A *row* is one slot of a batch. An *allocation* is
shaped `(4, users)`, and holds the AP rate, the BS rate, the AP power and the BS power.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_solvers.exact import admission
from dualconn_solvers.exact.bound import bound_rows
from dualconn_solvers.exact.search import exact_rows
from dualconn_solvers.paper import cen, dis, polyblock
from dualconn_solvers.problem import Problem, to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats, Records
from dualconn_solvers.support.threads import run_rows, thread_count


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to a Problem. For a batch, every field has a leading axis.

    | `feasible` | `certified` | `status` |
    | --- | --- | --- |
    | true | true | `"optimal"`: `cost` is within the gap of `lower_bound` |
    | true | false | `"feasible"`: from Cen or Dis, or the node limit was reached |
    | false | true | `"infeasible"`: proved |
    | false | false | `"not_found"`: no grid point was feasible, which proves nothing |

    Without an allocation the cost is infinite, and the rates and powers are zero.
    """

    feasible: Any
    cost: Any
    """The cost in $/s."""
    lower_bound: Any
    """No feasible allocation costs less."""
    certified: Any
    rate_ap: Floats
    rate_bs: Floats
    power_ap: Floats
    power_bs: Floats
    nodes: Any
    """The work done: the exact method's nodes, Cen's iterations or Dis's auction rounds."""

    @property
    def status(self) -> Any:
        """The outcome as one of the four words above, or an array of them for a batch."""
        names = np.array([["not_found", "infeasible"], ["feasible", "optimal"]])
        status = names[np.asarray(self.feasible, int), np.asarray(self.certified, int)]
        return status if status.ndim else str(status)

    def __getitem__(self, index: int | slice | ArrayLike) -> "Solution":
        if self.rate_ap.ndim == 1:
            raise TypeError("This Solution is a single slot; only a batch can be indexed.")
        parts = (getattr(self, field.name)[index] for field in fields(self))
        return Solution(*(part if part.ndim else part.item() for part in parts))


class _Method(NamedTuple):
    """A method for one slot: its kernel over a batch's rows, its options and its scratch arrays."""

    rows: Callable[..., None]
    options: dict[str, float]
    """The default of each option, in the order in which the kernel takes them."""
    workspace: Callable[[int], tuple[object, ...]] = lambda n_users: (admission.workspace(n_users),)


_METHODS = {
    "exact": _Method(exact_rows, {"gap": 1e-6, "max_nodes": 1_000_000}),
    "bound": _Method(bound_rows, {}),
    "cen": _Method(
        cen.cen_rows, {"top_step": 0.005, "tolerance": 1e-4, "max_nodes": 2000}, polyblock.workspace
    ),
    "dis": _Method(dis.dis_rows, {"top_step": 0.005, "sub_step": 1e-4}),
}
_RANGES = {
    "gap": (1e-10, 0.5),
    "top_step": (1e-6, 1.0),
    "sub_step": (1e-12, 1.0),
    "tolerance": (1e-9, 0.5),
}


class Solver:
    """A method with checked options. It solves records directly, without making a Problem."""

    def __init__(self, method: str, threads: int | None = None, /, **options: float) -> None:
        self.method, self.threads = method, thread_count(threads)
        defaults = _METHODS[method].options
        checks.keywords(f"The method {method!r}", options, defaults)
        self.options = tuple(
            checks.number(name, value, *_RANGES[name])
            if name in _RANGES
            else checks.integer(name, value, 1, 2**62)
            for name, value in (defaults | options).items()
        )

    def check(self, networks: Records) -> None:
        """Refuse networks that this method does not apply to."""
        if self.method == "dis" and (networks["bandwidth_ap"] < networks["bandwidth_bs"]).any():
            raise ValueError(
                "Dis needs bandwidth_ap to be at least bandwidth_bs (the paper's Assumption 2). "
                'Use Cen ("cen") or "exact" for a narrower AP.'
            )

    def run(
        self,
        slots: Records,
        networks: Records,
        threads: int | None = None,
        admitted: Flags | None = None,
    ) -> tuple[Records, Floats]:
        """Solve every slot. Give a RESULT record and an allocation, shaped `(4, users)`, for each.

        Args:
            slots: SLOT records, shaped `(batch, users)`.
            networks: NETWORK records, shaped `(blocks, users)`. Each row serves an equal block of
                consecutive slots.
            threads: Replaces the solver's own number of threads.
            admitted: All true, and shaped as `slots`. If it is given, the methods "exact" and
                "bound" first block the users that an infeasible slot cannot serve. They mark those
                users false here, and set their demand in `slots` to 0.
        """
        rows, batch, workspace = self.job(slots, networks, admitted)
        run_rows(rows, batch, workspace, threads or self.threads)
        return batch.results, batch.allocations

    def job(self, slots: Records, networks: Records, admitted: Flags | None) -> tuple[Any, ...]:
        """Give a function that solves rows, the batch's arrays, and a maker of scratch arrays.

        These are the first three arguments of `run_rows`, which shares the rows among threads.
        """
        method = _METHODS[self.method]
        batch = admission.batch_of(slots, networks, admitted)

        def rows(*arguments: Any) -> None:
            method.rows(batch, self.options, *arguments[len(batch) :])

        return rows, batch, lambda: method.workspace(slots.shape[1])


def solve(
    problem: Problem, method: str = "exact", *, threads: int | None = None, **options: float
) -> Solution:
    """Find the cheapest allocation for one slot, or for each slot of a batch.

    Args:
        problem: One slot or a batch. An infeasible slot gives a Solution with `feasible` false.
        method: `"exact"`, or the paper's `"cen"` or `"dis"`.
        threads: How many threads solve a batch; by default, one for each core. The results are
            the same for every count.
        **options: For `"exact"`, the relative `gap` (1e-6) and `max_nodes` (1,000,000).
            For `"cen"`, the grid's `top_step` (0.005), the `tolerance` ε (1e-4) and `max_nodes`
            (2,000 iterations at each grid point). For `"dis"`, `top_step` (0.005) and the
            auction's `sub_step` (1e-4).
    """
    slots, networks = to_records(problem)
    checks.choice("method", method, ("exact", "cen", "dis"))
    solver = Solver(method, threads, **options)
    solver.check(networks)
    return solution_from(*solver.run(slots, networks), problem.batched)


def solution_from(results: Records, allocations: Floats, batched: bool) -> Solution:
    """Make a Solution from what `Solver.run` gives. Unless `batched`, it has no batch axis."""
    columns = (results[name].copy() for name in results.dtype.names) if batched else results.item()
    cost, bound, nodes, feasible, certified = columns
    rate_ap, rate_bs, power_ap, power_bs = allocations.swapaxes(0, 1) if batched else allocations[0]
    return Solution(feasible, cost, bound, certified, rate_ap, rate_bs, power_ap, power_bs, nodes)
