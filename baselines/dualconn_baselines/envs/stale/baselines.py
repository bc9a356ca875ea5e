"""Baselines that allow for outdated and imperfect CSI.

The constants were tuned on validation episodes, by benchmarks/tune.py.
"""

from typing import Any

import numpy as np

from dualconn_baselines.common.benchmark import Decide, Maker
from dualconn_baselines.common.fading import Fading
from dualconn_baselines.envs.slot.baselines import by_solver, in_any_mode, solve_for
from dualconn_baselines.envs.stale.search import QUANTILES, best_expected
from dualconn_env.envs.slot.core import SlotCore
from dualconn_solvers.exact.shares import TINY_GAIN

MARGIN = (0.383, 1.881, 1.131, 0.0)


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


def sampled(core: SlotCore, rng: np.random.Generator) -> Decide:
    """The fractions and AP ceilings with the best expected score over sampled channels."""
    fading, ceilings = Fading(core, rng), core.settings.action != "fraction"

    def decide() -> Any:
        fading.update()
        gains = np.sort(fading.futures(QUANTILES, 1)[:, 0], axis=0)
        best = best_expected(core.reported[0], core.networks[0], gains, ceilings=ceilings)
        return in_any_mode(core, best)

    return decide


MAKERS: dict[str, Maker] = {"sampled": sampled, "margin": margin, "exact": by_solver("exact")}
