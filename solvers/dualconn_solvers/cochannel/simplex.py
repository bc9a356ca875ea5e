"""Small linear programmes that choose a mixture of columns from each of several groups.

A programme minimises Σ_j cost_j·w_j over weights w ≥ 0 that sum to 1 within each group, subject to
*cuts* of the form Σ_j a_j·w_j ≤ b. The dual simplex method solves it on a dense tableau, and goes
on from the last solution when cuts are added.

No bound rests on the tableau. It only proposes multipliers for the cuts, and `dual_bound` computes
the bound from those and the original data. So an inexact solution only makes the bound weaker.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_solvers.support.jit import Floats, Integers, Records, kernel, record, routine

_FEASIBLE = 1e-10
"""A weight or a scaled slack counts as feasible if it is below 0 by no more than this."""
_LEAST_PIVOT = 1e-11
_TIE_BREAK = 1e-10
"""Costs in the tableau differ by multiples of this part of the cutoff, so that no pivots cycle."""
_COST_ROUNDING = 1e-12
"""A bound is lowered by this part, which covers the rounding of the sum of the costs."""

_SIZE = record("", integers="columns groups cuts rows width")


class Programme(NamedTuple):
    """A linear programme, its tableau and its solution."""

    size: Records
    """One record that counts what is in use of the other arrays."""
    costs: Floats
    starts: Integers
    """The first column of each group, and then the number of columns."""
    cuts: Floats
    """The coefficients, shaped `(cuts, columns)`."""
    limits: Floats
    scales: Floats
    """The factor by which the tableau has multiplied each cut."""
    tableau: Floats
    """Each row gives a basic variable as its entry 0, plus the other entries times the nonbasic
    variables. Row 0 gives the objective in the same way."""
    basic: Integers
    """The variable of each row: a column j as j, and the slack of cut c as -1 - c."""
    nonbasic: Integers
    weights: Floats
    multipliers: Floats
    reduced: Floats
    """Each column's cost at the multipliers, less the least such cost in its group."""


def programme(columns: int, groups: int, cuts: int) -> Programme:
    """Make the arrays for programmes of up to this size."""
    rows = 1 + groups + cuts
    return Programme(
        size=np.zeros(1, _SIZE),
        costs=np.zeros(columns),
        starts=np.zeros(groups + 1, np.int64),
        cuts=np.zeros((cuts, columns)),
        limits=np.zeros(cuts),
        scales=np.zeros(cuts),
        tableau=np.zeros((rows, columns + 1)),
        basic=np.zeros(rows, np.int64),
        nonbasic=np.zeros(columns + 1, np.int64),
        weights=np.zeros(columns),
        multipliers=np.zeros(cuts),
        reduced=np.zeros(columns),
    )


@kernel
def clear(lp: Programme) -> None:
    """Remove all groups and cuts."""
    size = lp.size[0]
    size.columns = size.groups = size.cuts = 0
    size.rows = size.width = 1
    lp.tableau[0, 0] = 0.0


@routine
def add_group(lp: Programme, count: int, cutoff: float) -> None:
    """Make a group of the next `count` columns, whose costs the caller has written.

    They have no part in the cuts so far. The cheapest becomes basic, which keeps the tableau dual
    feasible.
    """
    size, tableau = lp.size[0], lp.tableau
    first, stop, row = size.columns, size.columns + count, size.rows
    cheapest = first
    for j in range(first, stop):
        cheapest = j if lp.costs[j] < lp.costs[cheapest] else cheapest
        lp.weights[j] = 0.0
        for cut in range(size.cuts):
            lp.cuts[cut, j] = 0.0
    for place in range(size.width):
        tableau[row, place] = 0.0
    tableau[row, 0], lp.basic[row], lp.weights[cheapest] = 1.0, cheapest, 1.0
    tableau[0, 0] += lp.costs[cheapest]
    for j in range(first, stop):
        if j != cheapest:
            place = size.width
            for other in range(1, row):
                tableau[other, place] = 0.0
            tableau[0, place] = lp.costs[j] - lp.costs[cheapest] + _TIE_BREAK * cutoff * (3 + j % 7)
            tableau[row, place], lp.nonbasic[place] = -1.0, j
            size.width += 1
    size.columns, size.groups, size.rows = stop, size.groups + 1, row + 1
    lp.starts[size.groups] = stop


@kernel
def draft_cut(lp: Programme) -> int:
    """Set the next cut's coefficients to 0 for the caller to fill in, and give its index."""
    size = lp.size[0]
    for j in range(size.columns):
        lp.cuts[size.cuts, j] = 0.0
    return int(size.cuts)


@kernel
def violation(lp: Programme, limit: float) -> float:
    """Give the amount by which the current weights break the drafted cut."""
    size, total = lp.size[0], -limit
    for row in range(1, size.rows):
        if lp.basic[row] >= 0:
            total += lp.cuts[size.cuts, lp.basic[row]] * lp.weights[lp.basic[row]]
    return total


@routine
def add_cut(lp: Programme, limit: float, scale: float) -> None:
    """Add the drafted cut. Multiplied by `scale`, its coefficients should differ by about 1."""
    size, tableau = lp.size[0], lp.tableau
    cut, new, width = size.cuts, size.rows, size.width
    tableau[new, 0] = scale * limit
    for place in range(1, width):
        j = lp.nonbasic[place]
        tableau[new, place] = -scale * lp.cuts[cut, j] if j >= 0 else 0.0
    for row in range(1, new):
        j = lp.basic[row]
        if j >= 0 and lp.cuts[cut, j] != 0:
            _add_row(tableau, new, row, -scale * lp.cuts[cut, j], width)
    lp.basic[new], lp.limits[cut], lp.scales[cut] = -1 - cut, limit, scale
    size.cuts, size.rows = cut + 1, new + 1


@kernel
def _add_row(tableau: Floats, target: int, source: int, factor: float, width: int) -> None:
    for place in range(width):
        tableau[target, place] += factor * tableau[source, place]


@kernel
def _pivot(lp: Programme, row: int, place: int) -> None:
    """Exchange the basic variable of a row with the nonbasic variable at a place."""
    size, tableau = lp.size[0], lp.tableau
    width, factor = size.width, -1 / tableau[row, place]
    tableau[row, place] = -1.0
    for other in range(width):
        tableau[row, other] *= factor
    for other in range(size.rows):
        entry = tableau[other, place]
        if entry != 0 and other != row:
            _add_row(tableau, other, row, entry, width)
            tableau[other, place] = entry * tableau[row, place]
    lp.basic[row], lp.nonbasic[place] = lp.nonbasic[place], lp.basic[row]


@routine
def optimise(lp: Programme, cutoff: float) -> float:
    """Pivot until the weights are feasible or the objective passes `cutoff`. Give the objective."""
    size, tableau = lp.size[0], lp.tableau
    for _ in range(4 * size.rows):
        leaving, worst = 0, -_FEASIBLE
        for row in range(1, size.rows):
            if tableau[row, 0] < worst:
                leaving, worst = row, tableau[row, 0]
        if leaving == 0 or tableau[0, 0] > cutoff:
            break
        entering, cost, slope = 0, 1.0, 0.0
        for place in range(1, size.width):
            entry = tableau[leaving, place]
            if entry > _LEAST_PIVOT and tableau[0, place] * slope < cost * entry:
                entering, cost, slope = place, tableau[0, place], entry
        if entering == 0:  # the row proves that no weights are feasible, so any bound is true
            _add_row(tableau, 0, leaving, 2 * cutoff / worst, size.width)
            break
        _pivot(lp, leaving, entering)
    for j in range(size.columns):
        lp.weights[j] = 0.0
    for row in range(1, size.rows):
        if lp.basic[row] >= 0:
            lp.weights[lp.basic[row]] = max(tableau[row, 0], 0.0)
    for cut in range(size.cuts):
        lp.multipliers[cut] = 0.0
    for place in range(1, size.width):
        cut = -1 - lp.nonbasic[place]
        if cut >= 0:
            lp.multipliers[cut] = max(tableau[0, place], 0.0) * lp.scales[cut]
    return float(tableau[0, 0])


@routine
def dual_bound(lp: Programme) -> float:
    """Give the Lagrangian bound of the current multipliers, and fill in the reduced costs.

    The cuts' limits must allow for the rounding of their own terms.
    """
    size, reduced = lp.size[0], lp.reduced
    bound = 0.0
    for j in range(size.columns):
        reduced[j] = lp.costs[j]
    for cut in range(size.cuts):
        multiplier = lp.multipliers[cut]
        if multiplier > 0:
            bound -= multiplier * lp.limits[cut]
            for j in range(size.columns):
                reduced[j] += multiplier * lp.cuts[cut, j]
    for group in range(size.groups):
        least = np.inf
        for j in range(lp.starts[group], lp.starts[group + 1]):
            least = min(least, reduced[j])
        for j in range(lp.starts[group], lp.starts[group + 1]):
            reduced[j] -= least
        bound += least
    return bound * (1 - _COST_ROUNDING) if math.isfinite(bound) else -np.inf
