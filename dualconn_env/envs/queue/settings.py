"""The declaration of DualConnQueue-v0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.settings import HINDSIGHT, Settings
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Records


@dataclass(frozen=True, kw_only=True)
class QueueSettings(Settings):
    MODES: ClassVar[Mapping[str, int]] = {"joint": 3, "prices": 1}
    CARRIES_OVER, ADMITS = True, False

    env: str = "DualConnQueue-v0"
    max_deadline: int = setting(4, Role.SPACES | Role.TASK, "The most slots to wait.", (0, 1000))
    price_late: float = setting(30.0, Role.TASK, "$/Gbit of late traffic, above the BS's price.")

    def check_networks(self, networks: Records) -> None:
        if self.price_late <= (price_bs := networks["price_bs"].max()):
            raise ValueError(
                f"price_late ({self.price_late:g}) must be above price_bs ({price_bs:g}), or "
                "dropping traffic would pay. Raise it."
            )

    @property
    def scored_against(self) -> str:
        return HINDSIGHT

    @property
    def solver(self) -> Solver:
        """The reward is the saving over serving each slot at once, at its optimum."""
        return Solver("exact", self.threads)
