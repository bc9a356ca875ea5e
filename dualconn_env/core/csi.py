"""Outdated channel state information (CSI): what the agent is told of the gains, and when.

A *report* is the gains of one slot, as the agent is told them: perhaps late, and with errors.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.core.observation import FEATURES, Observation, snr_features
from dualconn_solvers.support.jit import Records, kernel

_FIRST_PAIR = len(FEATURES)
"""The place in a user's features at which the SNRs of the older reports begin."""


class Csi(NamedTuple):
    """What the kernels need in order to show a batch's CSI reports."""

    measured: Records
    """The gains as they were measured, shaped `(envs, horizon, links)`."""
    known: Records
    """Workspace for the slots that observations are made from, shaped `(envs, links)`."""
    delay: int
    """The newest report in slot t is `measured[:, t - delay]`. After a lead-in, this is 0."""
    history: int
    """The number of reports that an observation shows."""
    outdated: bool
    """Whether a report can differ from the true channels."""


def add_errors(slots: Records, n_users: int, error_db: float, rng: np.random.Generator) -> None:
    """Multiply each gain of `slots`, in place, by an error that is Gaussian in dB.

    `slots` is shaped `(horizon, aps * users)`, and `error_db` is the error's standard deviation.
    No gain is raised above 1.
    """
    errors = np.exp(rng.standard_normal((*slots.shape, 2)) * (error_db * np.log(10) / 10))
    # Each AP's record repeats the user's one link to the BS, so they all get the same error.
    errors[..., 1] = np.tile(errors[:, :n_users, 1], slots.shape[1] // n_users)
    for link, name in enumerate(("gain_ap", "gain_bs")):
        slots[name] = np.minimum(slots[name] * errors[..., link], 1)


@kernel
def recall(csi: Csi, env: int, now: int) -> None:
    """Copy the newest report that the agent has in slot `now` into `csi.known[env]`.

    If that report would be older than the episode, the first slot's report takes its place.
    """
    for i in range(csi.known.shape[1]):
        csi.known[env, i] = csi.measured[env, max(now - csi.delay, 0), i]


@kernel
def observe_history(csi: Csi, env: int, now: int, network: Records, out: Observation) -> None:
    """Write the SNRs of the older reports into one environment's flat observation, `out`.

    Each report gives a pair of SNRs, at the AP and at the BS. The pairs follow each user's basic
    features, with the newest pair first.
    """
    width = len(out) // len(network)
    for age in range(1, csi.history):
        slot = csi.measured[env, max(now - csi.delay - age, 0)]
        for i in range(len(slot)):
            place = i * width + _FIRST_PAIR + 2 * (age - 1)
            out[place], out[place + 1] = snr_features(slot[i], network[i])
