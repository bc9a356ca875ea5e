"""One user in one slot: its two links, and what it gains by sending.

Rates and amounts are in the unit of `shares.rate_of`, W/ln 2 bit/s. A bit with the dual price λ
gains min(λ, price_bs) - price_ap if the AP carries it, and λ - price_bs more, if that is positive,
if either link does. So a user has two lists of *tiers*: one is paid on its AP rate, and the other
on the total that its links can carry.

A user's *share* is its part of the power that the AP receives, and `noise` is the noise's part. A
tier is an amount of traffic with one gain per bit, and the gains add up to the user's *profit*. A
*leader* is a user with nearly all of the received power.

W is the AP's bandwidth, and a bit's *dual price* is what sending it is worth. A user's `link` is
the record of its channels and power limits. Equations have the numbers that the paper gives them.
"""

import math
from typing import NamedTuple

from dualconn_solvers.exact import rounding
from dualconn_solvers.exact.shares import LINK_FIELDS, expm1, load_link, log1p
from dualconn_solvers.support.jit import Record, Records, kernel, record, routine

LINK = record(
    f"{LINK_FIELDS} trial best"  # the knapsack's latest share, and the best feasible share
    " rate"  # the AP rate that the `best` share carries, once the shares are settled
    " charge",  # this comes off the user's profit if it takes any share, and is never negative
    integers="knots"  # the number of knots on the user's curve
    " base chosen",  # the best knot for the current multiplier, and the knot being tried
)
TIER = record("end price")
"""Each unit that is sent between the previous tier's end and `end` gains `price`.

A list of tiers closes with one whose end is infinite and whose price is 0.
"""
AP, TOTAL = 0, 1
"""The indices of a user's two lists of tiers."""
ROUNDING = 1e-12
"""A link counts as carrying an amount that it misses by no more than this part."""


class User(NamedTuple):
    """One user's LINK record and its two lists of tiers."""

    link: Record
    tiers: Records


@routine
def load_links(links: Records, slot: Records, network: Records) -> None:
    """Fill in every user's link for one slot."""
    for i in range(len(links)):
        load_link(links[i], slot[i], network[i])


@kernel
def clear(tiers: Records) -> None:
    """Remove all of a user's tiers."""
    for kind in (AP, TOTAL):
        tiers[kind, 0].end, tiers[kind, 0].price = math.inf, 0.0


@routine
def add_tier(tiers: Records, amount: float, price: float) -> None:
    """Append an amount of traffic that gains this price. It joins the last tier if prices match."""
    if amount <= 0:
        return
    k = 0
    while tiers[k].end < math.inf:
        k += 1
    end = amount + (tiers[k - 1].end if k else 0.0)
    if k and tiers[k - 1].price == price:
        k -= 1
    tiers[k].end, tiers[k].price = end, price
    tiers[k + 1].end, tiers[k + 1].price = math.inf, 0.0


@kernel
def offer(tiers: Records, network: Record, amount: float, price: float) -> None:
    """Add to a user's two lists of tiers an `amount` of traffic that is worth `price` if sent.

    The tiers get what it gains over the AP's and the BS's prices in `network`. `price` must not be
    above that of the traffic that was added before.
    """
    if price > network.price_ap:
        add_tier(tiers[AP], amount, min(price, network.price_bs) - network.price_ap)
    if price > network.price_bs:
        add_tier(tiers[TOTAL], amount, price - network.price_bs)


@kernel
def wanted(tiers: Records) -> float:
    """Give the amount of traffic beyond which these tiers gain nothing more."""
    amount = 0.0
    k = 0
    while tiers[k].end < math.inf:
        if tiers[k].price > 0:
            amount = tiers[k].end
        k += 1
    return amount


@kernel
def paid(tiers: Records, amount: float) -> float:
    """Give what these tiers gain when this amount is sent."""
    value = 0.0
    start = 0.0
    k = 0
    while tiers[k].end < amount:
        value += tiers[k].price * (tiers[k].end - start)
        start = tiers[k].end
        k = k + 1
    return float(value + tiers[k].price * (amount - start))


@kernel
def full_profit(tiers: Records) -> float:
    """Give a user's profit if the AP carries all of its traffic."""
    return paid(tiers[AP], wanted(tiers[AP])) + paid(tiers[TOTAL], wanted(tiers[TOTAL]))


@kernel
def profit(user: User, rate: float, total: float) -> float:
    """Give a user's profit at this AP rate, when its two links together carry `total`."""
    return paid(user.tiers[AP], rate) + paid(user.tiers[TOTAL], total)


@kernel
def power_ap(link: Record, share: float, noise: float) -> float:
    """Give the least AP power that yields this share, by equation (15)."""
    return float(min(link.noise_ap * share / noise, link.max_power_ap)) if share > 0 else 0.0


@kernel
def spare_power(link: Record, share: float, noise: float) -> float:
    """Give the most BS power that the limits allow beside the AP power of this share."""
    return float(min(link.max_power_bs, link.max_power - power_ap(link, share, noise)))


@kernel
def capacity_bs(link: Record, share: float, noise: float) -> float:
    """Give the most BS rate that the limits allow beside the AP power of this share."""
    power = spare_power(link, share, noise)
    if power == link.max_power_bs:
        return float(link.most_bs)
    return float(log1p(power / link.noise_bs) / link.ratio)


@kernel
def power_bs(link: Record, rate: float) -> float:
    """Give the least BS power that carries this BS rate."""
    return float(link.noise_bs * expm1(link.ratio * rate)) if rate > 0 else 0.0


@kernel
def noise_needed(user: User, share: float, rate: float, total: float, noise: float) -> float:
    """Give the least noise share at which a user can send these rates with this share.

    `rate` is its AP rate and `total` is that of both links. They are known to be feasible at
    `noise`, so the result is never above that.
    """
    link = user.link
    to_bs = power_bs(link, min(total, wanted(user.tiers[TOTAL])) - rate)
    to_ap = min(link.max_power_ap, link.max_power - to_bs)
    if share <= 0:
        return 0.0
    return float(min(link.noise_ap * share / to_ap, noise)) if to_ap > 0 else noise


@routine
def rates(user: User, share: float, rate: float, noise: float) -> tuple[float, float]:
    """Give the AP rate and the total rate that a user sends, when its share can carry `rate`.

    Each link sends only the traffic on which it makes a profit.
    """
    rate = min(rate, wanted(user.tiers[AP]))
    total = (rate + capacity_bs(user.link, share, noise)) * (1 + ROUNDING)
    return rate, max(min(total, wanted(user.tiers[TOTAL])), rate)


@kernel
def _highest_price(tiers: Records) -> float:
    """Give the highest price in a list of tiers, or 0 if none is positive."""
    price = 0.0
    for tier in tiers:
        if tier.end == math.inf:
            break
        price = max(price, tier.price)
    return price


@kernel
def _rate_alone(user: User) -> float:
    """Give the most AP rate that a user can use, with the AP to itself."""
    return min(log1p(user.link.reach), wanted(user.tiers[AP]))


@routine
def profit_alone(user: User) -> float:
    """Bound a user's profit by giving it the AP to itself, and full power on both links."""
    rate = _rate_alone(user)
    return max(paid(user.tiers[AP], rate), 0.0) + paid(user.tiers[TOTAL], rate + user.link.most_bs)


@routine
def hidden_profit(user: User, n_users: int) -> float:
    """Give the most profit that rounding can hide from a search, if this user is the leader.

    Lower the leader's share in any feasible allocation by its largest rounding error. The search
    covers the result, however it rounds. The leader loses some AP rate, which is valued at its
    highest prices. The total's prices count only while the BS cannot make up for the loss.
    """
    if wanted(user.tiers[AP]) <= rounding.LEADING_RATE:
        return 0.0
    error = 2 * rounding.share_error(n_users) + (1 - rounding.LARGEST_SHARE)
    rate = _rate_alone(user)
    least_bs = capacity_bs(user.link, user.link.reach, 1.0)  # beside full AP power
    urgent_rate = min(rate, wanted(user.tiers[TOTAL]) - least_bs)
    on_ap = _highest_price(user.tiers[AP]) * rounding.hidden_rate(rate, error)
    on_total = _highest_price(user.tiers[TOTAL]) * rounding.hidden_rate(urgent_rate, error)
    return on_ap + on_total
