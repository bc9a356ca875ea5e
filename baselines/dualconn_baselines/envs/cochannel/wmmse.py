"""WMMSE power control, adapted to demands, to the BS and to a price on energy.

The method is that of Shi, Razaviyayn, Luo and He (IEEE Transactions on Signal Processing, 2011).
For single antennas it is also the fractional programming of Shen and Yu (same journal, 2018).

Each round replaces every user's rate by a concave lower bound that touches it at the present
powers. The weighted sum of those bounds has a closed-form best power for each user. The original
weights are fixed. Here a user's weight is what a further bit through an AP would save it. That
falls as its rate rises, to 0 at its demand, so each round finds the weight and the power together.

`users` has a record for each user, with its present AP power, its weight and the coefficients of
its bound. `user` is the record of user `i`.
"""

import math

import numpy as np

from dualconn_env.envs.cochannel.dynamics import KEYS
from dualconn_env.envs.cochannel.planning import Slot, settle, worthwhile_bs_power
from dualconn_env.radio import POWER_AP, RATE_AP
from dualconn_solvers.cochannel.reception import Reception, open_loop, reception
from dualconn_solvers.exact.shares import LN2, expm1, log1p
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Record, Records, entry, kernel, record, routine

_USER = record(
    "power limit"  # the AP power and its limit, in W
    " weight"  # what a further bit/s through an AP saves, in $/s
    " signal"  # the bound on the rate is, in nats: offset + 2·signal·√power - own_harm·power
    " offset own_harm"
    " harm"  # how much the user's bound falls for each W more that its AP receives
    " toll"  # what a W of its power costs the other users, in $/s
    " worthwhile",  # see `worthwhile_bs_power`
    integers="ap",
)
_BISECTIONS = 14
_CHECK_EVERY = 5
"""After so many rounds, the powers are played and kept if they are the best so far."""


def wmmse(slot: Slot, rounds: int, starts: int, rng: np.random.Generator) -> Floats:
    """The cheapest rates and powers that WMMSE finds, from `starts` starts of `rounds` rounds.

    The first start has every user at full power. The others have random powers, down to -40 dB. The
    result has a column for each user. Its rows are the AP rate, the BS rate, the AP power, the BS
    power and the late traffic.
    """
    aps, users = slot.links.shape
    levels = 10 ** rng.uniform(-4, 0, (starts, users))
    levels[0] = 1
    plan, best = (np.zeros((len(KEYS.amounts), users)) for _ in range(2))
    _search(slot, levels, rounds, np.zeros(users, _USER), reception(users, aps), plan, best)
    return best


@kernel
def _saving(slot: Slot, i: int, user: Record, rate: float, power: float) -> float:
    """What a further bit/s through an AP saves a user that has this AP rate and power, in $/s."""
    link, limits = slot.links[0, i], slot.network[i]
    rest = link.demand - rate
    if rest <= 0:
        return 0.0
    noise = limits.bandwidth_bs * limits.noise_density
    needed = noise * expm1(rest * LN2 / limits.bandwidth_bs) / link.gain_bs
    if needed > min(user.worthwhile, limits.max_power - power):
        return float((slot.prices.late - limits.price_ap) / GBIT)
    power_per_bit = (needed + noise / link.gain_bs) * LN2 / limits.bandwidth_bs
    return float((limits.price_bs - limits.price_ap) / GBIT + slot.prices.energy * power_per_bit)


@kernel
def _power_price(slot: Slot, i: int, user: Record, weight: float) -> float:
    """What one more W of AP power costs user `i` itself, in $/s, apart from harm to others.

    It is the price of energy. If the total power limit makes the BS radio give up that W, it is the
    value of the BS traffic that is lost, where that is more.
    """
    link, limits = slot.links[0, i], slot.network[i]
    left = limits.max_power - user.power
    if left > user.worthwhile:
        return slot.prices.energy
    noise = limits.bandwidth_bs * limits.noise_density
    bits_per_watt = limits.bandwidth_bs / LN2 * link.gain_bs / (noise + left * link.gain_bs)
    worth_at_bs = weight - (limits.price_bs - limits.price_ap) / GBIT
    return float(max(slot.prices.energy, worth_at_bs * bits_per_watt))


@kernel
def _best_power(slot: Slot, i: int, user: Record, weight: float) -> float:
    """The power that maximises the weighted sum of the bounds, if this is the user's weight."""
    per_nat = weight * slot.network[i].bandwidth_ap / LN2
    price = per_nat * user.own_harm + user.toll + _power_price(slot, i, user, weight)
    return float(min((per_nat * user.signal / price) ** 2, user.limit)) if price > 0 else 0.0


@routine
def _touch(slot: Slot, users: Records, work: Reception, plan: Floats) -> None:
    """Give each user its best AP, and the coefficients of the concave lower bound on its rate.

    The bound equals the rate at the present powers. The results go into `users`, and `work` and
    `plan` are scratch space for finding the SINRs.
    """
    for i, user in enumerate(users):
        plan[RATE_AP, i], plan[POWER_AP, i] = np.inf, user.power
    open_loop(slot.links, slot.network[0], plan, work)
    for i, user in enumerate(users):
        sinr, user.ap = work.users[i].sinr, work.users[i].ap
        user.harm = sinr / work.aps[user.ap].total
        user.own_harm = user.harm * slot.links[user.ap, i].gain_ap
        user.signal = sinr / math.sqrt(user.power) if user.power > 0 else 0.0
        user.offset = log1p(sinr) - 2 * sinr + user.own_harm * user.power


@routine
def _update(slot: Slot, users: Records) -> None:
    """Do one round: give every user a new weight, and then the best power for that weight.

    A weight leads to a power, and so to a rate. Bisection finds the weight that equals what a
    further bit/s through an AP saves the user at that rate.
    """
    bits_per_nat = slot.network[0].bandwidth_ap / LN2
    for i, user in enumerate(users):
        user.toll = 0.0
        for j, other in enumerate(users):
            if j != i:
                gain = slot.links[other.ap, i].gain_ap
                user.toll += other.weight * bits_per_nat * other.harm * gain
        low, high = 0.0, (slot.prices.late - slot.network[i].price_ap) / GBIT
        for _ in range(_BISECTIONS):
            weight = (low + high) / 2
            power = _best_power(slot, i, user, weight)
            nats = user.offset + 2 * user.signal * math.sqrt(power) - user.own_harm * power
            if _saving(slot, i, user, bits_per_nat * nats, power) > weight:
                low = weight
            else:
                high = weight
        user.weight = high
    for i, user in enumerate(users):
        user.power = _best_power(slot, i, user, user.weight)


@entry
def _search(
    slot: Slot,
    levels: Floats,
    rounds: int,
    users: Records,
    work: Reception,
    plan: Floats,
    best: Floats,
) -> None:
    least = np.inf
    for start in levels:
        for i, user in enumerate(users):
            link, limits = slot.links[0, i], slot.network[i]
            user.limit = min(limits.max_power_ap, limits.max_power) if link.demand > 0 else 0.0
            user.power = start[i] * user.limit
            user.weight = (limits.price_bs - limits.price_ap) / GBIT
            user.worthwhile = worthwhile_bs_power(link, limits, slot.prices)
        for done in range(rounds + 1):
            if done % _CHECK_EVERY == 0 or done == rounds:
                for i, user in enumerate(users):
                    plan[RATE_AP, i], plan[POWER_AP, i] = slot.links[0, i].demand, user.power
                cost = settle(slot, work, plan)
                if cost < least:
                    least = cost
                    for row, i in np.ndindex(plan.shape):
                        best[row, i] = plan[row, i]
            _touch(slot, users, work, plan)
            _update(slot, users)
