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
"""The places of three of a user's features. Before them come FEATURES, for the link to its own AP.
After them come the SNRs at the BS from the older reports."""


@plain
def widths(history: int) -> tuple[int, int]:
    """The number of a user's own features, and the number in its block for each AP.

    `history` is the number of channel reports that an observation shows. A block says whether the
    user is attached to that AP, and then has that link's SNR in each report.
    """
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
    """Write one environment's flat observation into `out`. `attached` has each user's AP."""
    network = state.networks[env]
    users = len(attached)
    aps = state.slots.shape[1] // users
    width = len(out) // users
    own_width, block = widths(csi.history)
    newest = max(current(state, env) - csi.delay, 0)
    known = csi.known[env]
    for i in range(users):
        known[i] = csi.measured[env, newest, i]
        known[i].gain_ap = csi.measured[env, newest, attached[i] * users + i].gain_ap
        known[i].demand = state.slots[env, i].demand
    observe_slot(known[:users], network, out, width)
    time_left = clip(log2(1.0 + state.lengths[env] - state.played[env]) / 2)
    lateness = clip(log10(price_late / network[0].price_bs))
    log_aps = log2(float(aps))
    for i in range(users):
        own = out[i * width : (i + 1) * width]
        own[APS], own[TIME_LEFT], own[PRICE_LATE] = log_aps, time_left, lateness
        for ap in range(aps):
            own[own_width + ap * block] = ap == attached[i]
            for age in range(csi.history):
                link = csi.measured[env, max(newest - age, 0), ap * users + i]
                to_ap, to_bs = snr_features(link, network[i])
                own[own_width + ap * block + 1 + age] = to_ap
                if age > 0 and ap == 0:
                    own[PRICE_LATE + age] = to_bs
