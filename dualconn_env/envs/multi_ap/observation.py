"""What the agent sees: each user's own features, and then a block for each AP."""

from dualconn_env.core.csi import Csi
from dualconn_env.core.observation import (
    FEATURES,
    Observation,
    clip,
    log2,
    log10,
    observe_slot,
    snr_features,
)
from dualconn_env.core.state import State, current
from dualconn_solvers.support.jit import Integers, plain, routine

APS, TIME_LEFT, PRICE_LATE = range(len(FEATURES), len(FEATURES) + 3)
"""After FEATURES, which are of the attached AP. The older SNRs at the BS follow."""


@plain
def widths(history: int) -> tuple[int, int]:
    """Of a user's own features; and of an AP's: whether it is the user's, and its SNRs."""
    return PRICE_LATE + history, 1 + history


@routine
def observe_users(
    state: State,
    csi: Csi,
    env: int,
    attached: Integers,
    price_late: float,
    out: Observation,
) -> None:
    now, network, users = current(state, env), state.networks[env], len(attached)
    aps, width, known = state.slots.shape[1] // users, len(out) // users, csi.known[env]
    newest, (own_width, block) = max(now - csi.delay, 0), widths(csi.history)
    for i in range(users):
        known[i] = csi.measured[env, newest, i]
        known[i].gain_ap = csi.measured[env, newest, attached[i] * users + i].gain_ap
        known[i].demand = state.slots[env, i].demand
    observe_slot(known[:users], network, out, width)
    time_left = clip(log2(1.0 + state.lengths[env] - state.played[env]) / 2)
    lateness, count = clip(log10(price_late / network[0].price_bs)), log2(float(aps))
    for i in range(users):
        own = out[i * width : (i + 1) * width]
        own[APS], own[TIME_LEFT], own[PRICE_LATE] = count, time_left, lateness
        for ap in range(aps):
            own[own_width + ap * block] = ap == attached[i]
            for age in range(csi.history):
                link = csi.measured[env, max(newest - age, 0), ap * users + i]
                to_ap, to_bs = snr_features(link, network[i])
                own[own_width + ap * block + 1 + age] = to_ap
                if age > 0 and ap == 0:
                    own[PRICE_LATE + age] = to_bs
