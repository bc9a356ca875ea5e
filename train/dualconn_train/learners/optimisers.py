"""Muon and Adam as one optimiser. On our small networks it learns several times as fast."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_LEAST_WIDTH = 32


class MuonAndAdam(torch.optim.Adam):
    """Muon for the matrices between hidden layers, and Adam for the rest, at one learning rate."""

    def __init__(self, params: Iterable[Tensor], **settings: Any) -> None:
        each = [(x, x.ndim == 2 and min(x.shape) >= _LEAST_WIDTH) for x in params]
        super().__init__([x for x, hidden in each if not hidden], **settings)
        matrices = [{"params": [x for x, hidden in each if hidden]}]
        self._muon = torch.optim.Muon(matrices, weight_decay=0.01, adjust_lr_fn="match_rms_adamw")

    def step(self, closure: Any = None) -> Any:
        self._muon.param_groups[0]["lr"] = self.param_groups[0]["lr"]
        self._muon.step()  # type: ignore[no-untyped-call]
        return super().step(closure)

    def zero_grad(self, set_to_none: bool = True) -> None:
        self._muon.zero_grad(set_to_none)
        super().zero_grad(set_to_none)

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"muon": self._muon.state_dict()}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._muon.load_state_dict(state_dict["muon"])
        super().load_state_dict(state_dict)


def optimiser_class(recipe: dict[str, Any]) -> type[torch.optim.Adam]:
    return MuonAndAdam if recipe["muon"] else torch.optim.Adam
