"""The *late price*, which some environments charge for each Gbit that is not served in time."""

from dataclasses import dataclass

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.settings import HINDSIGHT, Settings
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records

MAX_LATE_RATIO = 1_000
"""`price_late` may be at most this many times the BS's price.

An action is a float32, so it can miss a planned rate by 3e-8 of the traffic. Where the BS link is
full, the traffic that it misses is late. At this ratio, that bill is still too small to show in a
score.
"""


@dataclass(frozen=True, kw_only=True)
class LatePriced(Settings):
    """The settings that environments with a late price have in common."""

    CARRIES_OVER = True
    ADMITS = False

    price_late: float = setting(
        30.0,
        Role.TASK,
        "The price of late traffic, in $/Gbit. It must be above the BS's price, and at most "
        f"{MAX_LATE_RATIO:,} times that price.",
    )

    def check_networks(self, networks: Records) -> None:
        """Refuse a late price that does not suit the BS's price in these NETWORK records.

        The late price must be above the BS's price, and at most `MAX_LATE_RATIO` times it.
        """
        highest = MAX_LATE_RATIO * networks["price_bs"].min()
        if self.price_late > highest:
            raise ValueError(
                f"price_late ({self.price_late:g}) may be at most {MAX_LATE_RATIO:,} times "
                f"price_bs, which makes {highest:g}. At a higher price, the rounding of float32 "
                "actions would change the scores. Lower it."
            )
        checks.late_price(self.price_late, networks["price_bs"].max())

    @property
    def scored_against(self) -> str:
        return HINDSIGHT
