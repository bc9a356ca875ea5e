"""What the agent sees of a shared channel: each user's own features, and its SNRs at each AP."""

from dualconn_env.core.csi import Csi
from dualconn_env.core.observation import (
    FEATURES,
    Observation,
    clip,
    decode_gain_ap,
    decode_user,
    log2,
    log10,
    observe_slot,
    snr_features,
)
from dualconn_env.core.state import State, current
from dualconn_env.envs.cochannel.dynamics import Prices
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Records, kernel, plain, routine

APS, PRICE_LATE, PRICE_ENERGY = range(len(FEATURES), len(FEATURES) + 3)
"""The places of the features that follow FEATURES. The older SNRs at the BS come after them."""
ENERGY_SCALE = 10.0
"""This factor makes the energy feature about 1 at the prices where energy begins to matter."""


@plain
def own_width(history: int) -> int:
    """How many features a user has before its SNRs at the APs, with `history` CSI reports.

    Each AP then adds one SNR for each report.
    """
    return PRICE_ENERGY + history


@routine
def observe_users(state: State, csi: Csi, env: int, prices: Prices, out: Observation) -> None:
    """Write one environment's observation into `out`.

    Each user's features begin with those of DualConn-v0, for the link to its strongest AP.
    """
    network = state.networks[env]
    users = len(network)
    aps = state.slots.shape[1] // users
    width = len(out) // users
    newest = max(current(state, env) - csi.delay, 0)
    report, known = csi.measured[env, newest], csi.known[env]
    for i in range(users):
        known[i] = report[i]
        known[i].demand = state.slots[env, i].demand
        for ap in range(1, aps):
            known[i].gain_ap = max(known[i].gain_ap, report[ap * users + i].gain_ap)
    observe_slot(known[:users], network, out, width)

    shared = network[0]
    count = log2(float(aps))
    lateness = clip(log10(prices.late / shared.price_bs))
    energy_per_watt = prices.energy * GBIT / (shared.price_bs * shared.bandwidth_ap)
    for i in range(users):
        own = out[i * width : (i + 1) * width]
        own[APS] = count
        own[PRICE_LATE] = lateness
        own[PRICE_ENERGY] = clip(log2(1 + ENERGY_SCALE * energy_per_watt * network[i].max_power))
        for age in range(csi.history):
            older = csi.measured[env, max(newest - age, 0)]
            for ap in range(aps):
                to_ap, to_bs = snr_features(older[ap * users + i], network[i])
                own[own_width(csi.history) + ap * csi.history + age] = to_ap
                if age > 0 and ap == 0:
                    own[PRICE_ENERGY + age] = to_bs


@kernel
def decode_slot(seen: Observation, history: int, links: Records, network: Records) -> Prices:
    """Rebuild the newest reported slot from its observation, and return the late and energy prices.

    An observation holds only ratios, so the units are relative. Rates are in units of the AP's
    bandwidth, and prices in units of the BS's price. Powers are in units of the highest total power
    limit, or of each user's own limit if energy is free. Any action costs the same multiple of the
    optimum in the rebuilt slot as in the slot that was observed.

    Args:
        seen: The observation, shaped `(users, features)`.
        history: The number of channel reports that the observation shows.
        links: It gets the gains and demands, as SLOT records shaped `(aps, users)`.
        network: It gets the limits, bandwidths, noise and link prices, in a record for each user.
    """
    highest = 0.0
    for i in range(len(seen)):
        highest = max(highest, 2.0 ** seen[i, PRICE_ENERGY] - 1)
    for i, limits in enumerate(network):
        decode_user(seen[i], len(seen), links[0, i], limits)
        scale = max((2.0 ** seen[i, PRICE_ENERGY] - 1) / highest, 1e-9) if highest > 0 else 1.0
        limits.max_power *= scale
        limits.max_power_ap *= scale
        limits.max_power_bs *= scale
        links[0, i].gain_bs /= scale
        for ap in range(len(links)):
            links[ap, i].gain_ap = (
                decode_gain_ap(seen[i, own_width(history) + ap * history]) / scale
            )
    return Prices(10.0 ** float(seen[0, PRICE_LATE]), highest / (ENERGY_SCALE * GBIT))
