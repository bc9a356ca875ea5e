"""A batch of episodes: the one place where slots are drawn, played and paid.

The adapters decide only when episodes begin, and how results are laid out.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding

from dualconn_env import inverse, reward
from dualconn_env.actions import MODES, carry
from dualconn_env.episodes import Episodes
from dualconn_env.observation import FEATURES, Observation, observation_space, observe
from dualconn_env.reward import Outcome
from dualconn_env.settings import MAX_ENVS, checked_settings
from dualconn_env.stepping import all_finite, play
from dualconn_env.streams import checked_seed
from dualconn_solvers import Problem, Solution, admission, checks
from dualconn_solvers.jit import Floats, unchecked
from dualconn_solvers.problem import from_records
from dualconn_solvers.projection import project_rows
from dualconn_solvers.shares import ALLOCATION
from dualconn_solvers.threads import run_rows


class Core:
    def __init__(self, n_envs: int, given: dict[str, Any], count_name: str = "num_envs") -> None:
        self.n_envs = checks.integer(count_name, n_envs, 1, MAX_ENVS)
        self.settings = settings = checked_settings(given)
        self.mode = MODES[settings.action]
        self.episodes = Episodes(settings, self.n_envs, count_name)
        self.state = self.episodes.state
        self.observation_space = observation_space(settings.n_users)
        self.action_space = Box(-1, 1, (settings.n_users * self.mode.width,), np.float32)
        for space in (self.observation_space, self.action_space):
            # Stacked frames have the shape of more users, so a network cannot go by shapes alone.
            vars(space)["layout"] = (settings.n_users, len(FEATURES))
        self.generators: list[np.random.Generator | None] = [None] * self.n_envs
        self.started = False
        self.last: Outcome | None = None
        self._rules = reward.Rules(
            self.mode.code,
            settings.reference in ("cen", "dis"),
            settings.on_violation == "repair",
            settings.on_violation == "terminate",
            float(settings.unserved_weight),
            float(settings.short_weight),
        )
        self._play: Callable[..., None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_play": None}

    def begin(
        self,
        envs: Sequence[int],
        seeds: Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        """Start new episodes in these environments. Bad arguments change nothing."""
        self.episodes.check(options)
        chosen = [None if seed is None else checked_seed(seed) for seed in seeds or ()]
        generators = []
        for place, env in enumerate(envs):
            seed, generator = chosen[place] if chosen else None, self.generators[env]
            if seed is not None or generator is None:
                generator = self.generators[env] = seeding.np_random(seed)[0]
            generators.append(generator)
        self.episodes.begin(np.asarray(envs, np.intp), generators, options or {})
        self.started = True

    def observe(self) -> Observation:
        out = np.empty((self.n_envs, self.settings.n_users * len(FEATURES)), np.float32)
        observe(self.state.slots, self.state.networks, out)
        return out

    def step(self, actions: Floats) -> Outcome:
        """Play `checked_actions`. A finished environment stays as it is, and reports zeros."""
        envs, users = self.state.slots.shape
        outcome = Outcome(
            np.empty((len(reward.TOTALS), envs)),
            np.zeros((len(reward.FLAGS), envs), bool),
            np.empty((envs, len(ALLOCATION), users)),
            np.empty((envs, users)),
            np.empty((envs, users), bool),
            np.empty((envs, users * len(FEATURES)), np.float32),
        )
        if self._rules.repair:
            self._carry_and_repair(actions, outcome)
        if not self.episodes.solved_ahead:
            self.episodes.solve_current()
        arguments = (self.state, self._rules, actions, outcome)
        self._play = self._play or unchecked(play, *arguments)
        self._play(*arguments)
        self.last = outcome
        return outcome

    def _carry_and_repair(self, actions: Floats, outcome: Outcome) -> None:
        slots, networks, allocations = self.state.slots, self.state.networks, outcome.allocations
        carry(slots, networks, actions, self.mode.code, allocations)
        short = outcome.flags[reward.REPAIRED] = reward.is_short(slots, allocations)
        if short.any():
            arguments, threads = (slots, networks, short, allocations), self.episodes.solver.threads
            run_rows(project_rows, arguments, lambda: admission.workspace(slots.shape[1]), threads)

    def checked_actions(self, action: Any, batched: bool) -> Floats:
        """A float64 copy with a row for each environment."""
        if not self.started or (not batched and self.state.finished[0]):
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if not (type(action) is np.ndarray and action.dtype.kind == "f"):
            action = checks.array("action", action)
        width = self.settings.n_users * self.mode.width
        shape = (self.n_envs, width) if batched else (width,)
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

    def problem(self, batched: bool) -> Problem:
        if not self.started:
            raise ResetNeeded("There is no problem yet. Call reset() first.")
        networks = self.state.networks
        if batched and (networks != networks[0]).any():
            raise ValueError("These environments differ in limits or prices: no one Problem fits.")
        return from_records(
            (self.state.slots if batched else self.state.slots[0]).copy(), networks[0].copy()
        )

    def action_for(self, solution: Solution, batched: bool) -> inverse.Action:
        if not self.started:
            raise ResetNeeded("There is no problem yet. Call reset() first.")
        if not isinstance(solution, Solution):
            raise TypeError(f"solution must be a Solution, not {type(solution).__name__}.")
        shape = self.state.slots.shape if batched else self.state.slots.shape[1:]
        if solution.rate_ap.shape != shape:
            raise ValueError(
                f"solution has shape {solution.rate_ap.shape}, not {shape}. Solve env.problem."
            )
        if not (solution.feasible.all() if batched else solution.feasible):
            raise ValueError("solution is not feasible, so no action realises it.")
        allocations = np.empty((self.n_envs, len(ALLOCATION), self.settings.n_users))
        for row, name in enumerate(ALLOCATION):
            allocations[:, row] = getattr(solution, name)
        action = self.realise(allocations)
        return action if batched else action[0]

    def realise(self, allocations: Floats) -> inverse.Action:
        return inverse.action_for(
            self.state.slots, self.state.networks, allocations, self.mode.code
        )
