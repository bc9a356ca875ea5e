"""One step of dynamic programming over all that a few users can do together, in many draws at once.

In a *situation*, each user has an AP or is idle. In a *choice*, each user is served by an AP, is in
a handover, or is idle. An array over either has an axis for each user, with the APs first and idle
last, and is stored flat. A *pattern* says which users are idle. A situation's *regret* is how much
less it is worth than the best one with its pattern.

Arrays with a value for each draw have the draws last, so that the processor can work on many at
once. The values are estimates, and no bound rests on them.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.support.jit import entry, kernel, routine

Singles = NDArray[np.float32]
Masks = NDArray[np.uint16]
_BLOCK = 700
"""The most choices that are worked through at once."""


def _users_at(place: int, places: int, n_users: int) -> Masks:
    """For each entry of an array with `places` on each user's axis, mask the users at `place`."""
    own = [(np.arange(places) == place).astype(np.uint16) << i for i in range(n_users)]
    return np.ravel(reduce(np.add.outer, own))


@kernel
def _larger(first: Singles, second: Singles, out: Singles) -> None:
    for k in range(len(out)):
        out[k] = first[k] if first[k] > second[k] else second[k]


@routine
def _choose(n_users: int, n_aps: int, values: Singles, spare: Singles, out: Singles) -> None:
    """Let the first `n_users` users each stay or hand over, whichever is worth more.

    All the arrays are flat. In `values`, those users' axes are over their choices, and in `out`
    they are over their situations. `values` and `spare`, which is as long, are overwritten.
    """
    before, after = 1, len(values)
    for done in range(n_users):
        after //= n_aps + 2
        target = out if done == n_users - 1 else spare
        for outer in range(before):
            choices = values[outer * (n_aps + 2) * after :]
            situations = target[outer * (n_aps + 1) * after :]
            handover, idle = choices[n_aps * after :], choices[(n_aps + 1) * after :]
            for ap in range(n_aps):
                _larger(choices[ap * after :], handover, situations[ap * after : (ap + 1) * after])
            _larger(idle, idle, situations[n_aps * after : (n_aps + 1) * after])
        values, spare = spare, values
        before *= n_aps + 1


@kernel
def _value_choices(savings: Singles, sets: Masks, ahead: Singles, out: Singles) -> None:
    """Fill the flat `out` with each choice's savings plus its worth `ahead`, in each draw.

    `sets` has the users that each choice gives to each AP.
    """
    draws = savings.shape[2]
    for choice in range(len(ahead)):
        values, later = out[choice * draws :], ahead[choice]
        first, second = savings[0, sets[choice, 0]], savings[1, sets[choice, 1]]
        for draw in range(draws):
            values[draw] = later + first[draw] + second[draw]
        for ap in range(2, len(savings)):
            saved = savings[ap, sets[choice, ap]]
            for draw in range(draws):
                values[draw] += saved[draw]


class _Scratch(NamedTuple):
    """Two arrays for a block's choices, and two for the blocks' situations, in every draw."""

    block: Singles
    spare_block: Singles
    blocks: Singles
    spare_blocks: Singles


@entry
def _value_situations(
    savings: Singles,
    sets: Masks,
    ahead: Singles,
    n_users: int,
    in_block: int,
    scratch: _Scratch,
    out: Singles,
) -> None:
    """Fill the flat `out` with each situation's value in each draw, under its best choice.

    A *block* is the choices in which only the last `in_block` users differ. Those users choose
    first, one block at a time, so that most of the work stays in the processor's cache.
    """
    n_aps = len(savings)
    choices = (n_aps + 2) ** in_block
    size = (n_aps + 1) ** in_block * savings.shape[2]
    chosen = scratch.blocks if in_block < n_users else out
    for block in range(len(ahead) // choices):
        start, stop = block * choices, (block + 1) * choices
        _value_choices(savings, sets[start:stop], ahead[start:stop], scratch.block)
        _choose(in_block, n_aps, scratch.block, scratch.spare_block, chosen[block * size :])
    _choose(n_users - in_block, n_aps, scratch.blocks, scratch.spare_blocks, out)


@entry
def _to_regrets(values: Singles, patterns: Masks, best: Singles) -> None:
    """Turn each situation's value in each draw into its distance from its pattern's best."""
    best[:] = -np.inf
    for situation, pattern in enumerate(patterns):
        for draw in range(values.shape[1]):
            own, other = values[situation, draw], best[pattern, draw]
            best[pattern, draw] = own if own > other else other
    for situation, pattern in enumerate(patterns):
        for draw in range(values.shape[1]):
            values[situation, draw] = best[pattern, draw] - values[situation, draw]


@entry
def _look_ahead(situations: Singles, go_idle: float, stay_idle: float, choices: Singles) -> None:
    """Turn one user's axis from the next slot's situations into this slot's choices.

    That axis is the middle one of both arrays. A user that is idle or in a handover takes the AP
    that is worth most in the next slot.
    """
    n_aps = situations.shape[1] - 1
    for outer in range(len(situations)):
        for inner in range(situations.shape[2]):
            idle, best = situations[outer, n_aps, inner], -np.inf
            for ap in range(n_aps):
                attached = situations[outer, ap, inner]
                choices[outer, ap, inner] = attached + go_idle * (idle - attached)
                best = max(best, attached)
            choices[outer, n_aps, inner] = best + go_idle * (idle - best)
            choices[outer, n_aps + 1, inner] = best + stay_idle * (idle - best)


class Situations:
    """The situations and the choices of at least one user, with at least two APs."""

    def __init__(self, n_users: int, n_aps: int, draws: int) -> None:
        self._n_users, self._n_aps = n_users, n_aps
        self._sets = np.stack([_users_at(ap, n_aps + 2, n_users) for ap in range(n_aps)], axis=1)
        self._patterns = _users_at(n_aps, n_aps + 1, n_users)
        self._in_block = max(n for n in range(1, n_users + 1) if (n_aps + 2) ** n <= _BLOCK)
        block = (n_aps + 2) ** self._in_block
        blocks = len(self._sets) // block * (n_aps + 1) ** self._in_block
        sizes = (block, block, blocks, blocks)
        self._scratch = _Scratch(*(np.empty(size * draws, np.float32) for size in sizes))
        self._values = np.empty((len(self._patterns), draws), np.float32)

    def regrets(self, savings: Singles, ahead: Singles) -> Singles:
        """Give each situation's regret in each draw. The next call overwrites the result.

        `savings` is shaped `(aps, sets, draws)`, and has what each AP saves each set of users.
        `ahead` has what each choice is worth in the later slots.
        """
        values, users = self._values, (self._n_users, self._in_block)
        _value_situations(savings, self._sets, ahead, *users, self._scratch, values.ravel())
        _to_regrets(values, self._patterns, np.empty(savings.shape[1:], np.float32))
        return values

    def ahead(self, regrets: Singles, go_idle: float, come_back: float) -> Singles:
        """Give what each choice is worth in later slots, from the next slot's mean regrets.

        The users are taken one at a time. That is quick, though it lets a user choose its AP as if
        it knew whether some of the others will be idle.
        """
        worth = -regrets
        for i in reversed(range(self._n_users)):
            situations = worth.reshape((self._n_aps + 1) ** i, self._n_aps + 1, -1)
            worth = np.empty((len(situations), self._n_aps + 2, situations.shape[2]), np.float32)
            _look_ahead(situations, go_idle, 1 - come_back, worth)
        return worth.ravel()
