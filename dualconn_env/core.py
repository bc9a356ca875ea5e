"""A batch of episodes: the one place where slots are drawn, played and paid.

The adapters decide only when episodes begin, and how results are laid out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from numpy.typing import NDArray

from dualconn_env import inverse, reward
from dualconn_env.actions import MODES, carry
from dualconn_env.episodes import Episodes
from dualconn_env.observation import FEATURES, Observation, observation_space, observe
from dualconn_env.reward import FEASIBLE, SCORE, TERMINATED, TRUNCATED, Outcome
from dualconn_env.settings import MAX_ENVS, checked_settings
from dualconn_env.streams import checked_seed
from dualconn_solvers import Problem, Solution, admission, checks
from dualconn_solvers.jit import Flags, Floats, Records, entry
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import SLOT, from_records
from dualconn_solvers.projection import project_rows
from dualconn_solvers.shares import ALLOCATION
from dualconn_solvers.threads import run_rows


class Core:
    def __init__(self, n_envs: int, given: dict[str, Any], count_name: str = "num_envs") -> None:
        self.n_envs = checks.integer(count_name, n_envs, 1, MAX_ENVS)
        self.settings = settings = checked_settings(given)
        self.mode = MODES[settings.action]
        self.solver = Solver(settings.reference, settings.threads, **settings.solver_options)
        self.episodes = Episodes(settings, self.n_envs, self.solver, count_name)
        self.observation_space = observation_space(settings.n_users)
        self.action_space = Box(-1, 1, (settings.n_users * self.mode.width,), np.float32)

        self.generators: list[np.random.Generator | None] = [None] * self.n_envs
        self.slots = np.zeros((self.n_envs, settings.n_users), SLOT)
        """The slot that each environment's next action will be played on."""
        self.played = np.zeros(self.n_envs, np.int64)
        self.scores = np.zeros((settings.horizon, self.n_envs))
        self.finished = np.ones(self.n_envs, bool)
        self.started = False
        self.last: Outcome | None = None
        self._weights = float(settings.unserved_weight), float(settings.short_weight)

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
        index = np.asarray(envs, np.intp)
        self.episodes.fill(index, generators, options or {})
        self.slots[index] = self.episodes.table[0, index]
        self.played[index], self.finished[index], self.started = 0, False, True

    def observe(self) -> Observation:
        out = np.empty((self.n_envs, self.settings.n_users * len(FEATURES)), np.float32)
        observe(self.slots, self.episodes.networks, out)
        return out

    def step(self, actions: Floats) -> Outcome:
        """Play `checked_actions`. A finished environment stays as it is, and reports zeros."""
        settings, episodes, slots = self.settings, self.episodes, self.slots
        envs, users = slots.shape
        allocations = np.empty((envs, len(ALLOCATION), users))
        if not carry(slots, episodes.networks, actions, self.mode.code, allocations):
            row, column = np.argwhere(~np.isfinite(actions))[0]
            place = f"{row}, {column}" if envs > 1 else f"{column}"
            raise ValueError(f"action[{place}] is {actions[row, column]}; it must be finite.")
        totals, flags = (
            np.empty((len(reward.TOTALS), envs)),
            np.zeros((len(reward.FLAGS), envs), bool),
        )
        unserved, admitted = np.empty((envs, users)), np.empty((envs, users), bool)
        if settings.on_violation == "repair":
            self._repair(allocations, flags[reward.REPAIRED])
        references, on_grid = self._references(), settings.reference in ("cen", "dis")
        reward.settle(
            slots, episodes.networks, references, allocations, on_grid, *self._weights,
            totals, flags, unserved,
        )  # fmt: skip
        self.last = Outcome(totals, flags, allocations, unserved, admitted)
        _advance(
            *self.last, episodes.table, episodes.admitted, settings.on_violation == "terminate",
            slots, self.played, self.scores, self.finished,
        )  # fmt: skip
        return self.last

    def _repair(self, allocations: Floats, repaired: Flags) -> None:
        repaired[:] = reward.is_short(self.slots, allocations)
        if repaired.any():
            arguments = (self.slots, self.episodes.networks, repaired, allocations)
            users = self.settings.n_users
            run_rows(
                project_rows, arguments, lambda: admission.workspace(users), self.solver.threads
            )

    def _references(self) -> Records:
        stored = self.episodes.stored_references(self.played)
        if stored is not None:
            return stored
        networks = self.episodes.networks
        results = self.solver.run(self.slots, networks)[0]
        if self.solver.method in ("cen", "dis") and (missed := ~results["feasible"]).any():
            exact = Solver("exact", self.solver.threads).run(self.slots[missed], networks[missed])[
                0
            ]
            exact["feasible"] &= exact["certified"]  # or it would pass for a point of the grid
            results[missed] = exact
        return results

    def checked_actions(self, action: Any, batched: bool) -> Floats:
        """A float64 copy with a row for each environment."""
        if not self.started or (not batched and self.finished[0]):
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if not (isinstance(action, np.ndarray) and action.dtype.kind == "f"):
            action = checks.array("action", action)
        width = self.settings.n_users * self.mode.width
        shape = (self.n_envs, width) if batched else (width,)
        if action.shape != shape:
            raise ValueError(
                f"action has shape {action.shape}, but {self.settings.n_users} users in the "
                f"{self.settings.action!r} mode need shape {shape}."
            )
        return np.array(action, np.float64, order="C", ndmin=2)

    def problem(self, batched: bool) -> Problem:
        if not self.started:
            raise ResetNeeded("There is no problem yet. Call reset() first.")
        networks = self.episodes.networks
        if batched and (networks != networks[0]).any():
            raise ValueError("These environments differ in limits or prices: no one Problem fits.")
        return from_records((self.slots if batched else self.slots[0]).copy(), networks[0].copy())

    def action_for(self, solution: Solution, batched: bool) -> inverse.Action:
        if not self.started:
            raise ResetNeeded("There is no problem yet. Call reset() first.")
        if not isinstance(solution, Solution):
            raise TypeError(f"solution must be a Solution, not {type(solution).__name__}.")
        shape = self.slots.shape if batched else self.slots.shape[1:]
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
        return inverse.action_for(self.slots, self.episodes.networks, allocations, self.mode.code)


@entry
def _advance(
    totals: Floats,
    flags: Flags,
    allocations: Floats,
    unserved: Floats,
    admitted: Flags,
    table: Records,
    admitted_table: Flags,
    terminate: bool,
    slots: Records,
    played: NDArray[np.int64],
    scores: Floats,
    finished: Flags,
) -> None:
    """Move each running episode to its next slot. The last slot is followed by itself."""
    for env in range(len(slots)):
        if finished[env]:
            totals[:, env], flags[:, env], allocations[env] = 0.0, False, 0.0
            unserved[env], admitted[env] = 0.0, False
            continue
        now = played[env]
        scores[now, env], played[env] = totals[SCORE, env], now + 1
        flags[TERMINATED, env] = terminate and not flags[FEASIBLE, env]
        flags[TRUNCATED, env] = now + 1 == len(table)
        finished[env] = flags[TERMINATED, env] or flags[TRUNCATED, env]
        for i in range(slots.shape[1]):
            admitted[env, i] = admitted_table[now, env, i]
            slots[env, i] = table[min(now + 1, len(table) - 1), env, i]
