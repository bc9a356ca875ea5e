"""A policy for any number of users and of APs: one network looks at every link.

A *link* joins one user to one AP. Its *saving* is what the user would take off the slot's cost by
being served at that AP. The network gives each link the value of being attached there in the next
slot. The *memory* holds running statistics of each user's SNRs, savings and demand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.core.actions import Action
from dualconn_env.core.observation import FEATURES, decode
from dualconn_env.envs.multi_ap.observation import APS, PRICE_LATE, TIME_LEFT, widths
from dualconn_env.scenarios.base import MAX_APS
from dualconn_solvers.support.jit import Floats, Integers
from dualconn_train.envs.multi_ap.memory import LEAST_SNR, Memory
from dualconn_train.envs.multi_ap.savings import groups_of, making_way, savings_alone, savings_in
from dualconn_train.policies.policy import Policy, Weights

INPUTS = 31
"""The number of the network's inputs for each link."""
_HIGH = 0.7
"""A *high* demand is this many standard deviations above the user's mean."""
_USUAL_DEVIATION = 0.3
"""The standard deviation of a demand over its mean, until the user has had three demands."""
_AHEAD = 0.1
"""How much of its trend is added to an SNR to forecast it."""
_BOLDNESS = 1.45
"""The network's values are multiplied by this when the policy plays. The rewards count only a part
of what other users gain by moving too, so the learned values are too small. The factor was tuned on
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
    way: Weights
    """What more would be gained if a second user took the place that this user leaves."""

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
        state: The memory from the last slot. None or zeros are a blank one. See `Memory`.
        history: The number of CSI reports in an observation.
    """
    aps = round(2 ** float(seen[0, APS]))
    own_width, block = widths(history)
    users = seen.reshape(len(seen), -1, own_width + aps * block)
    attached = users[..., own_width::block]
    snrs_ap = users[..., own_width + 1 :: block]
    snrs = np.maximum(np.concatenate([snrs_ap, users[..., 1:2] - 2.5], axis=2), LEAST_SNR)
    slots, networks = decode(np.ascontiguousarray(users[..., : len(FEATURES)]))
    demand = slots["demand"] = np.where(users[..., 2] > -1.5, slots["demand"], 0)
    n_users = demand.shape[1]

    memory = Memory.of(state, *attached.shape)
    memory.add_slot(snrs, demand)
    quick, slow = np.moveaxis(memory.snrs, 3, 0)
    trends = 3 * (quick - slow)
    typical, expected, high = _demands_to_come(memory)

    late_prices = 10.0 ** users[:, 0, PRICE_LATE].astype(float)
    unit = (typical * np.log(2) * (1 + late_prices[:, None]) / 4)[..., None]
    serving = np.where(demand > 0, attached.argmax(axis=2), -1)
    setting = serving, slots, networks, late_prices
    now = savings_in(groups_of(snrs, demand, *setting)) / unit
    memory.add_savings(now, demand)
    later = savings_in(groups_of(quick + _AHEAD * trends, expected, *setting)) / unit
    # Users who fit into one AP at their mean demands may not fit when their demands are high.
    crowded = groups_of((quick + slow) / 2, high, *setting)
    at_peak, alone = savings_in(crowded), savings_alone(crowded)
    way = making_way(crowded, at_peak, alone) / unit
    forecasts = [later, at_peak / unit, *np.moveaxis(memory.savings, 3, 0)]

    signals = [attached, now, later, snrs + 1, quick + 1, trends, 3 * np.sqrt(memory.variance)]
    of_user = [
        quick[..., -1] + 2,  # the link to the BS
        trends[..., -1],
        demand / typical,
        expected / typical,
        demand > 0,
        memory.activity,
        np.log2(1 + typical * n_users / aps),
        np.minimum(users[..., TIME_LEFT], 2),
        users[..., PRICE_LATE],
        memory.slots[..., 0] ** -0.5,
        np.log(n_users / aps) - 1,
        users[..., FEATURES.index("bandwidth_ratio")],
        users[..., FEATURES.index("price_ratio")],
    ]
    # On a steady channel even a small lead over the user's own AP adds up, so tanh magnifies it.
    details = [
        *forecasts[1:],
        *(np.tanh(4 * (x - (x * attached).sum(2, keepdims=True))) for x in forecasts),
        alone / unit,
        4 * way,
        np.log10(memory.variance + 1e-3) + 1.5,
        3 * (1 - memory.heard),
    ]
    inputs = np.empty((*attached.shape, INPUTS), np.float32)
    for k, values in enumerate([*signals, *of_user, *details]):
        inputs[..., k] = np.atleast_3d(values)[..., :aps]
    links = Links(np.clip(inputs, -6, 6), attached, now.astype(np.float32), way.astype(np.float32))
    return links, memory.state


def _demands_to_come(memory: Memory) -> tuple[Floats, Floats, Floats]:
    """The mean demand of a typical busy user, and each user's mean and high demand when it is busy.

    The first is shaped `(batch, 1)`, and the others `(batch, users)`.
    """
    known = memory.demand > 0
    typical = memory.demand.sum(1, keepdims=True) / np.maximum(known.sum(1, keepdims=True), 1)
    typical = np.where(typical > 0, typical, 1 / known.shape[1])
    # Until a user has had a demand, those of the others stand in for it.
    expected = np.where(known, memory.demand, typical)
    measured = np.sqrt(memory.demand_variance)
    deviation = np.where(memory.busy_slots > 2, measured, _USUAL_DEVIATION * expected)
    return typical, expected, expected + _HIGH * deviation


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
