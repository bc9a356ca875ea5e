"""The core of DualConnMultiAP-v0, which plays a batch of its episodes."""

from functools import partial

import numpy as np

from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core, Tally, Task
from dualconn_env.core.episodes import Index, Options
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Outcome
from dualconn_env.envs.multi_ap import dynamics, step
from dualconn_env.envs.multi_ap.observation import widths
from dualconn_env.envs.multi_ap.rendering import Handovers
from dualconn_env.envs.multi_ap.settings import MultiApSettings
from dualconn_env.radio import RATE_AP
from dualconn_solvers import Problem, solve_handovers
from dualconn_solvers.multi_ap.episode import HandoverSchedule, check_size, checked_start
from dualconn_solvers.multi_ap.slot import HANDOVER, workspace
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Records
from dualconn_solvers.support.threads import run_rows

_PING_PONG_SLOTS = 5
"""A handover is a ping-pong if it returns to the AP that was left at most this many slots ago."""


class MultiApCore(Core):
    """Offloading through several APs, where a handover takes a slot.

    ## Description
    Each AP has a channel of its own, on which its users interfere. A user is attached to one AP.
    Naming another is a handover: for that slot only the BS carries the user. Demand that is not
    served in its slot is billed at `price_late`.

    ## Action Space
    In the `"joint"` mode, a `Box(-1, 1)` that reshapes to `(users, aps + 2)`: an entry for each AP,
    of which the highest is named, an offload fraction and a ceiling on the AP power. In the
    `"association"` mode, a `MultiDiscrete` of each user's AP, and a solver does the rest.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 11 + 2 * aps)`: the features of `DualConn-v0` for the
    attached AP, the number of APs, the time left, the late price, and for each AP whether the user
    is attached to it and its SNR.

    ## Rewards
    The price of the slot's whole demand at `price_ap`, less the slot's cost, divided by
    `users * price_bs * bandwidth_bs`. So it is 0 at best.
    `evaluate` scores an episode against `hindsight().lower_bound`.

    ## Starting State
    Each user is attached to the AP that its first CSI report shows to be strongest.
    `options={"problems": [...], "start": [...]}` plays given slots from given first APs.
    `problems` has a batch Problem for each AP.

    ## Episode End
    Terminated after `horizon` slots.
    """

    SETTINGS = MultiApSettings
    KEYS = dynamics.KEYS
    OWN_OPTIONS = ("start",)
    KNOWN = ("by_user", "serving")
    settings: MultiApSettings

    def __init__(self, settings: MultiApSettings, n_envs: int, count_name: str) -> None:
        users = settings.n_users
        check_size(settings.horizon, users, getattr(settings.scenario, "n_aps", 1))
        super().__init__(settings, n_envs, count_name)
        self.carried = (self.serving,)
        self._attachments = step.Attachments(
            attached=self.serving,
            named=np.zeros((self.n_envs, 1 + settings.horizon, users), int),
            serving=np.zeros(users, np.int64),
            at_ap=np.zeros((4, users)),
            price_late=settings.price_late,
        )

    def _count_features(self) -> int:
        own, block = widths(self.settings.history)
        return own + self.aps * block

    def _count_entries(self) -> tuple[int, int]:
        return (self.aps + 2, 0) if self.settings.action == "joint" else (1, self.aps)

    def by_user(self, links: Records) -> tuple[Floats, Records]:
        """Regroup slots shaped `(envs, links)` by user.

        It returns the gains to the APs, shaped `(envs, users, aps)`, and a record for each user
        that has its BS gain and its demand.
        """
        gains = links["gain_ap"].reshape(len(links), self.aps, -1).swapaxes(1, 2)
        return gains.copy(), links[:, : self.settings.n_users].copy()

    def task(self, env: int) -> Task:
        start = self._attachments.named[env, 0].copy()
        return partial(solve_handovers, self.episode(env), start, self.settings.price_late)

    def _check_own_options(self, options: Options) -> None:
        if "start" in options:
            checked_start("options['start']", options["start"], self.settings.n_users, self.aps)

    def _start(self, envs: Index, chances: Floats, options: Options) -> None:
        strongest = self.by_user(self.reported[envs])[0].argmax(axis=2)
        self.serving[envs] = options.get("start", strongest)
        self._attachments.named[envs] = self.serving[envs, None]

    def _observe(self, out: Observation) -> None:
        step.observe(self._state, self._attachments, self._csi, out)

    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        if self.choices:
            actions = self._allocate_by_solver(actions, outcome)
        self._call(step.play, self._state, self._attachments, self._csi, actions, outcome, trial)

    def _allocate_by_solver(self, named: Floats, outcome: Outcome) -> Floats:
        """Write the cheapest rates and powers for each "association" action into the outcome.

        An "association" action only chooses each user's AP. `named` holds those choices, shaped
        `(rows, users)`, with an equal block of rows for each environment.

        The result is the actions to play, which are usually `named` itself. But the solver knows
        only the reported gains. So with outdated channel reports, its plan is turned into actions
        of the "joint" mode, which also set the offload fractions, and those are played on the true
        channels.
        """
        rows_per_env = len(named) // self.n_envs
        stays = named == self.serving.repeat(rows_per_env, axis=0)
        serving = np.where(stays, named, HANDOVER).astype(np.int64)
        gains, users = self.by_user(self.reported)
        run_rows(
            step.allocate_rows,
            (serving, (gains, users, self.networks), self.settings.price_late, outcome.amounts),
            lambda: (workspace(self.settings.n_users),),
            self._episodes.threads,
        )
        if not self.settings.stale:
            return named
        rates = outcome.amounts[:, RATE_AP]
        demand = users["demand"].repeat(rows_per_env, axis=0)
        return dynamics.joint_action(named, self.aps, rates, demand).astype(float)

    def action_for(self, solution: object, batched: bool) -> Action:
        named, rates = self._scheduled(solution, HandoverSchedule, ("ap", "rate_ap")).swapaxes(0, 1)
        action: Action = named.astype(np.int64)
        if not self.choices:
            demand = self.by_user(self.slots)[1]["demand"]
            action = dynamics.joint_action(named, self.aps, rates, demand)
        return action if batched else action[0]

    def own_rewards(self) -> Floats:
        assert self.last is not None
        amounts = self.last.amounts.swapaxes(0, 1)
        return np.asarray(dynamics.bill(amounts, self.networks, self.settings.price_late)[1])

    def tally(self) -> Tally:
        """The arrays for an evaluation's report, with three added to the usual ones.

        - `"handovers"` is the share of the users that hand over in each slot.
        - `"ping_pongs"` is the share of the users that hand over to the AP that they just left.
        - `"price_late"` is what 1 bit/s of late traffic costs, in $/s.
        """
        tally = super().tally()
        named = self._attachments.named
        moves = (named[:, 1:] != named[:, :-1]) & tally["played"][..., None]
        ping_pongs = np.zeros(tally["cost"].shape)
        left_ap = named[:, 0]
        left_in_slot = np.full(self.serving.shape, -np.inf)
        for now, moved in enumerate(moves.swapaxes(0, 1)):
            recently = now - left_in_slot <= _PING_PONG_SLOTS
            ping_pongs[:, now] = (moved & (named[:, now + 1] == left_ap) & recently).mean(axis=1)
            left_ap = np.where(moved, named[:, now], left_ap)
            left_in_slot = np.where(moved, now, left_in_slot)
        tally["price_late"] = np.full(self.n_envs, self.settings.price_late / GBIT)
        return tally | {"handovers": moves.mean(axis=2), "ping_pongs": ping_pongs}

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Handovers:
        played = self.played[env]
        costs = self._state.log[env, :played, dynamics.COST]
        return Handovers(self._attachments.named[env, : played + 1], amounts[dynamics.LATE], costs)
