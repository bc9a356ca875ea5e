"""The core of DualConnQueue-v0, which plays a batch of its episodes."""

from functools import partial

import numpy as np

from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core, Tally, Task
from dualconn_env.core.episodes import Index, Options
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Outcome
from dualconn_env.envs.queue import dynamics, step
from dualconn_env.envs.queue.rendering import Backlogs
from dualconn_env.envs.queue.settings import QueueSettings
from dualconn_env.radio import RATE_AP, RATE_BS
from dualconn_solvers import Problem, solve_episode
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.priced.packing import workspace
from dualconn_solvers.problem import GBIT
from dualconn_solvers.queue.episode import Schedule
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records
from dualconn_solvers.support.threads import run_rows


class QueueCore(Core):
    """Offloading in which traffic may wait for a better channel, until its deadline.

    ## Description
    A slot's demand is that slot's arrivals. Each user's traffic may wait for its own number of
    slots, drawn for the episode from 0 to `max_deadline`, and the oldest goes first. What is left
    then is dropped, and billed at `price_late`.

    ## Action Space
    `Box(-1, 1)`. In the `"joint"` mode each user has the part of its backlog to offload, a ceiling
    on its AP power, and the part of what is not yet due to send to the BS early. In the `"prices"`
    mode it has one entry, the value of sending its waiting traffic now, and a solver does the rest.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 12 + max_deadline)`: the features of `DualConn-v0`
    for the whole backlog, the backlog by slots left, the deadline, the time left and the late
    price.

    ## Rewards
    The saving over serving each slot at once, less a charge for the growth of the backlog, which
    sums to 0 over an episode. `evaluate` scores an episode against `hindsight().lower_bound`.

    ## Starting State
    Queues start empty. `options={"problem": p, "deadlines": [...]}` plays the batch `p`.

    ## Episode End
    Terminated after `horizon` slots, when everything that is left is due.
    """

    SETTINGS = QueueSettings
    KEYS = dynamics.KEYS
    OWN_OPTIONS = ("deadlines",)
    KNOWN = ("backlogs", "deadlines", "realise")
    settings: QueueSettings

    def __init__(self, settings: QueueSettings, n_envs: int, count_name: str) -> None:
        self._classes = settings.max_deadline + 1
        super().__init__(settings, n_envs, count_name)
        shape = (self.n_envs, settings.n_users)
        self.backlogs = np.zeros((*shape, self._classes))
        """The waiting traffic in bit/s, including this slot's arrivals. It is shaped
        `(envs, users, max_deadline + 1)`, and entry k of the last axis may wait k more slots."""
        self.deadlines = np.zeros(shape, np.int64)
        self.carried = (self.backlogs,)
        self._queues = step.Queues(
            backlogs=self.backlogs,
            deadlines=self.deadlines,
            at_once=np.zeros((self.n_envs, settings.horizon)),
            scales=np.zeros(self.n_envs),
            price_late=settings.price_late,
        )
        self._no_wait = np.empty((self.n_envs, settings.horizon))
        """What `_no_wait_costs` has found in the present episodes. The other slots hold NaN."""

    def _count_features(self) -> int:
        return super()._count_features() + self._classes + len(step.LAST_FEATURES)

    def task(self, env: int) -> Task:
        episode, deadlines = self.episode(env), self.deadlines[env].copy()
        return partial(solve_episode, episode, deadlines, self.settings.price_late)

    def _check_own_options(self, options: Options) -> None:
        if "deadlines" in options:
            users, most = self.settings.n_users, self.settings.max_deadline
            mend = "Make the environment with a higher max_deadline for longer ones."
            slots = checks.amounts("options['deadlines']", options["deadlines"], most, mend)
            if slots.shape not in ((), (users,)) or (slots % 1).any():
                raise ValueError(f"options['deadlines'] must be {users} whole numbers of slots.")

    def _start(self, envs: Index, chances: Floats, options: Options) -> None:
        self.deadlines[envs] = options.get("deadlines", chances * self._classes)
        self._no_wait[envs] = np.nan
        step.start(self._state, self._queues, envs)

    def _observe(self, out: Observation) -> None:
        step.observe(self._state, self._queues, self._csi, out)

    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        backlogs = self.backlogs
        joint = self.settings.action == "joint"
        if trial:
            backlogs = backlogs.repeat(len(actions) // self.n_envs, axis=0)
        if not joint:
            known = self.reported, self.networks, self._queues
            self._carry_at_prices(actions, *known, outcome.amounts)
            if self.settings.stale:
                # The solver knew only the reports, so its plan is now played on the true channels.
                joint = True
                actions = dynamics.action_for(backlogs, outcome.amounts).astype(float)
        batch = self._state, self._queues, self._csi
        self._call(step.play, *batch, backlogs, joint, actions, outcome, trial)

    def _carry_at_prices(
        self, actions: Floats, slots: Records, networks: Records, held: step.Queues, out: Floats
    ) -> None:
        users = self.settings.n_users
        run_rows(
            step.carry_at_prices,
            (actions, slots, networks, held, out),
            lambda: (workspace(users, 2), np.empty((2, users, 2))),
            self._episodes.threads,
        )

    def _no_wait_costs(self, env: int, n_slots: int) -> Floats:
        """The lowest cost in $/s of each of an episode's first slots, if no traffic may wait.

        The reward's at-once cost is quicker to find, but it can be higher. It drops either all of a
        user's arrivals or none, and it drops them only in a slot that cannot carry everything.
        """
        costs = self._no_wait[env, :n_slots]
        unsolved = np.flatnonzero(np.isnan(costs))
        slots, network = self._state.table[env, unsolved], self.networks[env]
        networks, arrivals = np.tile(network, (len(slots), 1)), slots["demand"]
        all_due = self._queues._replace(backlogs=arrivals[..., None].copy())
        amounts = np.zeros((len(slots), len(ALLOCATION), self.settings.n_users))
        self._carry_at_prices(np.zeros(arrivals.shape), slots, networks, all_due, amounts)
        rate_ap, rate_bs = amounts[:, RATE_AP], amounts[:, RATE_BS]
        bills = network["price_ap"] * rate_ap + network["price_bs"] * rate_bs
        bills += self.settings.price_late * (arrivals - rate_ap - rate_bs)
        costs[unsolved] = bills.sum(axis=1) / GBIT
        return costs.copy()

    def action_for(self, solution: object, batched: bool) -> Action:
        if self.settings.action != "joint":
            raise ValueError('Only action="joint" can follow a schedule. Make it with that mode.')
        action = self.realise(self._scheduled(solution, Schedule, ALLOCATION))
        return action if batched else action[0]

    def realise(self, allocations: Floats) -> Action:
        """Convert wanted rates into actions of the "joint" mode, for the present backlogs.

        In that mode, a user's entries are the part of its backlog to offload, a ceiling on its AP
        power, and the part of its waiting traffic to send to the BS early. `allocations` is shaped
        `(envs, 4, users)`, with the AP rate, the BS rate, the AP power and the BS power. Only the
        rates are read. The result has a flat action for each environment.
        """
        return dynamics.action_for(self.backlogs, allocations)

    def own_rewards(self) -> Floats:
        """The last step's reward for each user's own traffic, shaped `(envs, users)`.

        One user has no optimum of its own, so its saving is measured against offloading all of its
        arrivals at once.
        """
        assert self.last is not None
        rate_ap, rate_bs, _, _, late, _ = self.last.amounts.swapaxes(0, 1)
        arrivals = self.last_slots()["demand"]
        price_ap, price_bs = self.networks["price_ap"], self.networks["price_bs"]
        price_late = self.settings.price_late
        saving = price_ap * (arrivals - rate_ap) - price_bs * rate_bs - price_late * late
        saving -= price_bs * (arrivals - rate_ap - rate_bs - late)  # the backlog's growth
        return np.asarray(saving / GBIT * self._queues.scales[:, None] * self.settings.n_users)

    def tally(self) -> Tally:
        """The arrays for an evaluation's report, with two added to the usual ones.

        `"price_late"` is what 1 bit/s of late traffic costs in $/s. `"no_wait_cost"` is each slot's
        lowest cost if no traffic may wait.
        """
        price_late = np.full(self.n_envs, self.settings.price_late / GBIT)
        no_wait = np.zeros((self.n_envs, self.settings.horizon))
        for env, length in enumerate(self._state.lengths):
            no_wait[env, :length] = self._no_wait_costs(env, length)
        return super().tally() | {"price_late": price_late, "no_wait_cost": no_wait}

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Backlogs:
        played = self.played[env]
        backlog = self.backlogs[env].copy()
        if played and not self.finished[env]:  # The frame leaves out the next slot's arrivals.
            classes = np.minimum(self.deadlines[env], self.slots_left[env] - 1)
            backlog[np.arange(len(backlog)), classes] -= self.slots["demand"][env]
        costs = self._state.log[env, :played, dynamics.COST], self._no_wait_costs(env, played)
        return Backlogs(backlog.clip(0), amounts[dynamics.LATE], self.deadlines[env], *costs)
