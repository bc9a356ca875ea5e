"""Muon and Adam as one optimiser. On our small networks it learns several times as fast."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from dualconn_train.learners.learner import Recipe, State

_LEAST_WIDTH = 32
"""A matrix is taken to join two hidden layers if both of its sides are at least this long."""
_FADED = 1e-18
"""A momentum below this is set to 0. That of a dead unit would otherwise decay until it is a
subnormal number, which Intel's processors multiply slowly."""


class _Muon(torch.optim.Muon):
    """torch's Muon, in float32. torch's own step uses bfloat16, which most CPUs emulate slowly."""

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> Any:
        group = self.param_groups[0]
        a, b, c = group["ns_coefficients"]
        momentum = group["momentum"]
        rate = group["lr"]
        for matrix in (x for x in group["params"] if x.grad is not None):
            mean = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            move = matrix.grad.lerp(mean.lerp_(matrix.grad, 1 - momentum), momentum)
            mean.copy_(mean.hardshrink(_FADED))
            move /= move.norm() + group["eps"]
            for _ in range(group["ns_steps"]):  # Newton-Schulz steps towards an orthogonal matrix
                gram = move @ move.T
                move = move.addmm(gram.addmm(gram, gram, beta=b, alpha=c), move, beta=a)
            like_adam = 0.2 * max(matrix.shape) ** 0.5
            matrix.mul_(1 - rate * group["weight_decay"]).sub_(move, alpha=rate * like_adam)


class MuonAndAdam(torch.optim.Adam):
    """Muon for the matrices between hidden layers, and Adam for the rest, at one learning rate."""

    def __init__(self, params: Iterable[Tensor], **settings: Any) -> None:
        each = [(x, x.ndim == 2 and min(x.shape) >= _LEAST_WIDTH) for x in params]
        super().__init__([x for x, hidden in each if not hidden], **settings)
        matrices = [{"params": [x for x, hidden in each if hidden]}]
        self._muon = _Muon(matrices, weight_decay=0.01)

    def step(self, closure: Callable[[], float] | None = None) -> Any:
        self._muon.param_groups[0]["lr"] = self.param_groups[0]["lr"]
        self._muon.step()
        return super().step(closure)

    def zero_grad(self, set_to_none: bool = True) -> None:
        self._muon.zero_grad(set_to_none)
        super().zero_grad(set_to_none)

    def state_dict(self) -> State:
        return super().state_dict() | {"muon": self._muon.state_dict()}

    def load_state_dict(self, state_dict: State) -> None:
        self._muon.load_state_dict(state_dict["muon"])
        super().load_state_dict(state_dict)


def optimiser_class(recipe: Recipe) -> type[torch.optim.Adam]:
    """Muon with Adam if the recipe asks for `muon`, and otherwise plain Adam."""
    return MuonAndAdam if recipe["muon"] else torch.optim.Adam
