"""The settings of environments that bill unserved traffic, and are scored in hindsight."""

from dataclasses import dataclass

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.settings import HINDSIGHT, Settings
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records


@dataclass(frozen=True, kw_only=True)
class LatePriced(Settings):
    CARRIES_OVER, ADMITS = True, False

    price_late: float = setting(30.0, Role.TASK, "$/Gbit of late traffic, above the BS's price.")

    def check_networks(self, networks: Records) -> None:
        checks.late_price(self.price_late, networks["price_bs"].max(), high=float("inf"))

    @property
    def scored_against(self) -> str:
        return HINDSIGHT
