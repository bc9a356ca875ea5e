"""Tells whether a model was trained on normalised observations, and freezes their statistics.

A Stable-Baselines3 model keeps `VecNormalize` neither in its file nor after `set_env`. Scored
without it, the model would seem far worse than it is, so we look for the traces that it leaves.
"""

import numpy as np
from numpy.typing import NDArray

from dualconn_baselines.scoring.layers import layers_of, training_layers
from dualconn_env.core.observation import FEATURES

_LEAST = {"must_offload": -1, "max_power_ap": 0, "max_power_bs": 0, "price_ratio": 0.01}
"""The lowest possible value of some features of an observation, none of which can be above 1.

A value outside its range shows normalisation, which moves a constant feature to 0.
"""
_PRICE = FEATURES.index("price_ratio")


def freeze(env: object) -> None:
    """Stop the running statistics of an environment's wrappers, which test slots must not move."""
    for layer in layers_of(env):
        if _normalises(layer) and getattr(vars(layer)["obs_rms"], "count", 1) < 1:
            raise ValueError(
                f"The statistics of {type(layer).__name__} have seen no observation, so they are "
                "not those of the training. Load the saved ones, as with VecNormalize.load."
            )
        switches = ["update_running_mean", "update_obs_rms"]  # Gymnasium's, and Tianshou's
        if type(layer).__name__ == "VecNormalize":
            switches.append("training")
        for switch in switches:
            if hasattr(type(layer), switch) or switch in vars(layer):
                setattr(layer, switch, False)


def has_normaliser(model: object) -> bool:
    """Whether the environment that a model still has normalises its observations."""
    return any(map(_normalises, training_layers(model)))


def was_normalised(model: object) -> bool:
    """Whether a model shows that it learned from normalised observations."""
    if has_normaliser(model):
        return True
    raw = _by_user(model, "_last_original_obs")
    if raw is None:  # a learner under VecNormalize always keeps these
        return False
    seen = _by_user(model, "_last_obs")
    if seen is None:  # load(env=...) and set_env clear them
        return _learned_without_prices(model, float(raw[0, _PRICE]))
    # The two are from different slots, and perhaps from different networks. So they show a wrapper
    # only if their price ratios differ, and what the model saw is outside the features' ranges.
    ranges = [(seen[:, FEATURES.index(name)], least) for name, least in _LEAST.items()]
    possible = all(((least <= values) & (values <= 1)).all() for values, least in ranges)
    return not possible and not np.isin(seen[:, _PRICE], raw[:, _PRICE]).all()


def _normalises(layer: object) -> bool:
    """Whether this one wrapper normalises observations."""
    return "obs_rms" in vars(layer) and bool(vars(layer).get("norm_obs", True))


def _layout(model: object) -> tuple[int, int]:
    """Give the number of users that a model was trained with, and the features of each."""
    return getattr(getattr(model, "observation_space", None), "layout", (1, len(FEATURES)))


def _by_user(model: object, name: str) -> NDArray[np.float32] | None:
    """Give the observations in a model's attribute `name`, with a row for each user."""
    kept, (users, width) = getattr(model, name, None), _layout(model)
    if not isinstance(kept, np.ndarray) or kept.ndim != 2:
        return None
    if not len(FEATURES) <= width <= kept.shape[1] // users:
        return None
    return kept[:, : users * width].reshape(-1, width)


def _learned_without_prices(model: object, price_ratio: float) -> bool:
    """Whether a model's optimiser shows that its input for the price ratio was normalised.

    `price_ratio` is the value that this input has without normalisation.

    The gradient of the weight on an input is that input times the gradient of the bias, and Adam
    keeps the mean square of both. Normalised, a price ratio is about 0 if it is constant, and has
    a mean square of 1 if it varies.
    """
    network = getattr(model, "actor", None) or vars(model)["policy"]
    for layer in network.modules():
        moments = [network.optimizer.state.get(x, {}) for x in layer.parameters(recurse=False)]
        squares = [each["exp_avg_sq"] for each in moments if "exp_avg_sq" in each]
        if len(squares) > 1 and squares[0].ndim == 2:
            of_input = float(squares[0][:, _PRICE].sum() / squares[1].sum())
            return not price_ratio**2 / 100 <= of_input <= max(0.5, 1.01 * price_ratio**2)
    return not hasattr(model, "replay_buffer")  # on-policy learners keep them for no other reason
