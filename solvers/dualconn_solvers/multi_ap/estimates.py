"""A quick estimate of a group's *saving*: what its AP takes off the cost of the BS alone.

It is the best of a few greedy allocations. It guides the planner, and no bound rests on it.

A *group* is the users that one AP serves. A user's *share* is its part of the power that the AP
receives, and `noise` is the noise's part. Demand that neither link carries is *late*.

A `link` is the record of one user's demand, channels and limits at one AP. `links` has one for each
user, and `group` lists indices into it.
"""

from dualconn_solvers.exact.shares import LINK_FIELDS, load_link, rate_of, share_of
from dualconn_solvers.multi_ap.slot import rate_unit
from dualconn_solvers.priced.users import capacity_bs
from dualconn_solvers.support.jit import Integers, Record, Records, kernel, record, routine

LINK = record(
    f"{LINK_FIELDS} demand"
    " full"  # the share that carries the whole demand
    " urgent"  # the least share that leaves nothing late, with the BS radio at full power
    " urgent_loud"  # the same, with the BS power that is left beside full AP power
    " quiet"  # the SNR at the highest AP power that still allows full BS power
    " over_bs"  # what a bit saves if the AP carries it in place of the BS
    " over_late"  # what a bit saves if the BS carries it and it would otherwise be late
)
_USUAL_NOISE = 0.6
"""The noise share that is assumed when deciding whether a weak user should use full AP power."""


@kernel
def saving_with(link: Record, share: float, noise: float) -> float:
    """Give what one user saves with this share, compared with using the BS alone."""
    rate = link.demand if share == link.full else rate_of(share)
    sent = link.demand
    if share < link.urgent_loud:
        sent = min(rate + capacity_bs(link, share, noise), sent)
    return float(link.over_bs * rate + link.over_late * (sent - min(link.most_bs, link.demand)))


@kernel
def load(link: Record, user: Record, network: Record, price_late: float) -> None:
    """Fill in `link` with one user's demand, its limits, and the shares that it needs at one AP."""
    load_link(link, user, network)
    link.demand = user.demand / rate_unit(network)
    link.full = share_of(link.demand)
    link.urgent = share_of(max(link.demand - link.most_bs, 0.0))
    link.urgent_loud = share_of(max(link.demand - capacity_bs(link, link.reach, 1.0), 0.0))
    link.quiet = (link.max_power - link.max_power_bs) / link.noise_ap
    link.over_bs, link.over_late = (
        network.price_bs - network.price_ap,
        price_late - network.price_bs,
    )
    # A weak user can lose more at the BS than full AP power gains. It then stays quiet.
    noise = _USUAL_NOISE
    quiet = link.quiet * noise
    loud = min(link.reach * noise, 1 - noise)
    if quiet < loud < link.full and saving_with(link, quiet, noise) > saving_with(
        link, loud, noise
    ):
        link.reach, link.urgent_loud = link.quiet, link.urgent


@kernel
def urgent_share(link: Record, noise: float) -> float:
    """Give the share that leaves none of a user's demand late, as far as its power allows."""
    share = link.urgent if link.urgent <= link.quiet * noise else link.urgent_loud
    return float(min(share, link.reach * noise))


@routine
def _greedy_saving(links: Records, group: Integers, noise: float) -> float:
    """Give the saving of a greedy allocation at this noise share.

    Every user first gets the share that keeps its demand from being late. What remains goes to the
    users in the group's order.
    """
    room = 1 - noise
    spare = 1 - noise
    saving = 0.0
    for i in group:
        spare -= urgent_share(links[i], noise)
    for i in group:
        link = links[i]
        urgent = urgent_share(link, noise)
        share = min(urgent + max(spare, 0.0), link.full, link.reach * noise, room)
        room = room - share
        spare = spare - max(share - urgent, 0.0)
        saving += max(saving_with(link, share, noise), 0.0)
    return saving


@kernel
def lowest_noise(links: Records, group: Integers) -> float:
    """Give the noise share when each user offloads all its demand, or else uses full power."""
    noise = 0.0
    while True:  # Newton's steps on a concave, piecewise linear sum only rise, and end
        left = 1.0
        slope = 1.0
        for i in group:
            if links[i].full <= links[i].reach * noise:
                left -= links[i].full
            else:
                slope += links[i].reach
        if not left / slope > noise:
            return noise
        noise = left / slope


@routine
def estimate(links: Records, group: Integers) -> float:
    """Estimate the saving of a group, which lists its users from the strongest to the weakest.

    It tries the lowest useful noise share, and those at which some user just gets what it needs.
    """
    lowest = lowest_noise(links, group)
    best = _greedy_saving(links, group, lowest)
    for i in group[:: len(group) // 8 + 1]:  # a few users are enough in a large group
        link = links[i]
        at_full_power = link.full / link.reach, link.urgent_loud / link.reach
        for noise in (*at_full_power, link.urgent / link.quiet):
            if lowest < noise < 1:
                best = max(best, _greedy_saving(links, group, noise))
    return best
