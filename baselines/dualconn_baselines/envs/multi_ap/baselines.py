"""The causal baselines of DualConnMultiAP-v0. Each names the APs, and the solver allocates.

The constants were tuned on validation episodes, by benchmarks/tune.py.
"""

from typing import Any

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker
from dualconn_env.envs.multi_ap.core import MultiApCore
from dualconn_solvers.multi_ap.planner import plan_handovers
from dualconn_solvers.support.jit import Floats

Tuned = tuple[float, ...]
LOAD_AWARE = (6.0, 0.4, 0.47, 5.0)
MPC = (0.36, 0.45, 0.6, 0.0)
_FUTURES, _WINDOW, _REMEMBERED = 16, 12, 20
_LEAST_SNR_DB = -30.0


class _Filter:
    """Each user's SNRs in dB, to the APs and last to the BS, through an exponential filter.

    `weight` is that of the newest report. The filter starts at the first report, as 3GPP's does.
    With `quick_start` it is the plain mean of the first reports, which settles sooner.
    """

    def __init__(self, core: MultiApCore, weight: float, quick_start: bool = True) -> None:
        self._core, self._weight = core, min(max(weight, 0.01), 1)
        self._quick_start = quick_start

    def update(self) -> Floats:
        """Call it once in every slot. It reads only the reports."""
        core, limits = self._core, self._core.networks[0]
        gains, users = (part[0] for part in core.by_user(core.reported))
        bands = np.c_[np.tile(limits["bandwidth_ap"][:, None], core.aps), limits["bandwidth_bs"]]
        self.gains, self.demand = np.c_[gains, users["gain_bs"]], users["demand"]
        self.unit = bands * (limits["noise_density"] / (limits["max_power"] + 1e-30))[:, None]
        """The gain at which the SNR is 0 dB."""
        self.newest = 10 * np.log10(self.gains / self.unit + 10 ** (_LEAST_SNR_DB / 10))
        weight = self._weight
        if self._quick_start or core.played[0] == 0:
            weight = max(weight, 1 / (core.played[0] + 1))
        self.level = weight * self.newest + (1 - weight) * getattr(self, "level", 0)
        return np.asarray(self.level)


def _lead(core: MultiApCore, values: Floats) -> tuple[Any, Floats]:
    """Each user's best AP by these values, and how far it is ahead of the attached one."""
    return values.argmax(axis=1), values.max(axis=1) - values[
        np.arange(len(values)), core.serving[0]
    ]


def _stay(core: MultiApCore, rng: np.random.Generator) -> Decide:
    return lambda: core.serving[0].copy()


def _strongest(core: MultiApCore, rng: np.random.Generator) -> Decide:
    def decide() -> Any:
        best, lead = _lead(core, core.by_user(core.reported)[0][0])
        return np.where(lead > 0, best, core.serving[0])

    return decide


def hysteresis(
    core: MultiApCore,
    rng: np.random.Generator,
    margin_db: float = 3.0,
    time_to_trigger: int = 0,
    filter_coefficient: int = 5,
) -> Decide:
    """Event A3 of 3GPP TS 38.331: hand over to a neighbour that has stayed ahead for long enough.

    Args:
        margin_db: How far a neighbour must be ahead: A3's offset plus its hysteresis.
        time_to_trigger: The slots that must pass after the first report in which it is so far
            ahead, with no report in which it is not. At 0 that first report triggers.
        filter_coefficient: The k of the layer-3 filter, whose newest report has weight 2^(-k/4).
    """
    signal = _Filter(core, 2 ** (-filter_coefficient / 4), quick_start=False)
    reports_ahead = np.zeros((core.settings.n_users, core.aps), int)

    def decide() -> Any:
        levels, attached = signal.update()[:, :-1], core.serving[0]
        ahead = levels > np.take_along_axis(levels, attached[:, None], 1) + margin_db
        if core.played[0] == 0:
            reports_ahead[:] = 0
        reports_ahead[:] = (reports_ahead + 1) * ahead
        due = reports_ahead > time_to_trigger
        moves = due.any(axis=1)
        reports_ahead[moves] = 0  # the timers start again at the new AP
        return np.where(moves, np.where(due, levels, -np.inf).argmax(axis=1), attached)

    return decide


def load_aware(core: MultiApCore, rng: np.random.Generator, tuned: Tuned = LOAD_AWARE) -> Decide:
    """Lower each AP's SNR by its other users' load. Idle users, who lose nothing, move sooner."""
    margin, idle_margin, weight, db_per_load = tuned
    signal = _Filter(core, weight)

    def decide() -> Any:
        levels, named = signal.update()[:, :-1], core.serving[0].copy()
        # In bit/s per Hz: the demand, as far as the link alone could carry it.
        demand = signal.demand[:, None] / core.networks[0, 0]["bandwidth_ap"]
        own = np.minimum(demand, np.log2(1 + 10 ** (levels / 10)))
        loads = np.bincount(named, own[np.arange(len(named)), named], core.aps)
        for i, old in enumerate(named):  # in turn, so that they do not all go to one AP
            loads[old] -= own[i, old]
            values = levels[i] - db_per_load * loads
            values[old] += abs(margin if signal.demand[i] else idle_margin)
            named[i] = values.argmax() if values.max() > values[old] else old
            loads[named[i]] += own[i, named[i]]
        return named

    return decide


def mpc(core: MultiApCore, rng: np.random.Generator, tuned: Tuned = MPC) -> Decide:
    """Plan one sequence of handovers for sampled futures, and take its first step.

    A gain is its filtered level, a part of its trend, and an error of the filter's recent ones.
    Users go idle and return as often as they have, with demands like those that they have had.
    """
    weight, trend_kept, spread, offset_db = tuned
    signal, users = _Filter(core, weight), np.arange(core.settings.n_users)
    levels, errors = np.zeros((2, _REMEMBERED, len(users), core.aps + 1))
    demands = np.zeros((_REMEMBERED, len(users)))

    def decide() -> Any:
        now, steps = int(core.played[0]), min(_WINDOW, core.slots_left[0])
        place, known, lag = now % _REMEMBERED, min(now + 1, _REMEMBERED), min(now, 4)
        levels[place], demands[place] = signal.update(), signal.demand
        errors[place] = signal.newest - levels[(now - 1) % _REMEMBERED if now else 0]
        trend = (signal.level - levels[(now - lag) % _REMEMBERED]) / max(lag, 1)
        drawn = rng.integers(known, size=(_FUTURES, steps, len(users)))
        decibels = signal.level + trend_kept * trend * np.arange(steps)[:, None, None] + offset_db
        decibels = decibels + spread * errors[drawn, rng.permuted(drawn * 0 + users, axis=2)]
        gains = np.minimum(10 ** (decibels / 10) * signal.unit, 1)
        if not core.settings.stale:
            gains[:, 0] = signal.gains
        past = demands[(now - np.arange(known)[::-1]) % _REMEMBERED]
        forecast = gains[..., :-1], gains[..., -1], _future_demands(past, drawn.shape, rng)
        return plan_handovers(
            *forecast, core.serving[0], core.networks[0], core.settings.price_late
        )

    return decide


def _future_demands(past: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Shaped `(futures, steps, users)`. Activity is a Markov chain that the users share."""
    active = past > 0
    before, changed = active[:-1], active[:-1] != active[1:]
    stops = ((changed & before).sum() + 0.5) / (before.sum() + 10)
    returns = ((changed & ~before).sum() + 1) / ((~before).sum() + 10)
    amounts = past[rng.integers(len(past), size=shape), np.arange(shape[2])]
    amounts = np.where(
        amounts > 0, amounts, rng.choice(past[active] if active.any() else [0], shape)
    )
    amounts[:, 0], busy = past[-1], active[-1]
    for step in range(1, shape[1]):
        busy = rng.random(shape[::2]) < np.where(busy, 1 - stops, returns)
        amounts[:, step] *= busy
    return amounts


MAKERS: dict[str, Maker] = {
    "mpc": mpc,
    "load_aware": load_aware,
    "hysteresis": hysteresis,
    "strongest": _strongest,
    "stay": _stay,
}
