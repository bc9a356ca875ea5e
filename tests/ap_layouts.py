"""Episodes with several APs, for tests and benchmarks."""

import numpy as np

from dualconn_solvers import Problem
from dualconn_solvers.multi_ap.paths import slot_of
from dualconn_solvers.multi_ap.slot import HANDOVER, allocate_slot, workspace


def ring(count, radius, turn=0.0):
    return radius * np.exp(2j * np.pi * (np.arange(count) + turn) / count)


def hexagons(scale):
    """13 APs: one near the BS, and two rings of six."""
    return [20 * scale, *ring(6, 250 * scale), *ring(6, 450 * scale, 0.5)]


DEFAULT = ring(3, 200)
WIDE = {"aps": hexagons(1), "n_users": 30, "radius": 600}
DENSE = {"aps": hexagons(0.5), "n_users": 30}


def walks(rng, slots, n_users, radius):
    """Positions as complex numbers. Users go straight, and turn back at the disc's edge."""
    place = radius * np.sqrt(rng.random(n_users)) * np.exp(2j * np.pi * rng.random(n_users))
    stride = rng.uniform(0, 20, n_users) * np.exp(2j * np.pi * rng.random(n_users))
    for _ in range(slots):
        yield place
        inside = abs(place + stride) <= radius
        place, stride = place + stride * inside, np.where(inside, stride, -stride)


def activity(rng, slots, n_users, going_idle):
    active = rng.random(n_users) < 0.1 / (0.1 + going_idle)
    for _ in range(slots):
        yield active
        active = rng.random(n_users) < np.where(active, 1 - going_idle, 0.1)


def draw_episode(
    seed, slots=50, *, aps=DEFAULT, n_users=8, radius=300, demand=(4e6, 16e6), going_idle=0.05
):
    """A Problem for each AP, and each user's strongest AP at first. The fading has K = 6."""
    rng = np.random.default_rng(seed)
    places = np.array(list(walks(rng, slots, n_users, radius)))
    distances = np.maximum(abs(places - np.array([0, *aps])[:, None, None]), 1)
    real, imaginary = rng.normal(0, np.sqrt(1 / 14), (2, *distances.shape))
    gain_bs, *gains = np.minimum(((np.sqrt(6 / 7) + real) ** 2 + imaginary**2) / distances**3, 1)
    demands = rng.uniform(*demand, places.shape) * list(activity(rng, slots, n_users, going_idle))
    return [Problem(gain, gain_bs, demands) for gain in gains], np.argmax(gains, axis=0)[0]


def replay(episode, choose):
    """The mean cost when `choose(t, attached)` names the APs, and the solver allocates."""
    attached, costs = episode.start, []
    work, out = workspace(len(attached)), np.empty((4, len(attached)))
    for t in range(len(episode.slots)):
        named = choose(t, attached)
        serving, attached = np.where(named == attached, named, HANDOVER), named
        costs.append(allocate_slot(work, slot_of(episode, t), serving, out)[0])
    return np.mean(costs)
