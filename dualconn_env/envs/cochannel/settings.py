"""The settings of DualConnCoChannel-v0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.late_price import LatePriced
from dualconn_solvers.cochannel.slots import MAX_ENERGY_PRICE


@dataclass(frozen=True, kw_only=True)
class CoChannelSettings(LatePriced):
    """The arguments of DualConnCoChannel-v0, which bills unserved traffic and energy."""

    MODES: ClassVar[Mapping[str, int]] = {"joint": 3, "fraction": 1, "power": 1}
    CARRIES_OVER = False
    SEVERAL_APS = True
    DEFAULT_SCENARIO = "3gpp-cells"

    env: str = "DualConnCoChannel-v0"
    price_energy: float = setting(
        0.0, Role.TASK, "The price in $/J of the energy that users send.", (0, MAX_ENERGY_PRICE)
    )

    @property
    def scored_against(self) -> str:
        return "certified"
