"""Baselines that allow for outdated and imperfect CSI."""

import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.benchmark import Decide, Maker
from dualconn_baselines.common.constants import CEILING
from dualconn_baselines.common.fading import Fading
from dualconn_baselines.common.parameters import Parameter, Tunable
from dualconn_baselines.envs.slot.baselines import by_solver, in_any_mode, solve_for
from dualconn_baselines.envs.stale.expectation import QUANTILES
from dualconn_baselines.envs.stale.search import best_expected
from dualconn_env.core.actions import Action
from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.radio import RATE_AP
from dualconn_solvers.exact.shares import TINY_GAIN

_WIDEST = 50.0
"""No margin is wider than this, in nepers, so that no gain overflows."""
_MARGIN = {
    "margin_ap": Parameter(0.383, "The margin on the AP gains.", (-4, 4), (-20, 20)),
    "margin_bs": Parameter(1.881, "The margin on the BS gains.", (-1, 6), (-20, 20)),
    "exponent": Parameter(1.131, "How strongly a margin grows with the spread.", (0, 2), (0, 4)),
    "pooling": Parameter(0.0, "The weight of all users' spread in each user's.", (0, 1)),
    "extra": Parameter(
        0.0,
        "The share of its planned BS traffic that a user offers to the AP as well.",
        (0, 1),
        unused_in=("open_loop", "power"),
    ),
    "ceiling": CEILING._replace(default=1.0, unused_in=("open_loop", "fraction", "power")),
}


def margin(
    core: SlotCore,
    rng: np.random.Generator,
    margin_ap: float,
    margin_bs: float,
    exponent: float,
    pooling: float,
    extra: float,
    ceiling: float,
) -> Decide:
    """Solve each slot exactly, on reported gains that are lowered by a fade margin.

    A user's *spread* is the root mean square change in the natural logarithm of its reported gains,
    over as many slots as the reports are old. Each gain is multiplied by
    exp(-margin · spread ** exponent), so a user whose channel changes fast gets a wider margin.

    Old reports may say little of the present fading. It then pays to offer the AP `extra` traffic
    under a lower power `ceiling`, because the closed loop carries what the true channels allow.

    Args:
        margin_ap, margin_bs: The margins on the gains to the AP and to the BS. If they make the
            slot infeasible, they are halved, and then dropped.
        exponent: How strongly a margin grows with the spread.
        pooling: The weight of all users' mean squared spread in each user's own, from 0 to 1.
        extra: The part of its planned BS traffic that a user offers to the AP as well.
        ceiling: The ceiling on each user's AP power, as a part of its limit.
    """
    delay, error = core.settings.csi_delay, core.settings.csi_error_db * np.log(10) / 10
    seen = np.zeros((core.settings.horizon, 2, core.settings.n_users))
    squares = np.zeros(core.settings.n_users)

    def decide() -> ArrayLike:
        slots, now = core.reported.copy(), int(core.played[0])
        gains = np.maximum([slots["gain_ap"][0], slots["gain_bs"][0]], TINY_GAIN)
        seen[now], moves = np.log(gains), max(now + 1 - 2 * delay, 0)
        # Sum each user's squared changes on both links. The first reports only repeat one slot.
        squares[:] = squares + ((seen[now] - seen[now - delay]) ** 2).sum(0) if moves and now else 0
        own = (squares + 1) / (2 * moves + 1) if delay and now else error**2
        spread = np.asarray((1 - pooling) * own + pooling * np.mean(own)) ** (exponent / 2)
        margins = np.outer([margin_ap, margin_bs], spread).clip(-_WIDEST, _WIDEST)
        for part in (1, 0.5, 0):  # the margins shrink until the slot is feasible with them
            slots["gain_ap"], slots["gain_bs"] = np.minimum(gains * np.exp(-part * margins), 1)
            allocations, all_fit = solve_for(slots, core.networks)
            if all_fit:
                break
        allocations[:, RATE_AP] += extra * (slots["demand"] - allocations[:, RATE_AP])
        action: Action = core.realise(allocations)[0]
        if core.settings.action == "joint":
            action[1::3] = 2 * ceiling - 1
        return action

    return decide


def sampled(core: SlotCore, rng: np.random.Generator) -> Decide:
    """Play the fractions and AP ceilings that have the best mean score over sampled channels."""
    fading, ceilings = Fading(core, rng), core.settings.action != "fraction"

    def decide() -> ArrayLike:
        fading.update()
        gains = np.sort(fading.futures(QUANTILES, 1)[:, 0], axis=0)
        best = best_expected(core.reported[0], core.networks[0], gains, ceilings=ceilings)
        return in_any_mode(core, best)

    return decide


MAKERS: dict[str, Maker] = {
    "sampled": sampled,
    "margin": Tunable(margin, _MARGIN),
    "exact": by_solver("exact"),
}
