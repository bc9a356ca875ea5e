"""The layers of the shared network, and the export of a trained network to plain arrays."""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor, nn

from dualconn_train.policies.policy import Layer, Weights, size_features


class Mix(nn.Module):
    """A residual layer through which each user learns about the others, in any order and number.

    It adds to each user's state a function of that state, and of the mean and the maximum of all
    users' states. With `axes=2` there is a state for each link, shaped `(batch, users, aps,
    width)`, and the means and maxima are taken over the APs and over the users.
    """

    def __init__(self, width: int, axes: int = 1) -> None:
        super().__init__()
        self._axes = axes
        self.own = nn.Linear(width, width)
        self.pooled = nn.Linear(2 * axes * width, width, bias=False)

    def forward(self, states: Tensor) -> Tensor:
        change = self.own(states)
        for k, weights in enumerate(self.pooled.weight.tensor_split(self._axes, 1)):
            axis = -2 - k
            # amax is quicker in the forward pass, and max in the backward pass.
            most = states.max(axis, True)[0] if states.requires_grad else states.amax(axis, True)
            summary = torch.cat([states.mean(axis, True), most], -1)
            change = change + summary @ weights.T
        return states + torch.relu(change)


class Sized(nn.Linear):
    """A first layer that is also told the number of users, which no mean or maximum reveals."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__(features, width)
        self.by_size = nn.Parameter(torch.zeros(width, len(size_features(1))))

    def forward(self, features: Tensor) -> Tensor:
        size = torch.from_numpy(size_features(features.shape[-2])).to(features.device)
        return nn.functional.linear(features, self.weight, self.bias + self.by_size @ size)


class SharedTrunk(nn.Sequential):
    """Layers that all users share, from `(batch, users * features)` to `(batch, users, width)`.

    `depth` is the number of `Mix` layers. If `sized`, the first layer is told the number of users.
    """

    def __init__(self, features: int, width: int, depth: int, sized: bool = False) -> None:
        mixes = (Mix(width) for _ in range(depth))
        first = Sized(features, width) if sized else nn.Linear(features, width)
        super().__init__(nn.Unflatten(1, (-1, features)), first, nn.ReLU(), *mixes)


class MeanOverUsers(nn.Module):
    """A layer that averages the users' values, to give one result for the whole slot."""

    def forward(self, values: Tensor) -> Tensor:
        return values.mean(-2)


def export(*modules: nn.Module) -> list[Layer]:
    """Convert modules that run one after another into layers that need only NumPy."""
    layers: list[Layer] = []
    for module in _flattened(modules):
        if isinstance(module, nn.Linear):
            by_size = _array(module.by_size) if isinstance(module, Sized) else None
            layers.append(Layer(_array(module.weight), _array(module.bias), None, "none", by_size))
        elif isinstance(module, Mix):
            own, pooled = module.own, _array(module.pooled.weight)
            layers.append(Layer(_array(own.weight), _array(own.bias), pooled, "relu"))
        elif isinstance(module, nn.ReLU | nn.Tanh):
            layers[-1] = layers[-1]._replace(activation=type(module).__name__.lower())
        elif not isinstance(module, nn.Flatten | nn.Unflatten | nn.Identity):
            raise TypeError(f"A {type(module).__name__} cannot be saved as plain arrays.")
    return layers


@torch.no_grad()
def restore(layers: Iterable[Layer], network: nn.Module) -> None:
    """Copy exported layers back into the first modules of a network that has their shapes."""
    modules = (x for x in _flattened([network]) if isinstance(x, nn.Linear | Mix))
    for layer, module in zip(layers, modules, strict=False):
        own = module.own if isinstance(module, Mix) else module
        own.weight.copy_(torch.tensor(layer.weight).T)
        own.bias.copy_(torch.tensor(layer.bias))
        if isinstance(module, Mix):
            module.pooled.weight.copy_(torch.tensor(layer.pooled).T)
        if isinstance(module, Sized):
            module.by_size.copy_(torch.tensor(layer.by_size).T)


def _flattened(modules: Iterable[nn.Module]) -> Iterator[nn.Module]:
    for module in modules:
        yield from _flattened(module) if isinstance(module, nn.Sequential) else [module]


def _array(parameter: Tensor) -> Weights:
    return parameter.detach().cpu().numpy().T.copy()
