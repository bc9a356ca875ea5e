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


def capacity_bs(problem, power_bs):
    snr = np.longdouble(power_bs) * problem.gain_bs / (problem.bandwidth_bs * problem.noise_density)
    return problem.bandwidth_bs * np.log1p(snr) / np.log(2)


def cost_of(problem, rate_ap, rate_bs, power_ap, power_bs, price_late, price_energy):
    """The $/s of allocations whose last axis is the user."""
    late = problem.demand - rate_ap - rate_bs
    money = problem.price_ap * rate_ap + problem.price_bs * rate_bs + price_late * late
    return (money / 1e9 + price_energy * (power_ap + power_bs)).sum(axis=-1)


def cost_of_powers(problems, power_ap, price_late, price_energy):
    """The $/s of these AP powers, when each user makes the best use of its BS link."""
    p = problems[0]
    rate_ap = np.minimum(capacity_ap(problems, power_ap), p.demand)
    limit = np.minimum(p.max_power_bs, p.max_power - power_ap)
    with np.errstate(all="ignore"):
        noise = p.bandwidth_bs * p.noise_density / np.longdouble(p.gain_bs)
        if price_energy:  # water-filling: beyond this power, lateness is cheaper than energy
            level = (price_late - p.price_bs) / 1e9 * p.bandwidth_bs / np.log(2) / price_energy
            limit = np.clip(level - noise, 0, limit)
        rate_bs = np.minimum(capacity_bs(p, limit), p.demand - rate_ap)
        power_bs = np.where(rate_bs > 0, noise * np.expm1(rate_bs * np.log(2) / p.bandwidth_bs), 0)
    return cost_of(p, rate_ap, rate_bs, power_ap, power_bs, price_late, price_energy)


def assert_feasible(problems, found, price_late, price_energy):
    """Check one slot's solution: its limits, its rates, its association and its cost."""
    p, last_digits = problems[0], 1 + 1e-11
    allocation = found.rate_ap, found.rate_bs, found.power_ap, found.power_bs
    assert np.min([*allocation, found.late]) >= 0
    assert (found.power_ap <= p.max_power_ap).all() and (found.power_bs <= p.max_power_bs).all()
    assert (found.power_ap + found.power_bs <= p.max_power * (1 + 1e-15)).all()
    assert (found.rate_ap <= capacity_ap(problems, found.power_ap) * last_digits).all()
    assert (found.rate_bs <= capacity_bs(p, found.power_bs) * last_digits).all()
    sinr = sinrs(problems, found.power_ap)
    assert (sinr[found.ap, np.arange(p.n_users)] * last_digits >= sinr.max(axis=0)).all()
    np.testing.assert_array_equal(found.late, p.demand - found.rate_ap - found.rate_bs)
    cost = cost_of(p, *allocation, price_late, price_energy)
    np.testing.assert_allclose(found.cost, cost, rtol=1e-12)
