"""A network forecasts the true gains and proposes an action, which a search then improves.

The observed gains come from a *report*, which is old or noisy. The search is that of the baseline
`sampled`, for the best expected score under the forecasts. `recalled` holds the features that the
policy's memory of earlier reports adds for each user. `outputs` holds the network's outputs, shaped
`(batch, users, ...)`.

A forecast is a mixture of logistic distributions of a gain's change since its report. The change is
in *decades*: it is log10 of the true gain over the reported one. Each *component* of the mixture
has a logit, which sets its weight, a centre and a width. The widths are relative to the link's
typical change from one report to the next, so one network serves fading of any speed.
"""

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from dualconn_baselines.envs.stale.expectation import QUANTILES
from dualconn_baselines.envs.stale.search import best_expected
from dualconn_env.core.base import Core
from dualconn_env.core.observation import decode
from dualconn_solvers.exact.shares import TINY_GAIN
from dualconn_solvers.support.jit import Floats, Records
from dualconn_train.policies import tracking
from dualconn_train.policies.policy import Policy, Weights

if TYPE_CHECKING:
    from torch import Tensor

_Array = TypeVar("_Array", Weights, "Tensor")
_COMPONENTS = 4
_LEAST_WIDTH = 2e-4
"""The least width of a component, in decades. Even on a channel that never changes, it leaves a
margin for the observation's rounding."""
_FIRST_WIDTHS = np.array([0.05, 0.15, 0.4, 1], np.float32)
_WEIGHT = 0.15
"""The weight of the forecasts' log-likelihood in the loss, beside the score."""
_CHANGES = _LEAST_WIDTH * np.sinh(np.linspace(-10.6, 10.6, 213))
"""The changes of gain at which a forecast's distribution function is computed, in order to find its
quantiles. They are dense near 0, and reach 4 decades in each direction."""
_LEVELS = np.arange(1, QUANTILES + 1) / (QUANTILES + 1)


class ForecastPolicy(Policy):
    """The policy of the `forecasts` network.

    A user's first outputs are the forecasts for its links to the AP and to the BS. Its remaining
    outputs are its proposed action.
    """

    FORECASTS = 2 * 3 * _COMPONENTS

    def remember(self, state: Weights | None, features: Weights) -> tuple[Weights, Weights]:
        return tracking.remember(state, features, self.needs["history"])

    def actions(self, features: Weights, recalled: Weights, outputs: Weights) -> Weights:
        slots, networks = decode(features)
        gains = map(_quantiles, slots, *_mixtures(outputs, _units(recalled)))
        proposals = self.direct(outputs[..., self.FORECASTS :])
        return np.array([*map(best_expected, slots, networks, gains, proposals)], np.float32)

    def forecast_loss(self, outputs: "Tensor", recalled: Weights, core: Core) -> "Tensor":
        """The weighted negative log-likelihood of the true gains under the forecasts."""
        changes = np.log10(_gains(core.slots) / _gains(core.reported)).clip(-4, 4)
        logits, centres, widths = _mixtures(outputs, outputs.new_tensor(_units(recalled)))
        off = ((outputs.new_tensor(changes)[..., None] - centres) / widths).abs()
        densities = logits.log_softmax(-1) - off - 2 * (-off).exp().log1p() - widths.log()
        return -_WEIGHT * densities.logsumexp(-1).sum() / len(outputs)

    @property
    def _size(self) -> int:
        return len(self.layers[0].weight) - tracking.RECALLED


def _gains(slots: Records) -> Floats:
    """The gains to the AP and to the BS along a new last axis, kept above 0 for their logs."""
    return np.asarray(np.maximum(np.stack([slots["gain_ap"], slots["gain_bs"]], -1), TINY_GAIN))


def _units(recalled: Weights) -> Weights:
    """The scale of each component's width, in decades, which follows the link's typical step."""
    return 10 ** (recalled[..., tracking.SPREADS, None] - 1) * _FIRST_WIDTHS


def _mixtures(outputs: _Array, units: _Array) -> tuple[_Array, _Array, _Array]:
    """Read the logits, centres and widths of the forecasts from the network's outputs.

    `units` holds the scales of the widths, from `_units`. It and each result are shaped `(batch,
    users, 2, components)`, where the 2 are the links to the AP and to the BS. The arrays may be
    NumPy's or torch's.
    """
    parts = outputs[..., : ForecastPolicy.FORECASTS].reshape(*units.shape[:3], 3, _COMPONENTS)
    widths = _LEAST_WIDTH + units * 8 ** parts[..., 2, :].clip(-5, 3)
    return 2 * parts[..., 0, :], 3 * widths * parts[..., 1, :], widths


def _quantiles(slot: Records, logits: Weights, centres: Weights, widths: Weights) -> Floats:
    """Evenly spaced quantiles of the true gains in one slot, shaped `(QUANTILES, 2, users)`.

    The 2 are the links to the AP and to the BS. `slot` holds the reported gains. The other
    arguments are that slot's forecasts, each shaped `(users, 2, components)`.
    """
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))[..., None, :]
    below = 1 + np.tanh((_CHANGES - centres[..., None]) / (2 * widths[..., None]))
    shares = (weights @ below)[..., 0, :] / (2 * weights.sum(axis=-1))
    changes = np.array([[np.interp(_LEVELS, link, _CHANGES) for link in user] for user in shares])
    return np.asarray(10**changes.T * _gains(slot).T)
