"""The episodes that a batch of environments is playing, and the ways to read their slots."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from dualconn_env.configuration.settings import Settings
from dualconn_env.core.csi import Csi
from dualconn_env.core.episodes import Episodes, Index
from dualconn_solvers import Problem
from dualconn_solvers.problem import from_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Integers, Records

MAX_ENVS = 65_536


class Batch:
    """Holds one episode for each of `n_envs` environments. `Core` adds actions and rewards.

    A slot is an array of SLOT records, with one record for each link between a user and an AP. The
    links of all users to the first AP come first, then those to the second AP, and so on.

    Args:
        settings: The environment's settings, after `Settings.resolved`.
        n_envs: The number of environments in the batch.
        count_name: What the caller calls `n_envs`, for error messages.
        n_totals: How many numbers are logged for each slot that is played.
    """

    def __init__(self, settings: Settings, n_envs: int, count_name: str, n_totals: int) -> None:
        self.settings = settings
        self.n_envs = checks.integer(count_name, n_envs, 1, MAX_ENVS)
        users = settings.n_users
        checks.size(f"{count_name} × horizon × n_users", self.n_envs * settings.horizon * users)
        self._episodes = Episodes(settings, self.n_envs, n_totals)
        self._state = self._episodes.state
        self.aps = self._episodes.aps
        self.networks = self._state.networks
        self.finished = self._state.finished
        self.played = self._state.played
        self.serving = np.zeros((self.n_envs, users), np.int64)
        """The AP that each user is attached to, or is being handed over to."""
        self.started = False
        self._csi = Csi(
            measured=self._episodes.measured,
            known=np.zeros_like(self._state.slots),
            delay=settings.csi_delay,
            history=settings.history,
            outdated=settings.stale,
        )

    def use_lead_in(self) -> None:
        """Draw `settings.lead_in` more slots before each episode, to be its first CSI reports."""
        settings = self.settings
        drawn = settings.lead_in + settings.horizon
        checks.size("(csi_delay + horizon) × n_users", drawn * settings.n_users)
        self._episodes.lead_in = settings.lead_in
        self._csi = self._csi._replace(delay=settings.csi_delay - settings.lead_in)

    def require_started(self) -> None:
        """Raise Gymnasium's `ResetNeeded` if no episode has begun yet."""
        if not self.started:
            raise ResetNeeded("There is no episode yet. Call reset() first.")

    @property
    def slots_left(self) -> Integers:
        """How many slots each episode has left, counting the slot that is about to be played."""
        return self._state.lengths - self.played

    @property
    def slots(self) -> Records:
        """The true slots that the next actions will be played on, shaped `(envs, links)`."""
        self.require_started()
        return self._state.slots

    @property
    def reported(self) -> Records:
        """`slots` as the agent knows them: the newest reported gains, and the present demands."""
        self.require_started()
        if not self.settings.stale:
            return self._state.slots
        return self._report(np.arange(self.n_envs), self.played)

    @property
    def report_age(self) -> int:
        """How many slots old the first environment's newest CSI report is."""
        return min(self.settings.csi_delay, self._episodes.lead_in + int(self.played[0]))

    def measured(self, env: int) -> Records:
        """A copy of one environment's CSI reports as they were measured, with a row for each."""
        return self._csi.measured[env].copy()

    def episode_slots(self, *index: int | slice | Index | Flags) -> Records:
        """A copy of some slots after admission control, indexed by environment and then by slot."""
        return self._episodes.as_played(*index)

    def last_slots(self) -> Records:
        """The slots that were just played, shaped `(envs, users)`.

        Each user's record describes its link to its serving AP.
        """
        envs = np.arange(self.n_envs)
        return self._serving_links(self.episode_slots(envs, self.played - 1), envs)

    def problem(self, slots: Records, batched: bool) -> Any:
        """Convert slots shaped `(envs, links)` into a Problem.

        If `batched`, the Problem has a row for each environment. Otherwise it is the first
        environment's slot. An environment that can have several APs gives a list, with a Problem
        for each AP.
        """
        networks = self.networks
        if batched and (networks != networks[0]).any():
            raise ValueError(
                "These environments differ in limits or prices, so no one Problem describes them."
            )
        return self._problems(slots if batched else slots[0], 0)

    def episode(self, env: int) -> Any:
        """One environment's whole episode before admission control, with a row for each slot.

        It is a Problem, or where there can be several APs, a list with one for each.
        """
        self.require_started()
        return self._problems(self._state.table[env, : self._state.lengths[env]], env)

    def _problems(self, links: Records, env: int) -> Problem | list[Problem]:
        by_ap = np.split(links, self.aps, axis=-1)
        problems = [from_records(slots.copy(), self.networks[env].copy()) for slots in by_ap]
        return problems if self.settings.SEVERAL_APS else problems[0]

    def _report(self, envs: int | Index, slot_numbers: int | Integers) -> Records:
        """What the agents of these environments are told in the slots with these numbers."""
        now = np.minimum(slot_numbers, self._state.lengths[envs] - 1)
        reported = self._csi.measured[envs, np.maximum(now - self._csi.delay, 0)].copy()
        reported["demand"] = self._state.table["demand"][envs, now]
        return reported

    def _serving_links(self, links: Records, envs: int | Index) -> Records:
        """From all the links of a slot, pick each user's link to its serving AP."""
        users = self.settings.n_users
        return np.take_along_axis(links, self.serving[envs] * users + np.arange(users), -1)
