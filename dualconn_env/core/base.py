"""`Core`, which plays a batch of episodes and is the base class of every environment.

The adapters for Gymnasium and the other libraries decide only when episodes begin, and how results
are laid out. All that differs between environments is in one subclass of `Core` for each. The
docstring of that subclass becomes the environment's own.

A *CSI report* is the channel state information (CSI) that the agent is given. The *reference* is
the solver's result against which a cost is scored. A *recording* is a trace or a dataset, and a
*lead-in* is a few slots before an episode that serve only as its first CSI reports.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from numpy.typing import ArrayLike, NDArray

from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.settings import Settings
from dualconn_env.core.actions import Action, all_finite
from dualconn_env.core.agents import BROADCAST, broadcast
from dualconn_env.core.batch import Batch
from dualconn_env.core.csi import add_errors
from dualconn_env.core.episodes import Index, Options
from dualconn_env.core.memory import episodes_in_memory
from dualconn_env.core.observation import FEATURES, Observation
from dualconn_env.core.outcome import Info, Keys, Outcome, Results, SingleOutcome
from dualconn_env.core.spaces import AgentActionSpace, joint_spaces, user_spaces
from dualconn_env.rendering.scene import Detail, Scene
from dualconn_solvers import Problem
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import from_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Integers, Records, unchecked

Task: TypeAlias = "partial[Any]"
"""A solver with all of its arguments. Calling it gives one episode's best schedule in hindsight."""
Tally: TypeAlias = dict[str, NDArray[Any]]
"""Named arrays about finished episodes, from which an evaluation makes its report."""


class Core(Batch, ABC):
    """Begins episodes, checks and plays actions, and makes observations, for a whole batch.

    A subclass sets `SETTINGS`, the class of its settings, and `KEYS`, the names of the values that
    a step gives. It also fills in the methods at the end of this class.
    """

    SETTINGS: ClassVar[type[Settings]]
    KEYS: ClassVar[Keys]
    OWN_OPTIONS: ClassVar[tuple[str, ...]] = ()
    """The keys that this environment adds to `reset`'s options."""
    KNOWN: ClassVar[tuple[str, ...]] = ()
    """The members that this environment adds to the view of a policy that is being scored. They
    must reveal nothing that the agent may not know."""
    carried: tuple[Floats | Integers, ...] = ()
    """The arrays through which an action affects later slots, such as the backlogs of queues. Each
    has a row for each environment."""

    def __init__(self, settings: Settings, n_envs: int, count_name: str) -> None:
        super().__init__(settings, n_envs, count_name, len(self.KEYS.totals))
        self.options = (*self._episodes.options, *self.OWN_OPTIONS)
        self.features = self._count_features()
        self.width, self.choices = self._count_entries()
        observed_values = self.n_envs * settings.n_users * self.features
        checks.size(f"{count_name} × n_users × features", observed_values)
        self.observation_space, self.action_space = joint_spaces(
            settings, self.features, self.width, self.choices
        )
        self._action_shapes = (self.action_space.shape, (self.n_envs, *self.action_space.shape))
        self.generators: list[np.random.Generator | None] = [None] * self.n_envs
        self.last: Outcome | None = None
        """The outcome of the latest step."""
        self._kernel: Callable[..., None] | None = None
        self._single: SingleOutcome | None = None

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_kernel": None, "_single": None}

    def check_options(self, options: Options | None) -> None:
        """Raise an error if `reset` was given an unknown option, or a bad value for one."""
        if options:
            for name in options:
                checks.choice("options key", name, self.options)
            self._episodes.check(options)
            self._check_own_options(options)

    def begin(
        self,
        envs: Sequence[int],
        seeds: Sequence[int | None] | None = None,
        options: Options | None = None,
        stretches: Sequence[range] | None = None,
    ) -> None:
        """Start new episodes in some environments. A call with bad arguments changes nothing.

        Args:
            envs: The indices of the environments.
            seeds: A seed for each of them. With None, an environment's generator carries on.
            options: The options of `reset`, which apply to all of these environments.
            stretches: For each of them, the slots of a recording to play, including any lead-in.
        """
        self.check_options(options)
        generators = self._seed_generators(envs, seeds)
        rows = np.asarray(envs, np.intp)
        with episodes_in_memory(self.settings, self.n_envs):
            self._episodes.begin(rows, generators, options or {}, stretches)
        self.started = True
        error_db = self.settings.csi_error_db
        if error_db or self.settings.CARRIES_OVER:
            # A child generator takes no numbers from its parent, so no channel changes.
            children = [rng.spawn(1)[0] for rng in generators]
            chances = np.array([rng.random(self.settings.n_users) for rng in children])
            if error_db:
                for env, rng in zip(envs, children, strict=True):
                    add_errors(self._csi.measured[env], self.settings.n_users, error_db, rng)
            self._start(rows, chances, options or {})

    def _seed_generators(
        self, envs: Sequence[int], seeds: Sequence[int | None] | None
    ) -> list[np.random.Generator]:
        """The generators of these environments. Each is made anew if it is given a seed."""
        checked = [None if seed is None else checked_seed(seed) for seed in seeds or ()]
        generators = []
        for place, env in enumerate(envs):
            seed = checked[place] if checked else None
            generator = self.generators[env]
            if seed is not None or generator is None:
                generator = self.generators[env] = seeding.np_random(seed)[0]
            generators.append(generator)
        return generators

    def observe(self) -> Observation:
        """The observations of the slots about to be played, shaped `(envs, users * features)`."""
        out = np.empty((self.n_envs, self.settings.n_users * self.features), np.float32)
        self._observe(out)
        return out

    def agent_spaces(self) -> tuple[Box, AgentActionSpace]:
        """The spaces of one user's observations and actions, where each user is an agent."""
        return user_spaces(self.settings, self.features, self.width, self.choices)

    def observe_agents(self) -> Observation:
        """Each user's features and then its AP's broadcast, which is 0 in an episode's first slot.

        The result is shaped `(envs, users, features + len(BROADCAST))`.
        """
        self.require_started()
        out = np.zeros((*self.serving.shape, self.features + len(BROADCAST)), np.float32)
        out[..., : self.features] = self.observe().reshape(*self.serving.shape, -1)
        if self.last is not None:
            under_way = self.played > 0
            out[under_way, :, self.features :] = self._broadcast(self.last)[under_way]
        return out

    def _broadcast(self, last: Outcome) -> Floats:
        """What each user's AP tells it about the slot just played, such as the AP's noise rise.

        `last` is the outcome of that slot's step. The result is shaped `(envs, users, 3)`, with the
        AP's noise rise, its throughput, and the share of the users that sent traffic to it.
        """
        return broadcast(self.last_slots(), self.networks, last.amounts, self.serving)

    def checked_actions(self, action: object, batched: bool) -> Floats:
        """Check what `step` was given, and copy it as float64, shaped `(envs, entries)`.

        If `batched`, `action` must have a row for each environment. Otherwise it is one action.
        """
        if not self.started or (not batched and self.finished[0]):
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if not (type(action) is np.ndarray and action.dtype.kind == "f"):
            action = checks.array("action", action)
        shape = self._action_shapes[batched]
        if action.shape != shape:
            raise ValueError(
                f"action has shape {action.shape}, but {self.settings.n_users} users in the "
                f"{self.settings.action!r} mode need shape {shape}."
            )
        actions = np.array(action, np.float64, order="C", ndmin=2)
        if self.choices or not all_finite(actions):
            self.check_entries("action", action)
        return actions

    def check_entries(self, name: str, actions: Floats) -> None:
        """Raise an error that names the first entry that is not finite, or is no valid choice."""
        valid = np.isin(actions, range(self.choices)) if self.choices else np.isfinite(actions)
        if not valid.all():
            place = np.argwhere(~valid)[0].tolist()
            wanted = f"a whole number from 0 to {self.choices - 1}" if self.choices else "finite"
            raise ValueError(f"{name}{place} is {actions[*place]:g}; it must be {wanted}.")

    def solve_reference(self) -> None:
        """Solve the coming slots now, so that the time of the next step does not include that."""
        self._episodes.solve_current()

    def step(self, actions: Floats, into: Outcome | None = None) -> Outcome:
        """Play the actions that `checked_actions` gave, and fill in `into` or a new Outcome.

        An environment whose episode has finished stays as it is, and reports zeros.
        """
        outcome = into or Outcome.empty(
            self.KEYS, self.n_envs, self.settings.n_users, self.features
        )
        self._play(actions, outcome, False)
        self.last = outcome
        return outcome

    def step_single(self, action: ArrayLike) -> Results:
        """Check and play one action in a batch of one, and return what Gymnasium's `step` does."""
        single = self._single or self._new_single()
        self.step(self.checked_actions(action, False), single.outcome)
        results = single.results()
        if self.settings.numpy_info:
            info = results[4]
            info.update({key: np.asarray(value)[()] for key, value in info.items()})
        return results

    def first_info(self) -> Info:
        """The `info` of a single environment's `reset`: empty, or zeros if `numpy_info` is set."""
        if not self.settings.numpy_info:
            return {}
        *_, info = (self._single or self._new_single()).results()
        return {key: np.zeros_like(value)[()] for key, value in info.items()}

    def _new_single(self) -> SingleOutcome:
        self._single = SingleOutcome(self.KEYS, self.settings.n_users, self.features)
        return self._single

    def try_actions(self, actions: Floats) -> Outcome:
        """Work out what each of many actions would earn, without moving on to the next slot.

        `actions` is shaped `(envs, count, entries)`, and the outcome has `envs * count` rows. If
        actions affect later slots, each row's observation shows the present slot with the backlogs
        or attachments that its action would leave. Otherwise the outcome has no observations.
        """
        rows = np.array(actions, np.float64, order="C").reshape(-1, actions.shape[2])
        features = self.features if self.settings.CARRIES_OVER else 0
        outcome = Outcome.empty(self.KEYS, len(rows), self.settings.n_users, features)
        self._play(rows, outcome, True)
        return outcome

    def tally(self) -> Tally:
        """The arrays that an evaluation's report needs of the finished episodes.

        There is an array for each number that describes a whole slot, such as `"reward"` and
        `"cost"`, and for `"demand"` in bit/s. Each is shaped `(envs, horizon)`. They are 0 after
        the end of a short episode, where `"played"` is false. For each environment, `"digest"` is a
        checksum of its episode, and `"tasks"` holds the solver call that gives the episode's
        reference, if it needs one.
        """
        state = self._state
        played = np.arange(self.settings.horizon) < state.lengths[:, None]
        logs = np.moveaxis(state.log, 2, 0) * played
        demand = state.table["demand"][..., : self.settings.n_users].sum(axis=2) * played
        return dict(zip(self.KEYS.totals, logs, strict=True)) | {
            "demand": demand,
            "played": played,
            "digest": np.array(list(map(_digest, state.table, state.networks))),
            "tasks": np.fromiter(map(self.task, range(self.n_envs)), object),
        }

    def scene(self, env: int) -> Scene:
        """All that is needed to draw the slot that one environment has just played."""
        self.require_started()
        played = int(self.played[env])
        amounts = np.zeros((len(self.KEYS.amounts), self.settings.n_users))
        if played and self.last is not None:
            amounts = self.last.amounts[env]

        def as_problem(links: Records) -> Problem:
            return from_records(self._serving_links(links, env), self.networks[env].copy())

        slot = max(played - 1, 0)
        problem = as_problem(self.episode_slots(env, slot))
        return Scene(
            played=played,
            horizon=int(self._state.lengths[env]),
            serving=self.serving[env],
            problem=problem,
            reported=as_problem(self._report(env, slot)) if self.settings.stale else None,
            allocation=amounts[: len(ALLOCATION)],
            layout=self._episodes.layouts.get(env),
            detail=self._detail(env, problem, amounts),
        )

    def _call(self, kernel: Callable[..., None], *arguments: object) -> None:
        """Call the step's kernel, and skip Numba's check of the types after the first call.

        So every call must pass the same kernel, and arguments of the same types.
        """
        self._kernel = self._kernel or unchecked(kernel, *arguments)
        self._kernel(*arguments)

    def _scheduled(self, solution: object, kind: type, names: Sequence[str]) -> Floats:
        """Read the planned values for the slots about to be played from solvers' schedules.

        A *schedule* is a solver's plan for a whole episode. The result is shaped
        `(envs, len(names), users)`.

        Args:
            solution: A sequence with a schedule for each environment, or else a single schedule.
            kind: The class that each schedule must have.
            names: The arrays to read from each schedule. Each is shaped `(slots, users)`.
        """
        self.require_started()
        schedules = solution if isinstance(solution, Sequence) else [solution]
        if len(schedules) != self.n_envs or not all(isinstance(x, kind) for x in schedules):
            raise TypeError("solution must be a schedule, such as hindsight() gives.")
        rows = []
        for schedule, length, now in zip(schedules, self._state.lengths, self.played, strict=True):
            arrays = [getattr(schedule, name) for name in names]
            shape = (int(length), self.settings.n_users)
            if arrays[0].shape != shape:
                raise ValueError(f"The schedule has shape {arrays[0].shape}, not {shape}.")
            rows.append([array[min(now, length - 1)] for array in arrays])
        return np.array(rows, float)

    # Each environment fills in the methods from here on.

    def _count_features(self) -> int:
        """The number of values that an observation has for each user."""
        return len(FEATURES) + 2 * (self.settings.history - 1)

    def _count_entries(self) -> tuple[int, int]:
        """The number of entries in one user's action, and the number of choices for each entry.

        The number of choices is 0 if the action is a `Box`.
        """
        return self.settings.MODES[self.settings.action], 0

    def task(self, env: int) -> "Task | None":
        """The solver call that gives the reference for the episode of environment number `env`.

        It is None if the steps already work out each slot's reference.
        """
        return None

    def _check_own_options(self, options: Options) -> None:
        """Raise an error if an option of `reset` that this environment adds has a bad value."""

    def _start(self, envs: Index, chances: Floats, options: Options) -> None:
        """Set up what carries over between slots, such as queues, for the new episodes of `envs`.

        `chances` holds uniform random numbers from 0 to 1, and is shaped `(len(envs), users)`.
        """

    @abstractmethod
    def _observe(self, out: Observation) -> None:
        """Write the observations into `out`, which is shaped `(envs, users * features)`."""

    @abstractmethod
    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        """Play actions shaped `(rows, entries)`, fill in the outcome, and go to the next slot.

        An ordinary step has a row for each environment. A `trial` has an equal block of rows for
        each environment, and must leave the episodes as they are.
        """

    @abstractmethod
    def action_for(self, solution: object, batched: bool) -> Action:
        """The action that carries out a solver's answer in the slot about to be played.

        If `batched`, `solution` covers every environment, and the result has a row for each.
        Otherwise both are for a single environment.
        """

    @abstractmethod
    def own_rewards(self) -> Floats:
        """The last step's reward for each user's own traffic, shaped `(envs, users)`."""

    @abstractmethod
    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Detail:
        """The part of a rendered frame that is particular to this environment.

        `problem` is the slot just played, and `amounts` is this environment's `Outcome.amounts`.
        """


def _digest(*parts: Records) -> int:
    """A checksum of records, taken in float32 because a gain's last bit can depend on the CPU."""
    return zlib.crc32(b"".join(part.view(np.float64).astype(np.float32).data for part in parts))
