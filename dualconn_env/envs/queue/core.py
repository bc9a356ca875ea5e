"""DualConnQueue-v0: traffic may wait for a better channel, until its deadline."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.base import Core
from dualconn_env.core.observation import BACKLOG_EXTRAS, Observation
from dualconn_env.core.outcome import Outcome
from dualconn_env.core.scene import Backlogs
from dualconn_env.core.settings import SHARED, Settings
from dualconn_env.envs.queue import rules as queues
from dualconn_env.envs.queue import step as queue_step
from dualconn_env.envs.slot.inverse_actions import Action
from dualconn_env.scenarios.base import Network
from dualconn_env.scenarios.dataset import Dataset
from dualconn_solvers import Problem
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.priced.packing import workspace
from dualconn_solvers.problem import GBIT, from_records, to_records
from dualconn_solvers.queue.episode import Schedule, solve_episode
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records
from dualconn_solvers.support.threads import run_rows

_MAX_DEADLINE = 1000


class Task(NamedTuple):
    """The arguments of `solve_episode`."""

    problem: Problem
    deadlines: Any
    price_late: float


class QueueTally(NamedTuple):
    """The first five are shaped `(episodes, horizon)`, and are sums over users."""

    cost: Floats
    at_once_cost: Floats
    arrivals: Floats
    late: Floats
    backlog: Floats
    tasks: Any
    """A Task for each episode, as an array of objects."""


class QueueCore(Core):
    ID, MODES, KEYS = "DualConnQueue-v0", queues.MODES, queues.KEYS
    ARGUMENTS = (*SHARED, "max_deadline", "price_late")
    OPTIONS = (*Core.OPTIONS, "deadlines")
    _CARRIES_OVER = True

    def __init__(self, settings: Settings, n_envs: int, count_name: str) -> None:
        super().__init__(settings, n_envs, count_name)
        shape, classes = (self.n_envs, settings.n_users), settings.max_deadline + 1
        checks.size(f"{count_name} × n_users × max_deadline", shape[0] * shape[1] * classes)
        self._episodes.solved_ahead = True  # the reward's unit depends on the whole episode
        self._held = queue_step.Queues(
            np.zeros((*shape, classes)),
            np.zeros(shape, np.int64),
            self._episodes.lengths,
            np.zeros((self.n_envs, settings.horizon)),
            np.zeros(self.n_envs),
            float(settings.price_late),
        )

    @classmethod
    def check_settings(cls, settings: Settings) -> None:
        checks.integer("max_deadline", settings.max_deadline, 0, _MAX_DEADLINE)
        checks.number("price_late", settings.price_late)
        if isinstance(settings.scenario, Network | Dataset):
            _check_price(settings.price_late, settings.scenario.network)

    @property
    def backlogs(self) -> Floats:
        """bit/s, shaped `(envs, users, slots left)`, with this slot's arrivals."""
        return self._held.backlogs

    @property
    def deadlines(self) -> Any:
        self.require_started()
        return self._held.deadlines

    @property
    def slots_left(self) -> Any:
        """In each episode, counting the one about to be played."""
        return self._held.lengths - self.played

    def task(self, env: int) -> Task:
        deadlines = self.deadlines[env].copy()
        slots = self._state.table[env, : self._held.lengths[env]].copy()
        problem = from_records(slots, self.networks[env].copy())
        return Task(problem, deadlines, self._held.price_late)

    def hindsight(self, batched: bool) -> Schedule | list[Schedule]:
        schedules = [solve_episode(*self.task(env)) for env in range(self.n_envs)]
        return schedules if batched else schedules[0]

    def _check_own_options(self, options: dict[str, Any]) -> None:
        users, horizon, most = self.settings.n_users, self.settings.horizon, self._classes - 1
        if (problem := options.get("problem")) is not None:
            _check_price(self._held.price_late, to_records(problem)[1])
            if problem.batched and len(problem.demand) > horizon:
                raise ValueError(
                    f"options['problem'] has {len(problem.demand):,} slots, but horizon is "
                    f"{horizon:,}. Make the environment with horizon={len(problem.demand)}."
                )
        if "deadlines" in options:
            mend = "Make the environment with a higher max_deadline for longer ones."
            slots = checks.amounts("options['deadlines']", options["deadlines"], most, mend)
            if slots.shape not in ((), (users,)) or (slots % 1).any():
                raise ValueError(f"options['deadlines'] must be {users} whole numbers of slots.")

    def _begin(self, envs: Any, generators: Sequence[Any], options: dict[str, Any]) -> None:
        held, slots = self._held, self.settings.horizon
        if (problem := options.get("problem")) is not None:
            # Every row of the table is solved, so a short episode's last slot fills it up.
            given, network = to_records(problem)
            slots = len(given) if problem.batched else slots
            rows = np.minimum(np.arange(self.settings.horizon), len(given) - 1)
            options = options | {"problem": from_records(given[rows], network[0])}
        super()._begin(envs, generators, options)
        self.finished[envs] = True  # and they stay so if their prices are refused
        _check_price(held.price_late, self.networks[envs])
        self.finished[envs], held.lengths[envs] = False, slots
        queue_step.start(self._state, held, envs)

    def _draw_more(self, env: int, chance: Floats, options: dict[str, Any]) -> None:
        self._held.deadlines[env] = options.get("deadlines", chance * self._classes)

    @property
    def _classes(self) -> int:
        return self.settings.max_deadline + 1

    @property
    def _own_features(self) -> int:
        return self._classes + len(BACKLOG_EXTRAS)

    def _observe(self, out: Observation) -> None:
        queue_step.observe(self._state, self._held, self._reports, out)

    def _play(self, actions: Floats, outcome: Outcome) -> None:
        joint, actions = self._allocate(actions, self.backlogs, outcome)
        self._call(queue_step.play, self._state, self._held, self._reports, joint, actions, outcome)

    def _try(self, actions: Floats, outcome: Outcome) -> None:
        backlogs = self.backlogs.repeat(len(actions) // self.n_envs, axis=0)
        chosen = self._allocate(actions, backlogs, outcome)
        queue_step.try_actions(self._state, self._held, self._reports, *chosen, backlogs, outcome)

    def _allocate(self, actions: Floats, backlogs: Floats, outcome: Outcome) -> tuple[bool, Floats]:
        """Solve for any prices. Gives whether "joint" actions are left to play, and those."""
        if self.settings.action == "joint":
            return True, actions
        users = self.settings.n_users
        run_rows(
            queue_step.carry_at_prices,
            (actions, self.reported, self.networks, self._held, outcome.amounts),
            lambda: (workspace(users, 2), np.empty((2, users, 2))),
            self._episodes.threads,
        )
        if self.settings.stale:  # the solver knew only the reports
            return True, queues.action_for(backlogs, outcome.amounts).astype(float)
        return False, actions

    def action_for(self, solution: Any, batched: bool) -> Action:
        self.require_started()
        if self.settings.action != "joint":
            raise ValueError('Only action="joint" can follow a schedule. Make it with that mode.')
        each = solution if batched and isinstance(solution, Sequence) else [solution]
        if len(each) != self.n_envs or not all(isinstance(x, Schedule) for x in each):
            raise TypeError("solution must be what hindsight() or solve_episode gives.")
        allocations = np.empty((self.n_envs, len(ALLOCATION), self.settings.n_users))
        for env, schedule in enumerate(each):
            shape = (int(self._held.lengths[env]), self.settings.n_users)
            if schedule.rate_ap.shape != shape:
                raise ValueError(f"The schedule has shape {schedule.rate_ap.shape}, not {shape}.")
            now = min(self.played[env], shape[0] - 1)
            allocations[env] = [getattr(schedule, name)[now] for name in ALLOCATION]
        action = self.realise(allocations)
        return action if batched else action[0]

    def realise(self, allocations: Floats) -> Action:
        return queues.action_for(self.backlogs, allocations)

    def own_rewards(self) -> Floats:
        """One user has no optimum of its own, so it saves against offloading all at once."""
        assert self.last is not None
        rate_ap, rate_bs, _, _, late, _ = self.last.amounts.swapaxes(0, 1)
        arrivals = self._state.table["demand"][np.arange(self.n_envs), self.played - 1]
        price_ap, price_bs = self.networks["price_ap"], self.networks["price_bs"]
        saving = price_ap * (arrivals - rate_ap) - price_bs * rate_bs - self._held.price_late * late
        saving -= price_bs * (arrivals - rate_ap - rate_bs - late)
        return np.asarray(saving / GBIT * self._held.scales[:, None] * self.settings.n_users)

    def tally(self) -> QueueTally:
        return QueueTally(
            self._logged("cost"),
            self._logged("at_once_cost"),
            self._state.table["demand"].sum(axis=2),
            self._logged("total_late"),
            self._logged("total_backlog"),
            np.fromiter(map(self.task, range(self.n_envs)), object),
        )

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Backlogs:
        played, backlog = self.played[env], self.backlogs[env].copy()
        if played and not self.finished[env]:  # take the next slot's arrivals out again
            classes = np.minimum(self.deadlines[env], self.slots_left[env] - 1)
            backlog[np.arange(len(backlog)), classes] -= self.slots["demand"][env]
        costs = self._state.log[env, :played]
        return Backlogs(
            backlog.clip(0),
            amounts[queues.LATE],
            self.deadlines[env],
            costs[:, queues.COST],
            costs[:, queues.AT_ONCE_COST],
        )


def _check_price(price_late: float, networks: Records) -> None:
    if price_late <= (price_bs := networks["price_bs"].max()):
        raise ValueError(
            f"price_late ({price_late:g}) must be above price_bs ({price_bs:g}), or dropping "
            "traffic would pay. Raise it."
        )
