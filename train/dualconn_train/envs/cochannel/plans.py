"""The fixed steps before and after the co-channel network, as kernels on a batch of observations.

Before the network, `describe` turns each observation into inputs for each link. After it, each of
the network's few plans has two entries for each user. `choose` works out what each plan would cost
by the model's equations, lets `polish` improve the cheapest, and plays the result. Nothing here is
learned.

A user's two entries stand for its AP rate and its ceiling on AP power. A *probe* is a fixed plan
that is played on the model beforehand, so that its results can be inputs of the network. `seen` is
an observation, and `history` is the number of CSI reports in it.

`work` holds scratch arrays, and `i` is a user's index. A "joint" action has three numbers in [-1,
1] for each user: the fraction of its demand to offload, and its ceilings on AP power and on BS
power.
"""

import math
from typing import NamedTuple

import numpy as np

from dualconn_env.core.observation import Observation, log10
from dualconn_env.envs.cochannel.dynamics import KEYS, LATE
from dualconn_env.envs.cochannel.observation import PRICE_ENERGY, PRICE_LATE, decode_slot
from dualconn_env.envs.cochannel.planning import Slot, settle, worthwhile_bs_power
from dualconn_env.radio import POWER_AP, RATE_AP, capacity
from dualconn_solvers.cochannel.reception import Reception, reception
from dualconn_solvers.exact.shares import LN2, expm1, share_of
from dualconn_solvers.problem import GBIT, NETWORK, SLOT
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, routine
from dualconn_train.envs.cochannel.polish import Polish, polish, polish_for
from dualconn_train.policies.policy import Weights

ENTRIES = 2
"""A plan's entries for each user: one for its AP rate, and one for its ceiling on AP power."""
_PROBES = ((1.0, 1.0), (1.0, -0.5), (-0.5, 1.0))
"""The entries of fixed plans whose results the network is told."""
_OF_LINK, _OF_USER, _OF_PROBE = 5, 15, 5
INPUTS = _OF_LINK + _OF_USER + _OF_PROBE * len(_PROBES)
STRENGTH = 2
"""The place of the input that is a link's gain over that of its user's strongest link."""
_KNEE = -0.5
"""The rate entry at which a user offloads just what its BS link cannot carry."""
_NEPERS_PER_ENTRY = 2 * math.log(10)
"""One unit of the ceiling's entry is 20 dB."""
_TINY = 1e-12


class Work(NamedTuple):
    """The scratch arrays for slots that have the same numbers of users and of APs."""

    links: Records
    network: Records
    forced: Floats
    """The rate that each user must offload, since its BS link cannot carry it."""
    plan: Floats
    reception: Reception
    polish: Polish


def work_for(users: int, aps: int) -> Work:
    """Make the scratch arrays for slots with so many users and APs."""
    return Work(
        np.zeros((aps, users), SLOT),
        np.zeros(users, NETWORK),
        np.zeros(users),
        np.zeros((len(KEYS.amounts), users)),
        reception(users, aps),
        polish_for(users, aps),
    )


@kernel
def _unmet(slot: Slot, i: int, power_left: float) -> float:
    """User `i`'s demand, less the rate that its BS link can carry.

    The BS link uses at most `power_left`, and no more power than is worth its price. The result is
    negative if the link has capacity to spare.
    """
    link, limits = slot.links[0, i], slot.network[i]
    power = min(worthwhile_bs_power(link, limits, slot.prices), power_left)
    by_bs = capacity(limits.bandwidth_bs, power * link.gain_bs, limits.bandwidth_bs)
    return float(link.demand - by_bs)


@routine
def _load(seen: Observation, history: int, work: Work) -> Slot:
    """Decode one observation into `work`, and return the slot that it shows.

    It also sets `work.forced`, the rate that each user must offload.
    """
    slot = Slot(work.links, work.network, decode_slot(seen, history, work.links, work.network))
    for i, limits in enumerate(slot.network):
        work.forced[i] = max(_unmet(slot, i, limits.max_power), 0.0)
    return slot


@kernel
def _schedule(slot: Slot, work: Work, i: int, rate_entry: float, ceiling_entry: float) -> None:
    """Write the AP rate and the ceiling that a user's two entries stand for into `work.plan`.

    As `rate_entry` goes from -1 to -0.5, the rate rises from 0 to what the user must offload. From
    there to 1, it rises to the whole demand. The ceiling is the limit at 1, and falls in dB below
    that.
    """
    forced, limits = work.forced[i], slot.network[i]
    below = min(max((rate_entry + 1) / (_KNEE + 1), 0.0), 1.0)
    above = min(max((rate_entry - _KNEE) / (1 - _KNEE), 0.0), 1.0)
    work.plan[RATE_AP, i] = below * forced + above * (slot.links[0, i].demand - forced)
    limit = min(limits.max_power_ap, limits.max_power)
    if slot.prices.energy > 0:  # Above this power, a bit's energy costs more than its lateness.
        saving = (slot.prices.late - limits.price_ap) / GBIT
        limit = min(limit, saving * limits.bandwidth_ap / (LN2 * slot.prices.energy))
    if ceiling_entry < 1:
        limit *= math.exp(_NEPERS_PER_ENTRY * (ceiling_entry - 1))
    work.plan[POWER_AP, i] = limit


@kernel
def _schedule_all(slot: Slot, work: Work, entries: Weights) -> None:
    """Write a plan into `work.plan`. `entries` has a row for each user."""
    for i in range(len(entries)):
        _schedule(slot, work, i, entries[i, 0], entries[i, 1])


@kernel
def _write_action(slot: Slot, work: Work, out: Weights) -> None:
    """Write the "joint" action that schedules `work.plan`. `out` has a row for each user."""
    for i, limits in enumerate(slot.network):
        link = slot.links[0, i]
        to_bs = worthwhile_bs_power(link, limits, slot.prices)
        out[i, 0] = 2 * work.plan[RATE_AP, i] / max(link.demand, _TINY) - 1
        out[i, 1] = 2 * work.plan[POWER_AP, i] / max(limits.max_power_ap, _TINY) - 1
        out[i, 2] = 2 * to_bs / max(limits.max_power_bs, _TINY) - 1


@kernel
def _level(ratio: float) -> float:
    """Scale a ratio of powers for the network: its value in dB over 20, clipped to [-4, 4]."""
    return min(max(log10(ratio + _TINY) / 2, -4.0), 4.0)


@routine
def _describe_users(seen: Observation, slot: Slot, work: Work, out: Weights) -> None:
    """Write the inputs that need no probe. `out` is shaped `(users, aps, INPUTS)`."""
    aps, users = slot.links.shape
    crowding = users / aps
    for i, limits in enumerate(slot.network):
        link, strongest = slot.links[0, i], _TINY
        for ap in range(aps):
            strongest = max(strongest, slot.links[ap, i].gain_ap)
        demand, share = max(link.demand, _TINY), share_of(link.demand * LN2)
        power_bs = expm1(min(link.demand * LN2 / limits.bandwidth_bs, 50.0))
        power_bs *= limits.bandwidth_bs / link.gain_bs
        of_user = (
            _level(strongest * limits.max_power) - 1,
            seen[i, 1] / 2 - 1,
            share * crowding - 0.5,
            _level(link.demand * crowding) * 2,
            share_of(work.forced[i] * LN2) * crowding * 2,
            max(_unmet(slot, i, limits.max_power) / demand, -1.0),
            max(_unmet(slot, i, limits.max_power / 2) / demand, -1.0),
            min(slot.prices.energy * GBIT * min(power_bs, limits.max_power) / demand, 3.0),
            seen[i, 4] - 1.0,
            seen[i, 6] - 0.5,
            seen[i, 7] * 2.0,
            seen[i, PRICE_LATE] - 0.5,
            min(seen[i, PRICE_ENERGY] / 2, 3.0),
            _level(crowding) * 4 - 1,
            _level(aps) * 4 - 1,
        )
        for ap in range(aps):
            gain, own = slot.links[ap, i].gain_ap, out[i, ap]
            own[0] = _level(gain * limits.max_power) - 0.5
            own[1] = max(_level(gain / strongest), -2.0)
            own[STRENGTH] = gain / strongest
            own[3] = math.sqrt(gain / strongest)
            own[4] = gain / strongest * share * crowding
            for k in range(_OF_USER):
                own[_OF_LINK + k] = of_user[k]


@routine
def _describe_probe(slot: Slot, work: Work, first: int, out: Weights) -> None:
    """Write the inputs that show a probe's results, which `work` holds, into `out`.

    They show the interference at each AP, and each user's rate and late traffic. `first` is the
    index of the first of these inputs.
    """
    aps, users = slot.links.shape
    for i, limits in enumerate(slot.network):
        demand = max(slot.links[0, i].demand, _TINY)
        for ap in range(aps):
            own, total = out[i, ap], work.reception.aps[ap].total
            gain = slot.links[ap, i].gain_ap
            own[first] = _level(total) - 1
            own[first + 1] = min(max(_level(gain * limits.max_power / total), -2.0), 2.0)
            own[first + 2] = work.plan[POWER_AP, i] * gain / total * users / aps
            own[first + 3] = work.plan[RATE_AP, i] / demand - 0.5
            own[first + 4] = 2 * work.plan[LATE, i] / demand


@routine
def describe_slot(seen: Observation, history: int, work: Work, out: Weights) -> Slot:
    """Write the network's inputs for one observation into `out`, shaped `(users, aps, INPUTS)`.

    Gives the slot that the observation shows.
    """
    slot = _load(seen, history, work)
    _describe_users(seen, slot, work, out)
    for probe, (rate_entry, ceiling_entry) in enumerate(_PROBES):
        for i in range(len(slot.network)):
            _schedule(slot, work, i, rate_entry, ceiling_entry)
        settle(slot, work.reception, work.plan)
        _describe_probe(slot, work, _OF_LINK + _OF_USER + probe * _OF_PROBE, out)
    return slot


@entry
def describe(seen: Observation, history: int, work: Work, out: Weights) -> None:
    """Write the network's inputs into `out`, for observations shaped `(batch, users, features)`."""
    for row in range(len(seen)):
        describe_slot(seen[row], history, work, out[row])


@entry
def as_actions(seen: Observation, history: int, plans: Weights, work: Work, out: Weights) -> None:
    """Turn plans shaped `(batch, plans, users, ENTRIES)` into "joint" actions in `out`.

    `out` is shaped `(batch, plans, users, 3)`.
    """
    for row in range(len(seen)):
        slot = _load(seen[row], history, work)
        for k in range(plans.shape[1]):
            _schedule_all(slot, work, plans[row, k])
            _write_action(slot, work, out[row, k])


@routine
def choose(slot: Slot, plans: Weights, work: Work, out: Weights) -> None:
    """Polish the cheapest of a slot's plans, and write its "joint" action into `out`.

    `plans` is shaped `(plans, users, ENTRIES)`, and `out` is shaped `(users, 3)`.
    """
    best, least = plans[0], np.inf
    for k in range(len(plans)):
        _schedule_all(slot, work, plans[k])
        cost = settle(slot, work.reception, work.plan)
        if cost < least:
            best, least = plans[k], cost
    _schedule_all(slot, work, best)
    polish(slot, work.polish, work.reception, work.plan)
    _write_action(slot, work, out)
