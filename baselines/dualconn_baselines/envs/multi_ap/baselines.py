"""The baselines of DualConnMultiAP-v0 that do not see later slots.

All but `constant` only name each user's AP, and the environment's solver allocates the rates.
"""

import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.benchmark import Decide, Maker, Trivial
from dualconn_baselines.common.constants import CEILING, FRACTION, joint_entries
from dualconn_baselines.common.parameters import Parameter, Tunable
from dualconn_env.envs.multi_ap.core import MultiApCore
from dualconn_solvers.multi_ap.planner import plan_handovers
from dualconn_solvers.support.jit import Floats, Integers

_DECIBELS, _WEIGHTS = (0, 1000), (0.01, 1)
_HYSTERESIS = {
    "margin_db": Parameter(3.0, "How far a neighbour must be ahead, in dB.", (0, 30), _DECIBELS, 2),
    "time_to_trigger": Parameter(0, "The slots that it must stay ahead.", (0, 20), (0, 10**8), 2),
    "filter_coefficient": Parameter(5, "The k of the layer-3 filter.", (0, 19), (0, 19)),
}
_WEIGHT_HELP = "The weight of the newest report in the filter."
_LOAD_AWARE = {
    "margin_db": Parameter(6.0, "How far a neighbour must be ahead, in dB.", (0, 30), _DECIBELS, 2),
    "idle_margin_db": Parameter(0.4, "The margin of an idle user, in dB.", (0, 15), _DECIBELS, 2),
    "filter_weight": Parameter(0.47, _WEIGHT_HELP, (0.02, 1), _WEIGHTS),
    "db_per_load": Parameter(
        5.0, "The dB that 1 bit/s/Hz of load takes off.", (0, 30), _DECIBELS, 2
    ),
    "enough_db": Parameter(15.0, "The SNR above which more counts for little.", (0, 60), _DECIBELS),
}
_MPC = {
    "filter_weight": Parameter(0.36, _WEIGHT_HELP, (0.02, 1), _WEIGHTS),
    "trend": Parameter(0.45, "The share of a gain's trend that is taken to go on.", (0, 1)),
    "spread": Parameter(0.6, "The factor on the filter's past errors.", (0, 1.5), (0, 10)),
    "offset_db": Parameter(0.0, "The dB that are added to a forecast gain.", (-8, 8), (-100, 100)),
}
_FUTURES, _WINDOW, _REMEMBERED = 16, 12, 20
"""`mpc` plans for this many futures of this many slots, drawn from this many past slots."""
_LEAST_SNR_DB = -30.0


class _Filter:
    """An exponential filter of each user's SNRs in dB: one to each AP, and then one to the BS.

    `weight` is the weight of the newest report. The filter starts at the first report, as 3GPP's
    does. With `quick_start` it begins as the plain mean of the reports, which settles sooner.
    """

    def __init__(self, core: MultiApCore, weight: float, quick_start: bool = True) -> None:
        self._core, self._weight = core, weight
        self._quick_start = quick_start

    def update(self) -> Floats:
        """Take in the newest report, and give the filtered SNRs. Call it once in every slot."""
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


def _stay(core: MultiApCore, rng: np.random.Generator) -> Decide:
    """Never hand over."""
    return lambda: core.serving[0].copy()


def _constant(
    core: MultiApCore, rng: np.random.Generator, fraction: float, ceiling: float
) -> Decide:
    """Never hand over, and give every user this offload fraction and this AP power ceiling."""
    ties = np.zeros(core.aps)  # equal entries keep a user at its AP
    action = np.tile(np.r_[ties, joint_entries(fraction, ceiling)[:2]], core.settings.n_users)
    return lambda: action


def _strongest(core: MultiApCore, rng: np.random.Generator) -> Decide:
    """Hand over as soon as any AP is reported to be stronger than the user's own."""

    def decide() -> ArrayLike:
        gains, attached = core.by_user(core.reported)[0][0], core.serving[0]
        own = gains[np.arange(len(gains)), attached]
        return np.asarray(np.where(gains.max(axis=1) > own, gains.argmax(axis=1), attached))

    return decide


def hysteresis(
    core: MultiApCore,
    rng: np.random.Generator,
    margin_db: float,
    time_to_trigger: int,
    filter_coefficient: int,
) -> Decide:
    """Hand over to a neighbour that has stayed ahead for long enough: event A3 of 3GPP TS 38.331.

    Args:
        margin_db: How far a neighbour must be ahead, which is A3's offset plus its hysteresis.
        time_to_trigger: For how many more slots it must stay so far ahead, after the first report
            in which it is. At 0, that first report triggers the handover.
        filter_coefficient: The k of the layer-3 filter, whose newest report has weight 2^(-k/4).
    """
    signal = _Filter(core, 2 ** (-filter_coefficient / 4), quick_start=False)
    reports_ahead = np.zeros((core.settings.n_users, core.aps), int)

    def decide() -> ArrayLike:
        levels, attached = signal.update()[:, :-1], core.serving[0]
        ahead = levels > np.take_along_axis(levels, attached[:, None], 1) + margin_db
        if core.played[0] == 0:
            reports_ahead[:] = 0
        reports_ahead[:] = (reports_ahead + 1) * ahead
        due = reports_ahead > time_to_trigger
        moves = due.any(axis=1)
        reports_ahead[moves] = 0  # the timers start again at the new AP
        best_due: Integers = np.where(due, levels, -np.inf).argmax(axis=1)
        return np.where(moves, best_due, attached)

    return decide


def load_aware(
    core: MultiApCore,
    rng: np.random.Generator,
    margin_db: float,
    idle_margin_db: float,
    filter_weight: float,
    db_per_load: float,
    enough_db: float,
) -> Decide:
    """Hand over to the AP with the best filtered SNR, less a penalty for its other users' load.

    A user's *load* is as much of its demand as its AP link could carry alone, in bit/s/Hz.

    Args:
        margin_db: How far another AP must be ahead of the user's own.
        idle_margin_db: The same for a user with no demand, which loses nothing in a handover.
        filter_weight: The weight of the newest report in the exponential filter of the SNRs.
        db_per_load: The penalty in dB for each bit/s/Hz of the other users' load at an AP.
        enough_db: SNRs level off smoothly at this value. A strong link is limited by the other
            users and not by noise, so an even stronger one is not worth a handover.
    """
    signal = _Filter(core, filter_weight)

    def decide() -> ArrayLike:
        levels, named = signal.update()[:, :-1], core.serving[0].copy()
        levels = -10 * np.log10(10 ** (-levels / 10) + 10 ** (-enough_db / 10))
        # A user's load is as much of its demand as its link could carry alone, in bit/s/Hz.
        demand = signal.demand[:, None] / core.networks[0, 0]["bandwidth_ap"]
        own = np.minimum(demand, np.log2(1 + 10 ** (levels / 10)))
        loads = np.bincount(named, own[np.arange(len(named)), named], core.aps)
        for i, old in enumerate(named):  # they move in turn, or all would go to one AP
            loads[old] -= own[i, old]
            values = levels[i] - db_per_load * loads
            values[old] += margin_db if signal.demand[i] else idle_margin_db
            named[i] = values.argmax() if values.max() > values[old] else old
            loads[named[i]] += own[i, named[i]]
        return np.asarray(named)

    return decide


def mpc(
    core: MultiApCore,
    rng: np.random.Generator,
    filter_weight: float,
    trend: float,
    spread: float,
    offset_db: float,
) -> Decide:
    """Plan one sequence of handovers for several sampled futures, and take its first step.

    A future gain is the sum, in dB, of its filtered level, a part of its trend, and one of the
    filter's recent errors. Users go idle and return as often as they have so far, and their demands
    are drawn from their past ones.

    Args:
        filter_weight: The weight of the newest report in the exponential filter of the SNRs.
        trend: The part of a filtered level's recent change in each slot that is taken to go on.
        spread: The factor on the filter's errors, which are how far each report was from the level
            before it.
        offset_db: The dB that are added to every forecast gain.
    """
    signal, users = _Filter(core, filter_weight), np.arange(core.settings.n_users)
    levels, errors = np.zeros((2, _REMEMBERED, len(users), core.aps + 1))
    demands = np.zeros((_REMEMBERED, len(users)))

    def decide() -> ArrayLike:
        now, steps = int(core.played[0]), min(_WINDOW, core.slots_left[0])
        place, known, lag = now % _REMEMBERED, min(now + 1, _REMEMBERED), min(now, 4)
        levels[place], demands[place] = signal.update(), signal.demand
        errors[place] = signal.newest - levels[(now - 1) % _REMEMBERED if now else 0]
        slope = (signal.level - levels[(now - lag) % _REMEMBERED]) / max(lag, 1)
        drawn = rng.integers(known, size=(_FUTURES, steps, len(users)))
        decibels = signal.level + trend * slope * np.arange(steps)[:, None, None] + offset_db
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
    """Draw demands shaped `(futures, steps, users)` from the `past` ones.

    Whether a user is active follows a Markov chain, whose two rates are estimated from all users.
    """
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


STAYING = Trivial(
    "never handing over", "association", lambda core: core.serving[:, None].astype(float)
)
MAKERS: dict[str, Maker] = {
    "mpc": Tunable(mpc, _MPC, episodes=6),
    "load_aware": Tunable(load_aware, _LOAD_AWARE),
    "hysteresis": Tunable(hysteresis, _HYSTERESIS),
    "strongest": _strongest,
    "stay": _stay,
    "constant": Tunable(_constant, {"fraction": FRACTION, "ceiling": CEILING}),
}
