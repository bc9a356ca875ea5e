"""The plain equations for APs that share a channel. They use nothing of the solver."""

import numpy as np

from dualconn_solvers import Problem


def sinrs(problems, power_ap):
    """Each user's SINR at each AP, shaped `(..., aps, users)`, in extended precision."""
    p = problems[0]
    received = np.longdouble(power_ap)[..., None, :] * np.array([each.gain_ap for each in problems])
    interference = received @ (1 - np.eye(p.n_users))
    return received / (interference + p.bandwidth_ap * p.noise_density)


def capacity_ap(problems, power_ap):
    """The bit/s that each user's best AP can decode."""
    return problems[0].bandwidth_ap * np.log1p(sinrs(problems, power_ap).max(axis=-2)) / np.log(2)


def extreme_slot(rng, n_users, n_aps):
    """A slot with SNRs from -30 to 150 dB, any bands and limits, dead links and idle users."""
    bandwidth_ap, bandwidth_bs = 10 ** rng.uniform(5, 8, 2)
    noise_density = 10 ** rng.uniform(-23.5, -22) * 1e5 / max(bandwidth_ap, bandwidth_bs) * 1e5
    limits = rng.choice([0.01, 0.2, 0.2, 0.2, 0.35, 1.0], (3, n_users))
    limits *= rng.random((3, n_users)) > 0.03

    def gains(bandwidth, *shape):
        low, high = np.sort(rng.choice([-30, 0, 10, 30, 60, 150], 2))
        snr = 10 ** (rng.uniform(low - 10, high, shape) / 10) * (rng.random(shape) > 0.08)
        return np.minimum(snr * bandwidth * noise_density / 0.2, 1)

    load = rng.choice([0.1, 0.5, 1, 3, 10, 60]) * rng.random(n_users) * (rng.random(n_users) > 0.1)
    price_ap = rng.choice([0, 2, 2, 9.99])
    shared = {
        "gain_bs": gains(bandwidth_bs, n_users),
        "demand": np.where(load > 0, np.maximum(load * bandwidth_ap, 1e3), 0),
        "max_power_ap": limits[0],
        "max_power_bs": limits[1],
        "max_power": limits[2],
        "bandwidth_ap": bandwidth_ap,
        "bandwidth_bs": bandwidth_bs,
        "noise_density": noise_density,
        "price_ap": price_ap,
    }
    return [Problem(to_ap, **shared) for to_ap in gains(bandwidth_ap, n_aps, n_users)]
