"""What rounding does to shares, and how bounds and allocations allow for it.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. A search leaves its answer in the field `best` of each user's record.

A share is a double of at most 1, so it is known to about 1e-16. Its rate is -ln(1 - share), so the
rate's error is that much times 1 + SINR. This matters only for a *leader*, which is a user with
nearly all of the power that the AP receives. At most one user is a leader.

A bound therefore adds the rate that rounding may have hidden from a search. An allocation takes the
leader's rate from its SINR, whose terms are all small numbers that doubles hold accurately.
docs/solvers.md has the argument.
"""

import math

import numpy as np

from dualconn_solvers.support.jit import Floats, Records, kernel, plain

LEADING_SHARE = 0.99
"""A user with a larger share than this, which is an SINR of 20 dB, is the leader."""
LEADING_RATE = -math.log1p(-LEADING_SHARE)
LARGEST_SHARE = 1 - 1e-15
"""No search tries a larger share, so that every rate is finite."""
UNRESOLVED_SHARE = 1e-14
"""A search may leave this much of the budget unused. The leader takes it, if its power allows."""
_LAST_PLACE = 2.0**-53
"""The distance between neighbouring doubles from 0.5 to 1."""


@plain
def share_error(n_users: int) -> float:
    """Give the most by which rounding can change a sum of this many shares and the noise share."""
    return (n_users + 3) * _LAST_PLACE


@plain
def profit_error(n_users: int, terms: int = 0) -> float:
    """Give the part of the traffic's whole value that a bound on cost sets aside for rounding.

    Such a bound is the traffic's value less a profit, and at a high late price both are far larger
    than their difference. The three parts cover our logarithms, the shares of users that are not
    leaders, and the addition of `terms` numbers one after another.
    """
    return 3e-13 + 1e-14 * n_users + terms * _LAST_PLACE


@kernel
def hidden_rate(rate: float, error: float) -> float:
    """Give the most that an AP rate of up to `rate` falls when its share falls by `error`."""
    return math.log1p(error * math.exp(rate))


@kernel
def find_leader(users: Records) -> tuple[int, float]:
    """Give the index of the leader (or -1), and the sum of the other users' `best` shares."""
    leader = -1
    others = 0.0
    for i in range(len(users)):
        if leader < 0 and users[i].best > LEADING_SHARE:
            leader = i
        else:
            others += users[i].best
    return leader, others


@kernel
def left_by_leader(share: float, wanted_rate: float) -> float:
    """Give what a leader leaves for the other users and the noise, which is about 1 - `share`.

    The share may have been rounded down, so it is taken to be a little larger, but no larger than
    `wanted_rate` needs.
    """
    return max(1 - share - 2 * _LAST_PLACE, math.exp(-wanted_rate))


@kernel
def leader_rate(share: float, others: float, noise: float) -> float:
    """Give a leader's AP rate by equation (1), from its SINR of `share / (others + noise)`."""
    return math.log1p(share / (others + noise))


def interference(received: Floats) -> Floats:
    """Sum, for each user, the powers that the AP receives from all the other users.

    The users before it and after it are added up separately. Subtracting a strong user's power from
    the total would lose the weak users in rounding.
    """
    others = np.zeros(received.shape)
    others[..., 1:] += received[..., :-1].cumsum(axis=-1)
    others[..., :-1] += received[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return others
