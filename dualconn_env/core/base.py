"""A batch of episodes, as everything outside this folder sees it.

The adapters decide only when episodes begin, and how results are laid out. What differs between
environments is in one subclass of `Core` for each.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding

from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.core.episodes import Episodes
from dualconn_env.core.observation import FEATURES, LIMIT, Observation
from dualconn_env.core.outcome import Keys, OnlyOutcome, Outcome
from dualconn_env.core.reports import Reports, measure
from dualconn_env.core.scene import Backlogs, Scene, Verdict
from dualconn_env.core.settings import Settings
from dualconn_env.envs.slot.actions import Mode
from dualconn_env.envs.slot.inverse_actions import Action
from dualconn_env.envs.slot.step import all_finite
from dualconn_solvers import Problem
from dualconn_solvers.problem import from_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats, Records, unchecked

MAX_ENVS = 65_536


class Core(ABC):
    ID: ClassVar[str]
    ARGUMENTS: ClassVar[Sequence[str]]
    DEFAULTS: ClassVar[Mapping[str, Any]] = {}
    """Where they differ from those of `Settings`."""
    MODES: ClassVar[Mapping[str, Mode]]
    KEYS: ClassVar[Keys]
    OPTIONS: ClassVar[tuple[str, ...]] = ("problem", "episode")
    """Of `reset`."""
    _CARRIES_OVER: ClassVar[bool] = False
    """Whether a slot leaves something to the next, for which an episode draws more."""

    def __init__(self, settings: Settings, n_envs: int, count_name: str) -> None:
        self.settings, self.n_envs = settings, checks.integer(count_name, n_envs, 1, MAX_ENVS)
        users, self.mode = settings.n_users, self.MODES[settings.action]
        self.features = features = len(FEATURES) + 2 * (settings.history - 1) + self._own_features
        checks.size(f"{count_name} × horizon × n_users", self.n_envs * settings.horizon * users)
        checks.size(f"{count_name} × n_users × features", self.n_envs * users * features)
        self.observation_space = Box(-LIMIT, LIMIT, (users * features,), np.float32)
        self.action_space = Box(-1, 1, (users * self.mode.width,), np.float32)
        self._action_shapes = (self.action_space.shape, (self.n_envs, *self.action_space.shape))
        for space in (self.observation_space, self.action_space):
            # Stacked frames have the shape of more users, so a network cannot go by shapes alone.
            vars(space)["layout"] = (users, features)
        self.generators: list[np.random.Generator | None] = [None] * self.n_envs
        self.started = False
        self.last: Outcome | None = None
        self._episodes = Episodes(settings, self.n_envs, len(self.KEYS.totals))
        self._state = self._episodes.state
        table = self._state.table
        self._reports = Reports(
            np.zeros_like(table) if settings.csi_error_db else table,
            np.zeros_like(self._state.slots),
            int(settings.csi_delay),
            int(settings.history),
        )
        self._kernel: Callable[..., None] | None = None
        self._only: OnlyOutcome | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None, "_only": None}

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded("There is no episode yet. Call reset() first.")

    @property
    def _own_features(self) -> int:
        """How many each user has after its channels and their history."""
        return 0

    @property
    def finished(self) -> Flags:
        return self._state.finished

    @property
    def played(self) -> Any:
        """The slots that each environment has played in its episode."""
        return self._state.played

    @property
    def networks(self) -> Records:
        return self._state.networks

    @property
    def slots(self) -> Records:
        """Those that the next actions will be played on."""
        self.require_started()
        return self._state.slots

    @property
    def reported(self) -> Records:
        """`slots` with the gains that the agent is told. A baseline may see no others."""
        if not self.settings.stale:
            return self.slots
        reported = self._report(np.arange(self.n_envs), self.played)
        reported["demand"] = self.slots["demand"]
        return reported

    def _report(self, envs: Any, slots: Any) -> Records:
        now = np.minimum(slots, self._episodes.lengths[envs] - 1)
        return self._reports.measured[envs, np.maximum(now - self._reports.delay, 0)].copy()

    def episode_slots(self, *index: Any) -> Records:
        """A copy of the episodes' slots, indexed by environment and slot, after admission."""
        return self._state.after_admission(*index)

    def problem(self, slots: Records, batched: bool) -> Problem:
        networks = self.networks
        if batched and (networks != networks[0]).any():
            raise ValueError("These environments differ in limits or prices: no one Problem fits.")
        return from_records((slots if batched else slots[0]).copy(), networks[0].copy())

    def begin(
        self,
        envs: Sequence[int],
        seeds: Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        """Start new episodes in these environments. Bad arguments change nothing."""
        self.check_options(options)
        chosen = [None if seed is None else checked_seed(seed) for seed in seeds or ()]
        generators = []
        for place, env in enumerate(envs):
            seed, generator = chosen[place] if chosen else None, self.generators[env]
            if seed is not None or generator is None:
                generator = self.generators[env] = seeding.np_random(seed)[0]
            generators.append(generator)
        self._begin(np.asarray(envs, np.intp), generators, options or {})
        self.started = True

    def _begin(self, envs: Any, generators: Sequence[Any], options: dict[str, Any]) -> None:
        self._episodes.begin(envs, generators, options)
        error_db = self.settings.csi_error_db
        if not (error_db or self._CARRIES_OVER):
            return
        for env, rng in zip(envs, generators, strict=True):
            # A child of the seed takes no numbers from its parent, so no channel changes.
            own = rng.spawn(1)[0]
            self._draw_more(env, own.random(self.settings.n_users), options)
            if error_db:
                self._reports.measured[env] = measure(self._state.table[env], error_db, own)

    def _draw_more(self, env: int, chance: Floats, options: dict[str, Any]) -> None:  # noqa: B027
        """Set up the rest of a new episode, from a uniform number for each user."""

    def check_options(self, options: dict[str, Any] | None) -> None:
        if options:
            for name in options:
                checks.choice("options key", name, self.OPTIONS)
            self._episodes.check(options)
            self._check_own_options(options)

    def observe(self) -> Observation:
        out = np.empty((self.n_envs, self.settings.n_users * self.features), np.float32)
        self._observe(out)
        return out

    def checked_actions(self, action: Any, batched: bool) -> Floats:
        """A float64 copy with a row for each environment."""
        if not self.started or (not batched and self._state.finished[0]):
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
        if not all_finite(actions):
            place = np.argwhere(~np.isfinite(action))[0].tolist()
            raise ValueError(f"action{place} is {action[*place]}; it must be finite.")
        return actions

    def step(self, actions: Floats, into: Outcome | None = None) -> Outcome:
        """Play `checked_actions`. A finished environment stays as it is, and reports zeros."""
        outcome = into or Outcome.empty(
            self.KEYS, self.n_envs, self.settings.n_users, self.features
        )
        self._play(actions, outcome)
        self.last = outcome
        return outcome

    @property
    def only(self) -> OnlyOutcome:
        """What a batch of one steps into."""
        self._only = self._only or OnlyOutcome(self.KEYS, self.settings.n_users, self.features)
        return self._only

    def try_actions(self, actions: Floats) -> Outcome:
        """What would follow from actions shaped `(envs, count, entries)`, with a row for each.

        With queues, its observations are of this slot with the backlog that the action leaves.
        """
        rows, features = actions.shape[0] * actions.shape[1], self.features * self._CARRIES_OVER
        outcome = Outcome.empty(self.KEYS, rows, self.settings.n_users, features)
        self._try(actions.reshape(rows, -1), outcome)
        return outcome

    def scene(self, env: int) -> Scene:
        self.require_started()
        played = int(self.played[env])
        amounts = np.zeros((len(self.KEYS.amounts), self.settings.n_users))
        if played and self.last is not None:
            amounts = self.last.amounts[env]
        now = max(played - 1, 0)
        problem = from_records(self._state.table[env, now].copy(), self.networks[env].copy())
        layout, detail = self._episodes.layouts.get(env), self._detail(env, problem, amounts)
        told = from_records(self._report(env, now), self.networks[env].copy())
        length = int(self._episodes.lengths[env])
        reported = told if self.settings.stale else None
        return Scene(played, length, problem, reported, amounts[:4], layout, detail)

    def _call(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call the step's kernel, which must be the same one with the same types every time."""
        self._kernel = self._kernel or unchecked(kernel, *arguments)
        self._kernel(*arguments)

    def _logged(self, name: str) -> Floats:
        """One of the totals, for each environment and slot."""
        return self._state.log[..., self.KEYS.totals.index(name)].copy()

    @classmethod
    @abstractmethod
    def check_settings(cls, settings: Settings) -> None:
        """Refuse bad values of this environment's own arguments."""

    @abstractmethod
    def _check_own_options(self, options: dict[str, Any]) -> None:
        """Refuse reset options that other environments would accept."""

    @abstractmethod
    def _observe(self, out: Observation) -> None:
        """Fill in an array shaped `(envs, users * features)`."""

    @abstractmethod
    def _play(self, actions: Floats, outcome: Outcome) -> None:
        """Fill in the outcome, and move to the next slots."""

    @abstractmethod
    def _try(self, actions: Floats, outcome: Outcome) -> None:
        """Fill in the outcome, with an equal block of rows for each environment."""

    @abstractmethod
    def action_for(self, solution: Any, batched: bool) -> Action:
        """The action that realises a solver's answer."""

    @abstractmethod
    def realise(self, allocations: Floats) -> Action:
        """For each environment, the action that gives these rows of ALLOCATION on `reported`."""

    @abstractmethod
    def own_rewards(self) -> Floats:
        """The last step's reward for each user's own traffic, shaped `(envs, users)`."""

    @abstractmethod
    def tally(self) -> Any:
        """What an evaluation needs of finished episodes: a named tuple of arrays by episode."""

    @abstractmethod
    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Verdict | Backlogs:
        """This environment's part of a picture."""
