"""A policy for any number of users and of APs: one network looks at every link."""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.observation import FEATURES, decode
from dualconn_env.envs.multi_ap.observation import APS, PRICE_LATE, TIME_LEFT, widths
from dualconn_solvers.multi_ap.estimates import LINK, estimate, load
from dualconn_solvers.support.jit import Floats, Integers, Records, entry
from dualconn_train.policies.policy import Policy, Weights

INPUTS = 20
_PACES = np.array([0.45, 0.15], np.float32)
"""Of the two running means of each SNR."""
_SLOW, _AHEAD, _LEAST_SNR = 0.05, 0.1, -5.0
_BOLDNESS = 1.45
"""Marginal savings leave out that other users make way, so the learned values are too small. This
factor on them was tuned on validation episodes."""


class Links(NamedTuple):
    """What the network and the choice need. The arrays are shaped `(batch, users, aps, ...)`."""

    inputs: Weights
    attached: Any
    savings: Weights
    """What the user would take off this slot's cost through that AP, if the others stay."""

    def choose(self, values: Weights) -> Any:
        """From the value of being attached to each AP in the next slot. Only staying saves now.

        Of the users that would move to one AP, only the one that gains most does so in this slot.
        """
        totals, own = values + self.attached * self.savings, self.attached.argmax(axis=2)
        best, gains = totals.argmax(axis=2), totals.max(axis=2) - (totals * self.attached).sum(2)
        rivals = (best[:, :, None] == best[:, None]) * gains[:, None]
        return np.where((gains > 0) & (gains >= rivals.max(axis=2)), best, own)


def links_of(seen: Weights, state: Any, history: int) -> tuple[Links, Weights]:
    """From observations shaped `(batch, entries)`, and the memory before and after them.

    The memory has a row for each AP, the BS and the demand. Zeros are a blank one.
    """
    aps, (own_width, block) = round(2 ** float(seen[0, APS])), widths(history)
    users = seen.reshape(len(seen), -1, own_width + aps * block)
    attached, snrs = (users[..., own_width + k :: block] for k in (0, 1))
    snrs = np.maximum(np.concatenate([snrs, users[..., 1:2] - 2.5], axis=2), _LEAST_SNR)
    slots, networks = decode(np.ascontiguousarray(users[..., : len(FEATURES)]))
    demand = slots["demand"] = np.where(users[..., 2] > -1.5, slots["demand"], 0)
    state = np.zeros((*demand.shape, aps + 2, 4), np.float32) if state is None else state.copy()
    means, variance, count = state[:, :, :-1, :2], state[:, :, :-1, 2], state[:, :, :-1, 3]
    count += 1
    surprise = (snrs - means[..., 0]) * (count > 1)
    variance += (surprise**2 - variance) * np.maximum(1 / count, _PACES[1])
    means += (snrs[..., None] - means) * np.maximum(1 / count[..., None], _PACES)
    usual, busy_slots, activity, _ = np.moveaxis(state[:, :, -1], 2, 0)
    busy_slots += demand > 0
    usual += (demand - usual) * (demand > 0) * np.maximum(1 / np.maximum(busy_slots, 1), _SLOW)
    activity += ((demand > 0) - activity) * np.maximum(1 / count[..., 0], _SLOW)

    # Until a user has had a demand, those of the others stand in for it.
    typical = usual.sum(1, keepdims=True) / np.maximum((usual > 0).sum(1, keepdims=True), 1)
    typical = np.where(typical > 0, typical, 1 / demand.shape[1])
    expected, late = (
        np.where(usual > 0, usual, typical),
        10.0 ** users[:, 0, PRICE_LATE].astype(float),
    )
    unit = (typical * np.log(2) * (1 + late[:, None]) / 4)[..., None]
    trends = 3 * (means[..., 0] - means[..., 1])
    now, later = (
        _savings(levels, amounts, demand > 0, attached.argmax(axis=2), slots, networks, late) / unit
        for levels, amounts in ((snrs, demand), (means[..., 0] + _AHEAD * trends, expected))
    )
    of_link = [attached, now, later, snrs + 1, means[..., 0] + 1, trends, 3 * np.sqrt(variance)]
    of_user = [means[:, :, -1, 0] + 2, trends[..., -1], demand / typical, expected / typical]
    of_user += [demand > 0, activity, np.log2(1 + typical * demand.shape[1] / aps)]
    of_user += [np.minimum(users[..., TIME_LEFT], 2), users[..., PRICE_LATE], count[..., 0] ** -0.5]
    of_user += [np.log(demand.shape[1] / aps) - 1, users[..., 6], users[..., 7]]
    inputs = np.empty((*attached.shape, INPUTS), np.float32)
    for k, values in enumerate(
        [x[..., :aps] for x in of_link] + [np.atleast_3d(x) for x in of_user]
    ):
        inputs[..., k] = values
    return Links(np.clip(inputs, -6, 6), attached, now.astype(np.float32)), state


def _savings(
    snrs: Weights, demand: Floats, active: Any, named: Integers, slots: Records, *network: Any
) -> Floats:
    """Each user's at each AP, beside the active users that are attached to it."""
    pairs = np.repeat(slots[:, None], snrs.shape[2] - 1, axis=1)
    gains = 10.0 ** (snrs.swapaxes(1, 2).astype(float) + 2.5)
    pairs["gain_ap"], pairs["demand"] = gains[:, :-1], demand[:, None]
    pairs["gain_bs"] = gains[:, -1:] * network[0]["bandwidth_bs"][:, None]
    out, ranks = np.zeros(pairs.shape), np.argsort(-pairs["gain_ap"], kind="stable")
    work = np.empty(named.shape[1], LINK), np.empty(named.shape[1], np.int64)
    _marginals(pairs, ranks, np.where(active, named, -1), network[0], network[1], work, out)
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
    links, group = work
    for row, ap in np.ndindex(pairs.shape[:2]):
        for i, link in enumerate(links):
            load(link, pairs[row, ap, i], networks[row, i], float(late_prices[row]))
        whole = 0.0
        for toggled in range(-1, len(links)):  # the AP's group, and then with each user in or out
            size = 0
            for i in ranks[row, ap]:
                if (serving[row, i] == ap) != (i == toggled):
                    group[size], size = i, size + 1
            if toggled < 0:
                whole = estimate(links, group[:size])
            elif links[toggled].demand > 0:
                change = estimate(links, group[:size]) - whole
                out[row, ap, toggled] = max(-change if serving[row, toggled] == ap else change, 0)


class LinkPolicy(Policy):
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        seen, (own_width, block) = np.array(observation, np.float32), widths(self.needs["history"])
        fits = seen.ndim > 0 and seen.shape[-1] > APS and np.isfinite(seen).all()
        if not fits or seen.shape[-1] % (own_width + block * round(2 ** abs(seen.flat[APS]))):
            raise ValueError(f"observation, of shape {seen.shape}, is not {self.needs['env']}'s.")
        if state is not None and episode_start is not None:
            state = state * np.logical_not(episode_start).reshape(-1, 1, 1, 1)
        links, state = links_of(seen.reshape(-1, seen.shape[-1]), state, self.needs["history"])
        values = links.inputs
        for layer in self.layers:
            values = layer(values)
        return links.choose(values[..., 0] * _BOLDNESS).reshape(*seen.shape[:-1], -1), state

    @property
    def _size(self) -> int:
        """Of one user with one AP."""
        return sum(widths(self.needs["history"]))
