"""Episodes at the edge of double precision, and their costs by plain equations in long doubles.

Nothing here uses shares, and no power is ever subtracted from a sum, so the noise is never lost.
"""

from dataclasses import replace

import numpy as np

from dualconn_solvers import Problem

NOISE_DENSITY = 1e-25
"""It is so low that a gain below 1 reaches an SNR of 150 dB in the widest band."""


def edge_problems(rng, n_aps=1, slots=1):
    """Draw a Problem for each AP, with SNRs from -60 to 150 dB and demands near the capacities."""
    n_users = int(rng.choice([1, 1, 2, 2, 3, 5, 8, 12]))
    shape = slots, n_users
    bandwidth_ap, bandwidth_bs = 10 ** rng.uniform(4.5, 8.3, 2)
    max_power_ap, max_power_bs = rng.uniform(0.1, 0.3, 2)

    def snrs(*leading):
        highest = rng.choice(
            [150, rng.uniform(110, 150), rng.uniform(50, 110), rng.uniform(-30, 50)]
        )
        decibels = highest - rng.uniform(0, rng.choice([3, 30, 200]), (*leading, *shape))
        return 10 ** (decibels.clip(-60) / 10) * (rng.random(decibels.shape) > 0.05)

    snr_ap, snr_bs = snrs(n_aps), snrs()
    alone_ap = bandwidth_ap * np.log2(1 + snr_ap.max(axis=0))
    alone_bs = bandwidth_bs * np.log2(1 + snr_bs)
    heavy = rng.random(shape) < rng.choice([0.1, 1 / n_users, 1])
    demand = alone_ap * np.where(heavy, rng.uniform(0.7, 1.2, shape), 10 ** rng.uniform(-6, -1))
    demand += alone_bs * rng.uniform(0, rng.choice([0, 0.3, 1.2]), shape)
    first = Problem(
        np.zeros(shape),
        snr_bs * bandwidth_bs * NOISE_DENSITY / max_power_bs,
        demand.clip(1e3) * (rng.random(shape) > 0.1),
        max_power_ap=max_power_ap,
        max_power_bs=max_power_bs,
        max_power=rng.choice([0.1, 0.3, 0.6]),
        bandwidth_ap=bandwidth_ap,
        bandwidth_bs=bandwidth_bs,
        noise_density=NOISE_DENSITY,
        price_ap=rng.choice([0, 2, 9]),
    )
    gains = snr_ap * bandwidth_ap * NOISE_DENSITY / max_power_ap
    return [replace(first, gain_ap=gain) for gain in gains]


def late_price(rng, highest=1e12):
    """Draw a late price from just above the BS's price up to the highest one."""
    return float(rng.choice([10.01, 30, 10 ** rng.uniform(1.1, np.log10(highest)), highest]))


def capacities(problems, power_ap, power_bs, serving=0):
    """Equations (1) and (2), for powers shaped `(..., slots, users)`. AP -1 serves nobody."""
    p = problems[0]
    power_ap, power_bs = np.longdouble(power_ap), np.longdouble(power_bs)
    is_other = 1 - np.eye(p.n_users, dtype=np.longdouble)
    sinr = 0
    for ap, problem in enumerate(problems):
        received = power_ap * problem.gain_ap * (serving == ap)
        sinr = sinr + received / (received @ is_other + p.bandwidth_ap * p.noise_density)
    snr = power_bs * p.gain_bs / (p.bandwidth_bs * p.noise_density)
    bit = np.log(np.longdouble(2))
    return p.bandwidth_ap * np.log1p(sinr) / bit, p.bandwidth_bs * np.log1p(snr) / bit


def assert_within_capacity(problems, rate_ap, rate_bs, power_ap, power_bs, serving=0):
    """The powers keep their limits, and the rates fit the links to a billionth of what is sent."""
    p = problems[0]
    assert min(map(np.min, (rate_ap, rate_bs, power_ap, power_bs))) >= 0
    assert np.all(power_ap <= p.max_power_ap) and np.all(power_bs <= p.max_power_bs)
    assert np.all(power_ap + power_bs <= p.max_power * (1 + 1e-15))
    capacity_ap, capacity_bs = capacities(problems, power_ap, power_bs, serving)
    rounding = 1e-9 * (1 + rate_ap + rate_bs)
    assert np.all(rate_ap <= capacity_ap + rounding), "an AP rate is above its capacity"
    assert np.all(rate_bs <= capacity_bs + rounding), "a BS rate is above its capacity"


def trial_powers(rng, p, own):
    """Feasible AP and BS powers: the solver's own, those near them, full power and random ones."""
    full = np.broadcast_to(np.minimum(p.max_power_ap, p.max_power), own.shape)
    alone = [full * (np.arange(p.n_users) == i) for i in range(p.n_users)]
    near = [own * np.exp(rng.normal(0, 10.0**-k, own.shape)) for k in range(16)]
    louder = [own * (1 + 10.0**-k) for k in range(16)]
    random = full * 10 ** -(rng.uniform(0, 1, (8, *own.shape)) ** 3) * (rng.random(own.shape) > 0.3)
    power_ap = np.longdouble(np.minimum([own, full, *alone, *near, *louder, *random], full))
    return power_ap, np.minimum(p.max_power_bs, p.max_power - power_ap)


def cost_of_sending(p, offered_ap, offered_bs, deadlines, price_late):
    """The mean cost when each slot sends the oldest traffic, at up to these rates, the AP first."""
    slots = len(p.demand)
    last_chance = np.minimum(np.arange(slots)[:, None] + deadlines, slots - 1)
    waiting = np.longdouble(p.demand) + np.zeros(offered_ap.shape)
    spend = 0
    for t in range(slots):
        for price, offered in ((p.price_ap, offered_ap), (p.price_bs, offered_bs)):
            room = offered[..., t, :]
            for arrival in range(t + 1):
                sent = np.minimum(room, waiting[..., arrival, :]) * (t <= last_chance[arrival])
                waiting[..., arrival, :] -= sent
                room = room - sent
                spend = spend + price * sent.sum(axis=-1)
    return (spend + price_late * waiting.sum(axis=(-2, -1))) / slots / 1e9
