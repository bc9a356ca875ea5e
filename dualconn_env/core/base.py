"""A batch of episodes, as everything outside this folder sees it.

The adapters decide only when episodes begin, and how results are laid out. What differs between
environments is in one subclass of `Core` for each. Its docstring becomes the environment's.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.utils import seeding
from numpy.typing import ArrayLike, NDArray

from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.settings import Settings
from dualconn_env.core.actions import Action, all_finite
from dualconn_env.core.agents import BROADCAST, broadcast
from dualconn_env.core.csi import Csi, add_errors
from dualconn_env.core.episodes import Episodes, Options
from dualconn_env.core.observation import FEATURES, LIMIT, Observation
from dualconn_env.core.outcome import Info, Keys, Outcome, Results, SingleOutcome
from dualconn_env.rendering.scene import Detail, Scene
from dualconn_env.scenarios.footprints import footprint_of
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers import Problem
from dualconn_solvers.problem import from_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records, unchecked

MAX_ENVS = 65_536
Task: TypeAlias = "partial[Any]"
"""A solver with all of its arguments. It gives one episode's schedule in hindsight."""
Tally: TypeAlias = dict[str, NDArray[Any]]


def _digest(*parts: Records) -> int:
    """A checksum in single precision, as the last bit of a gain can depend on the processor."""
    return zlib.crc32(b"".join(part.view(np.float64).astype(np.float32).data for part in parts))


class Core(ABC):
    SETTINGS: ClassVar[type[Settings]]
    KEYS: ClassVar[Keys]
    OWN_OPTIONS: ClassVar[tuple[str, ...]] = ()
    """The keys that this environment adds to `reset`'s options."""
    KNOWN: ClassVar[tuple[str, ...]] = ()
    """The members that this environment adds to the view of a policy that is being scored. They
    must reveal nothing that the agent may not know."""
    carried: tuple[Any, ...] = ()
    """The arrays in which actions leave something to later slots, with a row for each env."""

    def __init__(self, settings: Settings, n_envs: int, count_name: str) -> None:
        self.settings, self.n_envs = settings, checks.integer(count_name, n_envs, 1, MAX_ENVS)
        users = settings.n_users
        checks.size(f"{count_name} × horizon × n_users", self.n_envs * settings.horizon * users)
        self._episodes = Episodes(settings, self.n_envs, len(self.KEYS.totals))
        self._state = state = self._episodes.state
        self.aps, self.options = self._episodes.aps, (*self._episodes.options, *self.OWN_OPTIONS)
        self.networks, self.finished, self.played = state.networks, state.finished, state.played
        self.serving = np.zeros((self.n_envs, users), np.int64)
        """The AP that each user is attached to, or is being handed over to."""
        self.features, (self.width, self.choices) = self._count_features(), self._count_entries()
        checks.size(f"{count_name} × n_users × features", self.n_envs * users * self.features)
        self.observation_space = Box(-LIMIT, LIMIT, (users * self.features,), np.float32)
        self.action_space: Any = Box(-1, 1, (users * self.width,), np.float32)
        if self.choices:
            self.action_space = MultiDiscrete([self.choices] * users)
        self._action_shapes = (self.action_space.shape, (self.n_envs, *self.action_space.shape))
        for space in (self.observation_space, self.action_space):
            # Stacked frames have the shape of more users, so a network cannot go by shapes alone.
            vars(space).update(self._provenance(), layout=(users, self.features))
        self.generators: list[np.random.Generator | None] = [None] * self.n_envs
        self.started = False
        self.last: Outcome | None = None
        measured, known = self._episodes.measured, np.zeros_like(state.slots)
        self._csi = Csi(measured, known, settings.csi_delay, settings.history, settings.stale)
        self._kernel: Callable[..., None] | None = None
        self._single: SingleOutcome | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None, "_single": None}

    def use_lead_in(self) -> None:
        """Draw `settings.lead_in` slots before each episode, as an evaluation needs."""
        settings = self.settings
        drawn = settings.lead_in + settings.horizon
        checks.size("(csi_delay + horizon) × n_users", drawn * settings.n_users)
        self._episodes.lead_in = settings.lead_in
        self._csi = self._csi._replace(delay=settings.csi_delay - settings.lead_in)

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded("There is no episode yet. Call reset() first.")

    @property
    def slots_left(self) -> Any:
        """In each episode, counting the one about to be played."""
        return self._state.lengths - self.played

    @property
    def slots(self) -> Records:
        """Those that the next actions will be played on."""
        self.require_started()
        return self._state.slots

    @property
    def reported(self) -> Records:
        """The coming slots as the agent knows them: the newest CSI report, and the demands."""
        self.require_started()
        if not self.settings.stale:
            return self._state.slots
        return self._report(np.arange(self.n_envs), self.played)

    @property
    def report_age(self) -> int:
        """How many slots old the first environment's newest report is."""
        return min(self.settings.csi_delay, self._episodes.lead_in + int(self.played[0]))

    def _report(self, envs: Any, slots: Any) -> Records:
        now = np.minimum(slots, self._state.lengths[envs] - 1)
        reported = self._csi.measured[envs, np.maximum(now - self._csi.delay, 0)].copy()
        reported["demand"] = self._state.table["demand"][envs, now]
        return reported

    def episode_slots(self, *index: Any) -> Records:
        """A copy of the episodes' slots as they are played, indexed by environment and slot."""
        return self._episodes.as_played(*index)

    def last_slots(self) -> Records:
        """Those that were just played, with each user's link to its serving AP."""
        envs = np.arange(self.n_envs)
        return self._served(self.episode_slots(envs, self.played - 1), envs)

    def _served(self, links: Records, envs: Any) -> Records:
        users = self.settings.n_users
        return np.take_along_axis(links, self.serving[envs] * users + np.arange(users), -1)

    def problem(self, slots: Records, batched: bool) -> Any:
        networks = self.networks
        if batched and (networks != networks[0]).any():
            raise ValueError("These environments differ in limits or prices: no one Problem fits.")
        return self._problems(slots if batched else slots[0], 0)

    def episode(self, env: int) -> Any:
        """A whole episode, as it was drawn."""
        self.require_started()
        return self._problems(self._state.table[env, : self._state.lengths[env]], env)

    def _problems(self, links: Records, env: int) -> Problem | list[Problem]:
        """An environment that can have several APs gives a Problem for each."""
        each = np.split(links, self.aps, axis=-1)
        problems = [from_records(slots.copy(), self.networks[env].copy()) for slots in each]
        return problems if self.settings.SEVERAL_APS else problems[0]

    def check_options(self, options: Options | None) -> None:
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
        """Start new episodes in these environments. Bad arguments change nothing.

        `stretches` names each environment's slots of a recording, with any lead-in.
        """
        self.check_options(options)
        chosen = [None if seed is None else checked_seed(seed) for seed in seeds or ()]
        generators = []
        for place, env in enumerate(envs):
            seed, generator = chosen[place] if chosen else None, self.generators[env]
            if seed is not None or generator is None:
                generator = self.generators[env] = seeding.np_random(seed)[0]
            generators.append(generator)
        rows, error_db = np.asarray(envs, np.intp), self.settings.csi_error_db
        self._episodes.begin(rows, generators, options or {}, stretches)
        self.started = True
        if error_db or self.settings.CARRIES_OVER:
            # A child of the seed takes no numbers from its parent, so no channel changes.
            children = [rng.spawn(1)[0] for rng in generators]
            chances = np.array([rng.random(self.settings.n_users) for rng in children])
            for env, rng in zip(envs if error_db else (), children, strict=False):
                add_errors(self._csi.measured[env], error_db, rng)
            self._start(rows, chances, options or {})

    def observe(self) -> Observation:
        out = np.empty((self.n_envs, self.settings.n_users * self.features), np.float32)
        self._observe(out)
        return out

    def agent_spaces(self) -> tuple[Box, Box | Discrete[np.int64]]:
        """The spaces of one user's observations and actions, where each user is an agent."""
        seen = Box(-LIMIT, LIMIT, (self.features + len(BROADCAST),), np.float32)
        vars(seen).update(self._provenance())
        chosen = Discrete(self.choices) if self.choices else Box(-1, 1, (self.width,), np.float32)
        return seen, chosen

    def observe_agents(self) -> Observation:
        """Each user's features and then its AP's broadcast, which is 0 in an episode's first slot.

        The result is shaped `(envs, users, features + BROADCAST)`.
        """
        self.require_started()
        out = np.zeros((*self.serving.shape, self.features + len(BROADCAST)), np.float32)
        out[..., : self.features] = self.observe().reshape(*self.serving.shape, -1)
        if self.last is not None:
            heard = broadcast(self.last_slots(), self.networks, self.last.amounts, self.serving)
            out[self.played > 0, :, self.features :] = heard[self.played > 0]
        return out

    def _provenance(self) -> dict[str, object]:
        """Plain data for the spaces to carry, as other libraries' saved models keep their spaces.

        So such a model brings its settings, and the footprint of any recording that it played.
        """
        scenario = self.settings.scenario
        seen = footprint_of(scenario)._asdict() if isinstance(scenario, Recording) else None
        return {"needs": self.settings.needs, "seen": seen}

    def checked_actions(self, action: Any, batched: bool) -> Floats:
        """A float64 copy with a row for each environment."""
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
        right = np.isin(actions, range(self.choices)) if self.choices else np.isfinite(actions)
        if not right.all():
            place = np.argwhere(~right)[0].tolist()
            wanted = f"a whole number from 0 to {self.choices - 1}" if self.choices else "finite"
            raise ValueError(f"{name}{place} is {actions[*place]:g}; it must be {wanted}.")

    def solve_reference(self) -> None:
        """For the slots about to be played, so that the next step does none of that work."""
        self._episodes.solve_current()

    def step(self, actions: Floats, into: Outcome | None = None) -> Outcome:
        """Play `checked_actions`. A finished environment stays as it is, and reports zeros."""
        outcome = into or Outcome.empty(
            self.KEYS, self.n_envs, self.settings.n_users, self.features
        )
        self._play(actions, outcome, False)
        self.last = outcome
        return outcome

    def step_single(self, action: ArrayLike) -> Results:
        """Check and play one action in a batch of one, and give what Gymnasium's `step` does."""
        single = self._single or self._new_single()
        self.step(self.checked_actions(action, False), single.outcome)
        results = single.results()
        if self.settings.numpy_info:
            results[4].update({key: np.asarray(x)[()] for key, x in results[4].items()})
        return results

    def first_info(self) -> Info:
        """The `info` of a single environment's `reset`: empty, or zeros if `numpy_info` is set."""
        info = (self._single or self._new_single()).results()[4] if self.settings.numpy_info else {}
        return {key: np.zeros_like(value)[()] for key, value in info.items()}

    def _new_single(self) -> SingleOutcome:
        self._single = SingleOutcome(self.KEYS, self.settings.n_users, self.features)
        return self._single

    def try_actions(self, actions: Floats) -> Outcome:
        """What would follow from actions shaped `(envs, count, entries)`, with a row for each.

        Where actions carry over, its observations are of this slot with what each action leaves.
        """
        rows = np.array(actions, np.float64, order="C").reshape(-1, actions.shape[2])
        features = self.features * self.settings.CARRIES_OVER
        outcome = Outcome.empty(self.KEYS, len(rows), self.settings.n_users, features)
        self._play(rows, outcome, True)
        return outcome

    def tally(self) -> Tally:
        """What a report needs of the finished episodes, with a row for each environment.

        It has each total and the demand by slot, which are 0 where a short episode has no slot.
        `"played"` marks the other slots, and `"digest"` identifies them.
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
        self.require_started()
        played, length = int(self.played[env]), int(self._state.lengths[env])
        amounts = np.zeros((len(self.KEYS.amounts), self.settings.n_users))
        if played and self.last is not None:
            amounts = self.last.amounts[env]
        now = max(played - 1, 0)
        problem, told = (
            from_records(self._served(links, env), self.networks[env].copy())
            for links in (self.episode_slots(env, now), self._report(env, now))
        )
        shown = (self.serving[env], problem, told if self.settings.stale else None, amounts[:4])
        layout, detail = self._episodes.layouts.get(env), self._detail(env, problem, amounts)
        return Scene(played, length, *shown, layout, detail)

    def _call(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call the step's kernel, which must be the same one with the same types every time."""
        self._kernel = self._kernel or unchecked(kernel, *arguments)
        self._kernel(*arguments)

    def _scheduled(self, schedules: Any, kind: type, names: Sequence[str]) -> Floats:
        """These arrays of a schedule for each environment, in the slots about to be played."""
        self.require_started()
        if len(schedules) != self.n_envs or not all(isinstance(x, kind) for x in schedules):
            raise TypeError("solution must be a schedule, such as hindsight() gives.")
        rows = []
        for schedule, length, now in zip(schedules, self._state.lengths, self.played, strict=True):
            if schedule.rate_ap.shape != (shape := (int(length), self.settings.n_users)):
                raise ValueError(f"The schedule has shape {schedule.rate_ap.shape}, not {shape}.")
            rows.append([getattr(schedule, name)[min(now, length - 1)] for name in names])
        return np.array(rows, float)

    # What follows is for each environment to fill in.

    def _count_features(self) -> int:
        """Of one user's observation."""
        return len(FEATURES) + 2 * (self.settings.history - 1)

    def _count_entries(self) -> tuple[int, int]:
        """Of one user's action; and how many choices it has, or 0 if the action is a `Box`."""
        return self.settings.MODES[self.settings.action], 0

    def task(self, env: int) -> "Task | None":
        """There is none where each slot has a reference of its own."""
        return None

    def _check_own_options(self, options: Options) -> None:  # noqa: B027
        """Refuse bad values of OWN_OPTIONS."""

    def _start(self, envs: Any, chances: Floats, options: Options) -> None:  # noqa: B027
        """Set up what new episodes carry, from a uniform random number for each user."""

    @abstractmethod
    def _observe(self, out: Observation) -> None:
        """Fill in an array shaped `(envs, users * features)`."""

    @abstractmethod
    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        """Fill in the outcome and move on. A `trial` has a block of rows for each environment."""

    @abstractmethod
    def action_for(self, solution: Any, batched: bool) -> Action:
        """The action that realises a solver's answer."""

    @abstractmethod
    def own_rewards(self) -> Floats:
        """The last step's reward for each user's own traffic, shaped `(envs, users)`."""

    @abstractmethod
    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Detail:
        """This environment's part of a frame."""
