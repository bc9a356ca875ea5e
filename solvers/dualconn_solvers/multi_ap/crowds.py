"""What one user adds to the saving of a large group, in a time that does not grow with the group.

A *group* is the users that one AP serves, and its *saving* is what the AP takes off the cost of the
BS alone. A user's *share* is its part of the power that the AP receives, and `noise` is the noise's
part. One user changes a large group little. So the group keeps its noise share, and puts a *price*
on shares. A user then adds what it saves with its best share, less the price of that share.

Like the functions in `estimates`, these guide the planner, and no bound rests on them.
"""

import math

from dualconn_solvers.multi_ap.estimates import lowest_noise, saving_with, urgent_share
from dualconn_solvers.support.jit import Integers, Record, Records, kernel, record, routine

OPTIONS = record("urgent urgent_saving most most_saving")
"""The two shares that a user chooses between, if it takes any, and what it saves with each.

`urgent` leaves none of its demand late, and `most` is the largest share that it can use.
"""
_NOISE_STEPS = 5
"""The number of times that the search for the best noise share narrows its range."""
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def _list_options(link: Record, noise: float, options: Record) -> None:
    """Fill in a user's `options` at this noise share."""
    options.most = min(link.full, link.reach * noise, 1 - noise)
    options.most_saving = saving_with(link, options.most, noise)
    options.urgent = min(urgent_share(link, noise), options.most)
    options.urgent_saving = saving_with(link, options.urgent, noise) if options.urgent else 0.0


@kernel
def _best_option(options: Record, price: float) -> tuple[float, float]:
    """Give the share that saves a user the most after its price is paid, and what it saves."""
    share = saving = 0.0
    if options.urgent_saving > price * options.urgent:
        share, saving = options.urgent, options.urgent_saving
    if options.most_saving - saving > price * (options.most - share):
        share, saving = options.most, options.most_saving
    return share, saving


@routine
def _clear_market(
    links: Records, group: Integers, noise: float, options: Records
) -> tuple[float, float]:
    """Give the group's saving at this noise share, and the price at which its shares just fit.

    Two sets of choices are kept, one that takes too much and one that takes too little. The next
    price to try is the one at which they are equally good.
    """
    for i in group:
        _list_options(links[i], noise, options[i])
    price = low_share = low_saving = high_saving = 0.0
    high_share = math.inf
    while True:
        share = saving = 0.0
        for i in group:
            own_share, own_saving = _best_option(options[i], price)
            share += own_share
            saving += own_saving
        if not low_share < share < high_share or (price == 0 and share <= 1 - noise):
            return saving + price * (1 - noise - share), price
        if share > 1 - noise:
            high_share, high_saving = share, saving
        else:
            low_share, low_saving = share, saving
        price = (high_saving - low_saving) / (high_share - low_share)


@routine
def price_group(links: Records, group: Integers, options: Records) -> tuple[float, float, float]:
    """Estimate a group's saving, the price of a share in it, and its noise share.

    The noise share is found by a golden-section search on its logarithm. `options` is scratch
    space, with an OPTIONS record for each user.
    """
    near, far = math.log(lowest_noise(links, group)), 0.0
    best = near + (1 - _GOLDEN) * (far - near)
    saving, price = _clear_market(links, group, math.exp(best), options)
    for _ in range(_NOISE_STEPS):
        tried = near + _GOLDEN * (far - near)
        tried_saving, tried_price = _clear_market(links, group, math.exp(tried), options)
        if tried_saving > saving:
            near, best = best, tried
            saving, price = tried_saving, tried_price
        else:
            near, far = tried, near
    return saving, price, math.exp(best)


@routine
def added_at_price(link: Record, price: float, noise: float, options: Record) -> float:
    """Estimate what a user adds to a group that has this price and this noise share."""
    _list_options(link, noise, options)
    share, saving = _best_option(options, price)
    return saving - price * share
