"""A batch of DualConnMultiAP-v0."""

from functools import partial
from typing import Any

import numpy as np

from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core, Tally, Task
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
    Minus what the slot costs beyond the AP's price for all of its demand, in a unit that depends on
    the network alone. `evaluate` scores an episode against `hindsight().lower_bound`.

    ## Starting State
    Each user is attached to the AP that its first CSI report shows to be strongest.
    `options={"problems": [...], "start": [...]}` plays
    given slots, with a batch for each AP.

    ## Episode End
    Terminated after `horizon` slots.
    """

    SETTINGS, KEYS, OWN_OPTIONS = MultiApSettings, dynamics.KEYS, ("start",)
    KNOWN = ("by_user",)
    settings: MultiApSettings

    def __init__(self, settings: MultiApSettings, n_envs: int, count_name: str) -> None:
        check_size(
            settings.horizon, users := settings.n_users, getattr(settings.scenario, "n_aps", 1)
        )
        super().__init__(settings, n_envs, count_name)
        self.carried, named = (
            (self.serving,),
            np.zeros((self.n_envs, 1 + settings.horizon, users), int),
        )
        work = np.zeros(users, np.int64), np.zeros((4, users))
        self._held = step.Attachments(self.serving, named, *work, settings.price_late)

    def _count_features(self) -> int:
        own, block = widths(self.settings.history)
        return own + self.aps * block

    def _count_entries(self) -> tuple[int, int]:
        return (self.aps + 2, 0) if self.settings.action == "joint" else (1, self.aps)

    def by_user(self, links: Records) -> tuple[Floats, Records]:
        """The gains to the APs, shaped `(envs, users, aps)`, and each user's own record."""
        gains = links["gain_ap"].reshape(len(links), self.aps, -1).swapaxes(1, 2)
        return gains.copy(), links[:, : self.settings.n_users].copy()

    def task(self, env: int) -> Task:
        episode, start = self.episode(env), self._held.named[env, 0].copy()
        return partial(solve_handovers, episode, start, self.settings.price_late)

    def _check_own_options(self, options: dict[str, Any]) -> None:
        if "start" in options:
            checked_start("options['start']", options["start"], self.settings.n_users, self.aps)

    def _start(self, envs: Any, chances: Floats, options: dict[str, Any]) -> None:
        strongest = self.by_user(self.reported[envs])[0].argmax(axis=2)
        self.serving[envs] = options.get("start", strongest)
        self._held.named[envs] = self.serving[envs, None]

    def _observe(self, out: Observation) -> None:
        step.observe(self._state, self._held, self._csi, out)

    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        if self.choices:
            count, users = len(actions) // self.n_envs, self.settings.n_users
            stays = actions == self.serving.repeat(count, axis=0)
            serving = np.where(stays, actions, HANDOVER).astype(np.int64)
            reported = (*self.by_user(self.reported), self.networks)
            arguments = (serving, reported, self.settings.price_late, outcome.amounts)
            run_rows(
                step.allocate_rows, arguments, lambda: (workspace(users),), self._episodes.threads
            )
            if self.settings.stale:  # the solver knew only the reports
                rates, demand = outcome.amounts[:, RATE_AP], reported[1]["demand"].repeat(count, 0)
                actions = dynamics.joint_action(actions, self.aps, rates, demand).astype(float)
        self._call(step.play, self._state, self._held, self._csi, actions, outcome, trial)

    def action_for(self, solution: object, batched: bool) -> Action:
        named, rates = self._scheduled(solution, HandoverSchedule, ("ap", "rate_ap")).swapaxes(0, 1)
        action: Action = named.astype(np.int64)
        if not self.choices:
            action = dynamics.joint_action(
                named, self.aps, rates, self.by_user(self.slots)[1]["demand"]
            )
        return action if batched else action[0]

    def own_rewards(self) -> Floats:
        assert self.last is not None
        amounts = self.last.amounts.swapaxes(0, 1)
        return np.asarray(dynamics.bill(amounts, self.networks, self.settings.price_late)[1])

    def tally(self) -> Tally:
        """With the shares of the users that hand over, and that so return to an AP just left."""
        named, tally = self._held.named, super().tally()
        moves = (named[:, 1:] != named[:, :-1]) & tally["played"][..., None]
        back = np.zeros(tally["cost"].shape)
        left, when = named[:, 0], np.full(self.serving.shape, -np.inf)
        for now, moved in enumerate(moves.swapaxes(0, 1)):
            returns = moved & (named[:, now + 1] == left) & (now - when <= _PING_PONG_SLOTS)
            back[:, now] = returns.mean(axis=1)
            left, when = np.where(moved, named[:, now], left), np.where(moved, now, when)
        tally["price_late"] = np.full(self.n_envs, self.settings.price_late / GBIT)
        return tally | {"handovers": moves.mean(axis=2), "ping_pongs": back}

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Handovers:
        played = self.played[env]
        costs = self._state.log[env, :played, dynamics.COST]
        return Handovers(self._held.named[env, : played + 1], amounts[dynamics.LATE], costs)
