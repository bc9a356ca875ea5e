"""Each user's traffic, outage, power and cost, collected from the outcomes of any environment.

It relies only on what every environment gives: the rates and powers of each slot, and the demands
as they were drawn. An environment that drops traffic at a price names that amount `"late"`, and one
with queues names what still waits `"backlog"`.
"""

import numpy as np

from dualconn_env.core.base import Core, Tally
from dualconn_env.scenarios.episode import each_ap
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Flags, Floats

USER_FIGURES = ("demand", "rate_ap", "rate_bs", "unserved", "outage", "power", "cost")
"""The keys of `Report.by_user`, in the order of the second axis of `Report.user_means`."""
ROUNDING = 1e-6
"""Unserved traffic below this part of a user's traffic is only the rounding of a float32 action."""


class UserLog:
    """Keeps each user's rates, powers and other results in every slot of a batch of episodes.

    The episodes must have begun together, in the environments of one core.
    """

    def __init__(self, core: Core) -> None:
        self._core, settings = core, core.settings
        shape = (core.n_envs, settings.horizon, len(core.KEYS.amounts), settings.n_users)
        self._amounts = np.zeros(shape)

    def record(self, slot: int) -> None:
        """Store the users' results of the step that the core has just played, under `slot`."""
        assert self._core.last is not None
        self._amounts[:, slot] = self._core.last.amounts

    def tally(self) -> Tally:
        """Give the arrays that the core logged of its finished episodes, and two more for a report.

        `"included"` marks the slots that any figure counts. `"user_means"` has the means of each
        user's figures, such as its rates and its cost, over those slots, shaped
        `(episodes, figures, users)`.
        """
        tally, settings = self._core.tally(), self._core.settings
        late_enough = np.arange(settings.horizon) >= settings.csi_delay - settings.lead_in
        included = tally["played"] & late_enough
        failed = tally.get("violation", np.zeros(included.shape)) > 0
        return tally | {"included": included, "user_means": self._means(included, failed)}

    def _means(self, included: Flags, failed: Flags) -> Floats:
        """Give each user's mean of each of USER_FIGURES, shaped `(episodes, figures, users)`.

        Both arguments are shaped `(episodes, horizon)`. `included` marks the slots to average over.
        `failed` marks the slots with an outage, which are billed as if nothing was offloaded.
        """
        amounts = dict(zip(self._core.KEYS.amounts, np.moveaxis(self._amounts, 2, 0), strict=True))
        demand, served = self._drawn_demand(), amounts["rate_ap"] + amounts["rate_bs"]
        unserved = amounts.get("late", np.maximum(demand - served, 0))
        offered = demand
        if "backlog" in amounts:  # what rounding leaves of a long queue may fall due much later
            offered = np.maximum.accumulate(served + unserved + amounts["backlog"], axis=1)
        figures = amounts | {
            "demand": demand,
            "unserved": unserved,
            "outage": unserved > ROUNDING * offered,
            "power": amounts["power_ap"] + amounts["power_bs"],
        }
        all_at_bs = self._core.networks["price_bs"][:, None] * demand / GBIT
        figures["cost"] = np.where(failed[..., None], all_at_bs, self._bills(figures))
        sums = [figures[name].sum(axis=1, where=included[..., None]) for name in USER_FIGURES]
        slots = included.sum(axis=1)
        return np.asarray(np.stack(sums, 1) / np.where(slots > 0, slots, np.nan)[:, None, None])

    def _drawn_demand(self) -> Floats:
        """Give the demands before admission control, shaped `(episodes, horizon, users)`."""
        demand = np.zeros_like(self._amounts[:, :, 0])
        for env, rows in enumerate(demand):
            drawn = each_ap(self._core.episode(env))[0].demand
            rows[: len(drawn)] = drawn
        return demand

    def _bills(self, figures: dict[str, Floats]) -> Floats:
        """Give each user's cost in $/s, from its rates, its unserved traffic and its power.

        Unserved traffic is billed at the late price, or at the BS's price if there is none.
        """
        settings, networks = self._core.settings, self._core.networks[:, None]
        for_traffic = (
            networks["price_ap"] * figures["rate_ap"]
            + networks["price_bs"] * figures["rate_bs"]
            + getattr(settings, "price_late", networks["price_bs"]) * figures["unserved"]
        )
        for_energy = getattr(settings, "price_energy", 0.0) * figures["power"]
        return np.asarray(for_traffic / GBIT + for_energy)


def jain_indices(demand: Floats, unserved: Floats) -> Floats:
    """Give each episode's Jain index of the shares of their demands that its users were served.

    The arguments are shaped `(episodes, users)`. Users without demand are left out, and an episode
    with no other user gets NaN. If nobody was served, all fared alike, and the index is 1.
    """
    active = demand > 0
    shares = np.divide(demand - unserved, demand, np.zeros_like(demand), where=active).clip(0, 1)
    spread = active.sum(axis=1) * (shares**2).sum(axis=1)
    alike = np.where(active.any(axis=1), 1.0, np.nan)
    indices: Floats = np.divide(shares.sum(axis=1) ** 2, spread, alike, where=spread > 0)
    return indices.clip(0, 1)
