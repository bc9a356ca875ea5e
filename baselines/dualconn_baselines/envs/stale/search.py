"""The action with the best expected score, where each gain is known only as a distribution.

A *choice* is a candidate action, with a column for each user. Its first row is the offload
fractions, and its second is the ceilings on AP power, as parts of the limit. A *draw* is one sample
of all the users' gains. The search climbs the gradient of the expected score, first from several
choices on a few draws, and then from the best result on many draws.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dualconn_baselines.envs.slot.baselines import solve_for
from dualconn_baselines.envs.stale.expectation import (
    CEILING,
    FRACTION,
    QUANTILES,
    Draws,
    draws_of,
    expected,
)
from dualconn_env.core.actions import quotient
from dualconn_env.radio import RATE_AP
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, record

_STARTS = ((0.5, 0.5), (0.25, 0.1), (0.1, 0.03), (0.1, 0.25))
"""The search may start from the optima at these quantiles of the AP and BS gains."""
_OFFLOADING_CEILINGS = (1.0, 0.5)
"""It may also start from offloading everything, under each of these ceilings."""
_LEAST_CEILING = 1e-3
"""Ceilings move by factors, so none may start at 0."""
_CLIMBERS = 3
"""The search climbs from this many of the best starts."""
_FEW_DRAWS, _MANY_DRAWS = 64, 256
_GROWTH, _SHRINKAGE = 1.25, 0.5
"""The factors on an entry's step when its slope keeps its sign, and when the sign changes."""
_LONGEST_STEPS = (0.3, 1.0)
_ENTRY = record("best step direction")


class _Climb(NamedTuple):
    """How long a climb lasts, and how far it moves at first."""

    rounds: int
    first_steps: tuple[float, float]
    """The first step of a fraction, and of a ceiling's natural logarithm."""


_NONE, _ROUGH, _FINE = _Climb(1, (0.0, 0.0)), _Climb(20, (0.015, 0.3)), _Climb(16, (0.009, 0.18))


def best_expected(
    slot: Records,
    network: Records,
    gains: Floats,
    proposal: Floats | None = None,
    ceilings: bool = True,
) -> Floats:
    """Search for the "joint" action with the best expected score. It has a row for each user.

    Args:
        slot: The slot's records, of which the demands are used.
        network: The users' limits and prices.
        gains: Evenly spaced quantiles of each gain, in rising order, shaped
            `(QUANTILES, 2 links, users)`. The AP link comes first.
        proposal: One more action that the search may start from.
        ceilings: Whether the ceilings on AP power are searched too, or only the fractions.
    """
    users, starts = len(slot), _starts(slot, network, gains, proposal)
    if not ceilings:
        starts[:, CEILING] = 1
    few, many = (
        draws_of(slot, network, gains, _latin_square(count, users), starts)
        for count in (_FEW_DRAWS, _MANY_DRAWS)
    )
    scratch = np.empty((2, users)), np.empty((1 + ceilings, users), _ENTRY)
    values = [_climb(few, choice, _NONE, *scratch) for choice in starts]
    climbers = starts[np.argsort(values)[-_CLIMBERS:]]
    best = climbers[np.argmax([_climb(few, choice, _ROUGH, *scratch) for choice in climbers])]
    _climb(many, best, _FINE, *scratch)
    return np.column_stack([np.clip(2 * best.T - 1, -1, 1), np.ones(users)])


def _starts(slot: Records, network: Records, gains: Floats, proposal: Floats | None) -> Floats:
    """Give the choices from which the search may start, shaped `(choices, 2, users)`."""
    count = len(_STARTS)
    slots, places = slot[None].repeat(count, axis=0), (np.array(_STARTS) * QUANTILES).astype(int)
    slots["gain_ap"], slots["gain_bs"] = gains[places[:, 0], 0], gains[places[:, 1], 1]
    choices = np.ones((count + len(_OFFLOADING_CEILINGS), 2, len(slot)))
    rates = solve_for(slots, network[None])[0][:, RATE_AP]
    choices[:count, FRACTION] = quotient(rates, slots["demand"])
    choices[count:, CEILING] = np.array(_OFFLOADING_CEILINGS)[:, None]
    if proposal is not None:
        choices = np.concatenate([choices, [(proposal.T[:2] + 1) / 2]])
    choices[:, CEILING] = np.maximum(choices[:, CEILING], _LEAST_CEILING)
    return choices


@cache
def _latin_square(count: int, users: int) -> Floats:
    """Give the quantile, from 0 to 1, that each gain takes in each of `count` draws.

    The result is shaped `(count, 2 links, users)`. Every link gets the same evenly spaced values,
    each in an order of its own, so that a few draws cover the whole range of its gain.
    """
    levels = (np.arange(count)[:, None, None] + np.full((2, users), 0.5)) / count
    return np.random.default_rng(0).permuted(levels, axis=0)


@kernel
def _move(choice: Floats, slopes: Floats, entries: Records) -> None:
    """Move each entry of a choice uphill by its own step, which adapts as in the method Rprop.

    Only the slopes' signs are used, because their sizes differ by many orders of magnitude.
    """
    for row, i in np.ndindex(entries.shape):
        own, direction = entries[row, i], float(np.sign(slopes[row, i]))
        if direction * own.direction < 0:  # It has passed the top, and rests for a round.
            own.step, direction = own.step * _SHRINKAGE, 0.0
        elif direction * own.direction > 0:
            own.step = min(own.step * _GROWTH, _LONGEST_STEPS[row])
        own.direction, move = direction, direction * float(own.step)
        if row == FRACTION:
            choice[row, i] = min(max(float(choice[row, i]) + move, 0.0), 1.0)
        else:
            choice[row, i] = min(float(choice[row, i]) * math.exp(move), 1.0)


@entry
def _climb(draws: Draws, choice: Floats, climb: _Climb, slopes: Floats, entries: Records) -> float:
    """Replace a choice by the best one that a climb from it meets, and give that one's value.

    `slopes` and `entries` are scratch space. Only as many rows move as `entries` has.
    """
    for row, i in np.ndindex(entries.shape):
        own = entries[row, i]
        own.best, own.step, own.direction = choice[row, i], climb.first_steps[row], 0.0
    highest = 0.0
    for _ in range(climb.rounds):
        value = expected(draws, choice, slopes)
        if value > highest:
            highest = value
            for row, i in np.ndindex(entries.shape):
                entries[row, i].best = choice[row, i]
        _move(choice, slopes, entries)
    for row, i in np.ndindex(entries.shape):
        choice[row, i] = entries[row, i].best
    return highest
