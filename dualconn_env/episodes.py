"""The slots of a batch's running episodes.

An episode is drawn and admitted whole when it begins, so no action can change what a seed yields.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dualconn_env.dataset import Dataset
from dualconn_env.scenario import Layout, Network, Recording, Scenario
from dualconn_env.settings import Settings
from dualconn_env.walking import WalkingUsers
from dualconn_solvers import Problem, admit, checks
from dualconn_solvers.admission import admit_records
from dualconn_solvers.jit import Records
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import NETWORK, SLOT, to_records
from dualconn_solvers.shares import RESULT

RESET_OPTIONS = ("problem", "episode")
Index = NDArray[np.intp]


class Episodes:
    def __init__(self, settings: Settings, n_envs: int, solver: Solver, count_name: str) -> None:
        shape = (settings.horizon, n_envs, settings.n_users)
        if (size := settings.horizon * n_envs * settings.n_users) > checks.MAX_VALUES:
            raise ValueError(
                f"horizon × {count_name} × n_users is {size:,} and the limit is "
                f"{checks.MAX_VALUES:,}. Lower one of them."
            )
        self.scenario, self.solver = settings.scenario, solver
        if isinstance(self.scenario, Network | Dataset):
            solver.check(self.scenario.network)
        self.table = np.zeros(shape, SLOT)
        self.admitted = np.zeros(shape, bool)
        self.networks = np.zeros(shape[1:], NETWORK)
        self.layouts: dict[int, Layout] = {}
        self._keep_layouts = settings.render_mode is not None
        self._presolved = isinstance(self.scenario, Dataset) and solver.method == "exact"
        self._references = np.zeros(shape[:2] if self._presolved else 0, RESULT)
        self._overridden: set[int] = set()
        self._envs = np.arange(n_envs)

    def check(self, options: dict[str, Any] | None) -> None:
        """Refuse bad reset options."""
        if not options:
            return
        for name in options:
            checks.choice("options key", name, RESET_OPTIONS)
        if "episode" in options:
            if not isinstance(self.scenario, Recording) or "problem" in options:
                raise ValueError("options['episode'] needs a dataset or a trace, and no problem.")
            last = self.scenario.n_episodes(len(self.table)) - 1
            checks.integer("options['episode']", options["episode"], 0, last)
            return
        problem, users = options["problem"], self.table.shape[2]
        self.solver.check(to_records(problem)[1])
        if problem.gain_ap.shape != (users,):
            raise ValueError(
                f"options['problem'] has shape {problem.gain_ap.shape}, but this environment "
                f"plays one slot of {users} users. Make it with n_users={problem.n_users}."
            )
        if blamed := np.flatnonzero(~admit(problem)).tolist():
            raise ValueError(
                f"options['problem'] is infeasible because of users {blamed} (counted from 0). "
                "Lower their demand; at 0 the others can be served."
            )

    def fill(
        self, envs: Index, generators: Sequence[np.random.Generator], options: dict[str, Any]
    ) -> None:
        horizon, scenario = len(self.table), self.scenario
        if "problem" in options:
            slots, networks = to_records(options["problem"])
            self.table[:, envs], self.networks[envs], self.admitted[:, envs] = slots, networks, True
            self._overridden.update(envs.tolist())
            self.layouts = {env: at for env, at in self.layouts.items() if env not in envs}
            return
        self._overridden.difference_update(envs.tolist())
        if isinstance(scenario, Dataset):
            chosen = [options.get("episode", scenario.pick(rng)) for rng in generators]
            self._copy(scenario, np.asarray(chosen), envs)
            return
        table = np.empty((horizon, len(envs), self.table.shape[2]), SLOT)
        networks = np.empty(table.shape[1:], NETWORK)
        for place, rng in enumerate(generators):
            if isinstance(scenario, Recording) and "episode" in options:
                problem = scenario.episode(options["episode"], horizon)
            elif self._keep_layouts and type(scenario) is WalkingUsers:
                problem, self.layouts[envs[place]] = scenario.draw_with_layout(rng, horizon)
            else:
                problem = checked_draw(scenario, rng, horizon)
            table[:, place], networks[place] = problem.__getstate__()
        self.solver.check(networks)
        flat = table.reshape(-1, table.shape[2])  # row r belongs to networks[r % len(envs)]
        admitted = admit_records(flat, networks, self.solver.threads).reshape(table.shape)
        table["demand"] *= admitted
        self.table[:, envs], self.networks[envs], self.admitted[:, envs] = table, networks, admitted

    def _copy(self, data: Dataset, chosen: Index, envs: Index) -> None:
        def rows(values: Any) -> Any:
            return values[chosen, : len(self.table)].swapaxes(0, 1)

        admitted = self.admitted[:, envs] = rows(data.admitted)
        self.table["gain_ap"][:, envs] = rows(data.gain_ap)
        self.table["gain_bs"][:, envs] = rows(data.gain_bs)
        self.table["demand"][:, envs] = rows(data.demand) * admitted
        self.networks[envs] = data.network
        if self._presolved:
            for name in ("cost", "lower_bound", "certified"):
                self._references[name][:, envs] = rows(getattr(data, name))

    def stored_references(self, played: NDArray[np.int64]) -> Records:
        """Each environment's result from its dataset, or None if the slots need solving."""
        if not self._presolved or self._overridden:
            return None
        return self._references.take(played * len(played) + self._envs, mode="clip")


def checked_draw(scenario: Scenario, rng: np.random.Generator, slots: int) -> Problem:
    problem: object = scenario.draw(rng, slots)
    if not isinstance(problem, Problem):
        raise TypeError(f"scenario.draw must return a Problem, not {type(problem).__name__}.")
    if problem.gain_ap.shape != (slots, scenario.n_users):
        raise ValueError(
            f"scenario.draw returned gains of shape {problem.gain_ap.shape}; "
            f"they must have shape (slots, n_users) = {(slots, scenario.n_users)}."
        )
    return problem
