"""The settings of DualConnQueue-v0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.late_price import LatePriced
from dualconn_solvers.methods import Solver


@dataclass(frozen=True, kw_only=True)
class QueueSettings(LatePriced):
    """The arguments of DualConnQueue-v0."""

    MODES: ClassVar[Mapping[str, int]] = {"joint": 3, "prices": 1}

    env: str = "DualConnQueue-v0"
    max_deadline: int = setting(
        4,
        Role.SPACES | Role.TASK,
        "The longest deadline that a user can have, in slots.",
        limits=(0, 1000),
    )

    @property
    def solver(self) -> Solver:
        """The exact solver, because the reward is the saving over each slot's own optimum."""
        return Solver("exact", self.threads)
