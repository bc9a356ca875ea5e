"""A policy for any number of users and of APs: one network looks at every link.

A *link* joins one user to one AP. Its *saving* is what the user would take off the slot's cost by
being served at that AP. The network gives each link the value of being attached there in the next
slot. The *memory* holds running statistics of each user's SNRs and demand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.core.actions import Action
from dualconn_env.core.observation import FEATURES, decode
from dualconn_env.envs.multi_ap.observation import APS, PRICE_LATE, TIME_LEFT, widths
from dualconn_env.scenarios.base import MAX_APS
from dualconn_solvers.multi_ap.estimates import LINK, estimate, load
from dualconn_solvers.support.jit import Floats, Integers, Records, entry
from dualconn_train.policies.policy import Policy, Weights

INPUTS = 20
"""The number of the network's inputs for each link."""
_PACES = np.array([0.45, 0.15], np.float32)
"""The weight of a new report in the quick and in the slow running mean of each SNR."""
_SLOW = 0.05
"""The weight of a new slot in the running means of a user's demand and activity."""
_AHEAD = 0.1
"""How much of its trend is added to an SNR to forecast it."""
_LEAST_SNR = -5.0
_BOLDNESS = 1.45
"""The network's values are multiplied by this when the policy plays. A saving leaves out that other
users could move to make way, so the learned values are too small. The factor was tuned on
validation episodes."""


class Links(NamedTuple):
    """The network's inputs for every link, and what else is needed to choose each user's AP.

    `inputs` is shaped `(batch, users, aps, INPUTS)`, and the others `(batch, users, aps)`.
    """

    inputs: Weights
    attached: Weights
    """1 for the AP that the user is attached to, and 0 for the others."""
    savings: Weights
    """How much the user would lower this slot's cost through that AP, if no other user moved."""

    def choose(self, values: Weights) -> Integers:
        """Choose each user's AP, from the `values` of being attached to each in the next slot.

        Only a user that stays also gets its saving in this slot. Of the users that would move to
        the same AP, only the one that gains most moves in this slot.
        """
        totals = values + self.attached * self.savings
        own = self.attached.argmax(axis=2)
        best = totals.argmax(axis=2)
        gains = totals.max(axis=2) - (totals * self.attached).sum(2)
        rivals = (best[:, :, None] == best[:, None]) * gains[:, None]
        moves = (gains > 0) & (gains >= rivals.max(axis=2))
        return np.asarray(np.where(moves, best, own))


def links_of(seen: Weights, state: Weights | None, history: int) -> tuple[Links, Weights]:
    """Describe every link of a batch of observations, and return the memory's next state.

    Args:
        seen: Flat observations, shaped `(batch, values)`.
        state: The memory from the last slot. None or zeros are a blank one. See `_remembered`.
        history: The number of CSI reports in an observation.
    """
    aps = round(2 ** float(seen[0, APS]))
    own_width, block = widths(history)
    users = seen.reshape(len(seen), -1, own_width + aps * block)
    attached = users[..., own_width::block]
    snrs_ap = users[..., own_width + 1 :: block]
    snrs = np.maximum(np.concatenate([snrs_ap, users[..., 1:2] - 2.5], axis=2), _LEAST_SNR)
    slots, networks = decode(np.ascontiguousarray(users[..., : len(FEATURES)]))
    demand = slots["demand"] = np.where(users[..., 2] > -1.5, slots["demand"], 0)
    n_users = demand.shape[1]

    state = _remembered(state, snrs, demand)
    quick, slow, variance, count = np.moveaxis(state[:, :, :-1], 3, 0)
    usual, _, activity, _ = np.moveaxis(state[:, :, -1], 2, 0)
    trends = 3 * (quick - slow)
    # Until a user has had a demand, those of the others stand in for it.
    typical = usual.sum(1, keepdims=True) / np.maximum((usual > 0).sum(1, keepdims=True), 1)
    typical = np.where(typical > 0, typical, 1 / n_users)
    expected = np.where(usual > 0, usual, typical)

    late_prices = 10.0 ** users[:, 0, PRICE_LATE].astype(float)
    unit = (typical * np.log(2) * (1 + late_prices[:, None]) / 4)[..., None]
    serving = np.where(demand > 0, attached.argmax(axis=2), -1)
    now = _savings(snrs, demand, serving, slots, networks, late_prices) / unit
    forecast = quick + _AHEAD * trends
    later = _savings(forecast, expected, serving, slots, networks, late_prices) / unit

    of_link = [attached, now, later, snrs + 1, quick + 1, trends, 3 * np.sqrt(variance)]
    of_user = [
        quick[..., -1] + 2,  # the link to the BS
        trends[..., -1],
        demand / typical,
        expected / typical,
        demand > 0,
        activity,
        np.log2(1 + typical * n_users / aps),
        np.minimum(users[..., TIME_LEFT], 2),
        users[..., PRICE_LATE],
        count[..., 0] ** -0.5,
        np.log(n_users / aps) - 1,
        users[..., FEATURES.index("bandwidth_ratio")],
        users[..., FEATURES.index("price_ratio")],
    ]
    columns = [x[..., :aps] for x in of_link] + [np.atleast_3d(x) for x in of_user]
    inputs = np.empty((*attached.shape, INPUTS), np.float32)
    for k, values in enumerate(columns):
        inputs[..., k] = values
    return Links(np.clip(inputs, -6, 6), attached, now.astype(np.float32)), state


def _remembered(state: Weights | None, snrs: Weights, demand: Floats) -> Weights:
    """The memory after one more slot, shaped `(batch, users, aps + 2, 4)`.

    A user has a row for its link to each AP and for that to the BS, as in `snrs`. Such a row holds
    the SNR's quick and slow means, its variance, and the count of slots. The last row holds the
    user's usual demand, its count of busy slots, and the share of slots in which it is busy.
    """
    shape = (*demand.shape, snrs.shape[2] + 1, 4)
    state = np.zeros(shape, np.float32) if state is None else state.copy()
    means, variance, count = state[:, :, :-1, :2], state[:, :, :-1, 2], state[:, :, :-1, 3]
    count += 1
    surprise = (snrs - means[..., 0]) * (count > 1)
    variance += (surprise**2 - variance) * np.maximum(1 / count, _PACES[1])
    means += (snrs[..., None] - means) * np.maximum(1 / count[..., None], _PACES)
    usual, busy_slots, activity, _ = np.moveaxis(state[:, :, -1], 2, 0)
    busy_slots += demand > 0
    usual += (demand - usual) * (demand > 0) * np.maximum(1 / np.maximum(busy_slots, 1), _SLOW)
    activity += ((demand > 0) - activity) * np.maximum(1 / count[..., 0], _SLOW)
    return state


def _savings(
    snrs: Weights,
    demand: Floats,
    serving: Integers,
    slots: Records,
    networks: Records,
    late_prices: Floats,
) -> Floats:
    """Estimate each user's saving at each AP, if all other users stay where they are.

    The result is shaped `(batch, users, aps)`.

    Args:
        snrs: Each user's SNRs on the observation's log scale, shaped `(batch, users, aps + 1)`. The
            last is that of its link to the BS.
        demand: Each user's demand, shaped `(batch, users)`.
        serving: Each user's AP, or -1 if the user is idle.
        slots: A record for each user, which is copied and given these SNRs and demands.
        networks: Each user's power limits, bandwidths and prices.
        late_prices: The price of traffic that is not carried, for each row of the batch.
    """
    pairs = np.repeat(slots[:, None], snrs.shape[2] - 1, axis=1)
    gains = 10.0 ** (snrs.swapaxes(1, 2).astype(float) + 2.5)
    pairs["gain_ap"] = gains[:, :-1]
    pairs["gain_bs"] = gains[:, -1:] * networks["bandwidth_bs"][:, None]
    pairs["demand"] = demand[:, None]
    ranks = np.argsort(-pairs["gain_ap"], kind="stable")
    work = np.empty(serving.shape[1], LINK), np.empty(serving.shape[1], np.int64)
    out = np.zeros(pairs.shape)
    _marginals(pairs, ranks, serving, networks, late_prices, work, out)
    return out.swapaxes(1, 2)


@entry
def _marginals(
    pairs: Records,
    ranks: Integers,
    serving: Integers,
    networks: Records,
    late_prices: Floats,
    work: tuple[Records, Integers],
    out: Floats,
) -> None:
    """Write each link's saving into `out`, which is shaped `(batch, aps, users)`.

    An AP's *group* is the users that it serves. A link's saving is the group's estimated saving
    with that user, less that without it, and is never below 0.

    Args:
        pairs: Each link's gains and its user's demand, shaped like `out`.
        ranks: For each AP, the users' indices from the strongest to the weakest, shaped like `out`.
        serving: Each user's AP, or -1 if the user is idle.
        networks: Each user's power limits, bandwidths and prices.
        late_prices: The price of traffic that is not carried, for each row of the batch.
        work: Scratch space.
        out: It must start as zeros, because a user without demand is skipped.
    """
    links, group = work
    for row, ap in np.ndindex(pairs.shape[:2]):
        for i, link in enumerate(links):
            load(link, pairs[row, ap, i], networks[row, i], float(late_prices[row]))
        whole = 0.0
        # First comes the AP's group as it is, and then that group with each user added or removed.
        for toggled in range(-1, len(links)):
            size = 0
            for i in ranks[row, ap]:
                if (serving[row, i] == ap) != (i == toggled):
                    group[size] = i
                    size += 1
            if toggled < 0:
                whole = estimate(links, group[:size])
            elif links[toggled].demand > 0:
                change = estimate(links, group[:size]) - whole
                out[row, ap, toggled] = max(-change if serving[row, toggled] == ap else change, 0)


class LinkPolicy(Policy):
    """The policy that `fitted_q` learns, which gives "association" actions."""

    def predict(
        self,
        observation: ArrayLike,
        state: Weights | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, Weights]:
        seen = np.array(observation, np.float32)
        own_width, block = widths(self.needs["history"])
        fits = seen.ndim > 0 and seen.shape[-1] > APS and np.isfinite(seen).all()
        fits = fits and seen.size > 0 and 0 <= seen.flat[APS] <= np.log2(MAX_APS)
        if not fits or seen.shape[-1] % (own_width + block * round(2 ** seen.flat[APS])):
            raise ValueError(
                f"observation, of shape {seen.shape}, is not one that {self.needs['env']} gives."
            )
        if state is not None and episode_start is not None:
            state = state * np.logical_not(episode_start).reshape(-1, 1, 1, 1)
        links, state = links_of(seen.reshape(-1, seen.shape[-1]), state, self.needs["history"])
        values = links.inputs
        for layer in self.layers:
            values = layer(values)
        return links.choose(values[..., 0] * _BOLDNESS).reshape(*seen.shape[:-1], -1), state

    @property
    def _size(self) -> int:
        """The number of values that are observed of one user if there is one AP."""
        return sum(widths(self.needs["history"]))
