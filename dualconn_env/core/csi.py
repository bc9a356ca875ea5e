"""Outdated channel state information (CSI): what the agent is told of the gains, and when."""

from typing import NamedTuple

import numpy as np

from dualconn_env.core.observation import FEATURES, Observation, snr_features
from dualconn_solvers.support.jit import Records, kernel

_FIRST_PAIR = len(FEATURES)


class Csi(NamedTuple):
    """What the kernels need in order to show a batch's CSI reports."""

    measured: Records
    """The gains as they were measured, shaped `(envs, horizon, links)`."""
    known: Records
    """Workspace for the slots that observations are made from, shaped `(envs, links)`."""
    delay: int
    """The newest report in slot t is `measured[:, t - delay]`. After a lead-in, this is 0."""
    history: int
    outdated: bool
    """Whether a report can differ from the true channels."""


def add_errors(slots: Records, error_db: float, rng: np.random.Generator) -> None:
    """Give each gain of an episode's slots an error that is Gaussian in dB."""
    errors = np.exp(rng.standard_normal((*slots.shape, 2)) * (error_db * np.log(10) / 10))
    for link, name in enumerate(("gain_ap", "gain_bs")):
        slots[name] = np.minimum(slots[name] * errors[..., link], 1)


@kernel
def recall(csi: Csi, env: int, now: int) -> None:
    """Put the newest report into `known`. Slots before the first repeat the first."""
    for i in range(csi.known.shape[1]):
        csi.known[env, i] = csi.measured[env, max(now - csi.delay, 0), i]


@kernel
def observe_history(csi: Csi, env: int, now: int, network: Records, out: Observation) -> None:
    """Write the older pairs of SNRs after each user's FEATURES, the newest first."""
    width = len(out) // len(network)
    for age in range(1, csi.history):
        slot = csi.measured[env, max(now - csi.delay - age, 0)]
        for i in range(len(slot)):
            place = i * width + _FIRST_PAIR + 2 * (age - 1)
            out[place], out[place + 1] = snr_features(slot[i], network[i])
