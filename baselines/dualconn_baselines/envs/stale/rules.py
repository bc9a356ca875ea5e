"""Baselines that allow for outdated and imperfect CSI.

The constants were tuned on validation episodes, by benchmarks/tune.py.
"""

from typing import Any, NamedTuple

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker
from dualconn_baselines.common.fading import Fading
from dualconn_baselines.envs.slot.rules import by_solver, in_any_mode, solve_for
from dualconn_env.core.actions import as_fraction
from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.radio import POWER_AP, RATE_AP, close_loop
from dualconn_solvers.exact.shares import ALLOCATION, LN2, TINY_GAIN, expm1
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, routine

MARGIN = (0.383, 1.881, 1.131, 0.0)
_AP_DRAWS, _BS_DRAWS = 96, 256
_STARTS = ((0.5, 0.5), (0.25, 0.1), (0.1, 0.03), (0.1, 0.25))
"""The search starts from the best of the optima at these quantiles of the AP and BS gains."""
_STEPS = (1.0, 0.4, 0.2, 0.1, 0.05)
_GROUPS = 12
"""With more users, only those nearest to outage move alone, so that time grows linearly."""


def margin(core: SlotCore, rng: np.random.Generator, tuned: tuple[float, ...] = MARGIN) -> Decide:
    """The exact solver on gains that are lowered by more where the reports have moved more."""
    *margins, power, pooling = tuned
    delay, error = core.settings.csi_delay, core.settings.csi_error_db * np.log(10) / 10
    seen = np.zeros((core.settings.horizon, 2, core.settings.n_users))
    squares: Any = 0

    def decide() -> Any:
        nonlocal squares
        slots, now = core.reported.copy(), int(core.played[0])
        gains = np.maximum([slots["gain_ap"][0], slots["gain_bs"][0]], TINY_GAIN)
        seen[now], moves = np.log(gains), max(now + 1 - 2 * delay, 0)
        # Each user's squared moves over the delay, on both links. The first reports are repeats.
        squares = squares + ((seen[now] - seen[now - delay]) ** 2).sum(0) if moves and now else 0
        own = (squares + 1) / (2 * moves + 1) if delay and now else error**2
        spread = np.asarray((1 - pooling) * own + pooling * np.mean(own)) ** (power / 2)
        for part in (1, 0.5, 0):  # of the margins, until the slot is feasible with them
            slots["gain_ap"], slots["gain_bs"] = gains * np.exp(-part * np.outer(margins, spread))
            allocations, whole = solve_for(slots, core.networks)
            if whole:
                break
        return core.realise(allocations)[0]

    return decide


class _Draws(NamedTuple):
    slots: Records
    """With the AP gains of each draw."""
    gains_bs: Floats
    """For each user, in rising order."""
    network: Records
    out: Floats


def sampled(core: SlotCore, rng: np.random.Generator) -> Decide:
    """The fractions and AP ceilings with the best expected score over sampled channels."""
    fading, users = Fading(core, rng), core.settings.n_users
    steps = np.arange(min(users, _GROUPS) + 1)
    edges = steps + ((users - steps[-1]) * (steps / steps[-1]) ** 4).astype(int)

    def decide() -> Any:
        fading.update()
        gains, slots = fading.futures(_BS_DRAWS, 1)[:, 0], core.reported.repeat(_AP_DRAWS, axis=0)
        slots["gain_ap"], ranked = gains[:_AP_DRAWS, 0], np.sort(gains, axis=0)
        draws = _Draws(
            slots, ranked[:, 1].T.copy(), core.networks[0], np.empty((len(ALLOCATION), users))
        )
        starts, places = slots[: len(_STARTS)].copy(), (np.array(_STARTS) * _BS_DRAWS).astype(int)
        starts["gain_ap"], starts["gain_bs"] = ranked[places[:, 0], 0], ranked[places[:, 1], 1]
        choices = np.ones((len(_STARTS), 2, users))
        choices[:, 0] = as_fraction(
            solve_for(starts, core.networks)[0][:, RATE_AP], starts["demand"]
        )
        choices[:, 0] = (choices[:, 0] + 1) / 2
        at_risk = np.argsort(starts["gain_bs"][2] / (starts["demand"][0] + 1))
        order = at_risk if users > _GROUPS else np.arange(users)
        rows = 1 if core.settings.action == "fraction" else 2
        best = choices[_search(draws, choices, rows, order, edges, np.empty(users))]
        return in_any_mode(core, np.c_[2 * best.T - 1, np.ones(users)])

    return decide


@kernel
def _chance_above(rising: Floats, gain: float) -> float:
    """From the draws' empirical distribution, joined by straight lines."""
    low, high = 0, len(rising)
    while low < high:  # Numba's searchsorted needs reference counts
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < gain else (low, middle)
    if low == len(rising):
        return float(1e-3 * rising[-1] / gain)  # small, but it shows the search the way
    below = rising[low - 1] if low else 0.0
    return float(1 - (low + (gain - below) / (rising[low] - below)) / (len(rising) + 1))


@routine
def _expected(draws: _Draws, choice: Floats) -> float:
    """The mean of 1/cost times the chance that every BS link carries what the AP leaves.

    Those links are independent, so their chances multiply and need no draws of their own.
    """
    shared, out, value = draws.network[0], draws.out, 0.0
    for slot in draws.slots:
        for i in range(len(slot)):
            limits = draws.network[i]
            out[RATE_AP, i] = choice[0, i] * slot[i].demand
            out[POWER_AP, i] = min(choice[1, i] * limits.max_power_ap, limits.max_power)
        close_loop(slot, shared, out)
        chance, cost = 1.0, 1e-300
        for i in range(len(slot)):
            limits, rest = draws.network[i], slot[i].demand - out[RATE_AP, i]
            cost += shared.price_ap * out[RATE_AP, i] + shared.price_bs * rest
            if rest > 1e-6 * slot[i].demand:
                power = min(limits.max_power_bs, limits.max_power - out[POWER_AP, i])
                snr = expm1(rest * LN2 / shared.bandwidth_bs)
                needed = snr * shared.bandwidth_bs * shared.noise_density / power
                chance *= _chance_above(draws.gains_bs[i], needed)
        value += chance / cost
    return value


@entry
def _search(draws: _Draws, choices: Floats, rows: int, order: Any, edges: Any, kept: Floats) -> int:
    """Improve the best of the choices, one group at a time, in shrinking steps. Gives its place."""
    place, best = 0, -1.0
    for start in range(len(choices)):
        value = _expected(draws, choices[start])
        if value > best:
            place, best = start, value
    choice = choices[place]
    for step in _STEPS:
        for row in range(rows):
            for k in range(len(edges) - 1):
                group = order[edges[k] : edges[k + 1]]
                for move in (step, -step):
                    moved = False
                    for i in group:
                        kept[i] = choice[row, i]
                        choice[row, i] = min(max(kept[i] + move, 0.0), 1.0)
                        moved |= choice[row, i] != kept[i]
                    value = _expected(draws, choice) if moved else 0.0
                    if value > best:
                        best = value
                        break
                    for i in group:
                        choice[row, i] = kept[i]
    return place


MAKERS: dict[str, Maker] = {"sampled": sampled, "margin": margin, "exact": by_solver("exact")}
