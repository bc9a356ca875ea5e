"""Fills a batch's state with episodes, and with the reference's result for their slots.

An episode is drawn and admitted whole when it begins, so no action can change what a seed yields.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.lookahead import Lookahead
from dualconn_env.core.settings import Settings
from dualconn_env.envs.slot.step import State
from dualconn_env.scenarios.base import Layout, Network, Recording, Scenario
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers import Problem
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import to_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats, Records, entry
from dualconn_solvers.support.threads import run_rows

_MOST_SOLVED_AHEAD = 100_000
Index = NDArray[np.intp]


class Episodes:
    def __init__(self, settings: Settings, n_envs: int, totals: int) -> None:
        self.scenario, self.horizon = settings.scenario, settings.horizon
        self.solver = Solver(settings.reference, settings.threads, **settings.solver_options)
        self.threads = self.solver.threads
        if isinstance(self.scenario, Network | Dataset):
            self.solver.check(self.scenario.network)
        self.state = State.empty(n_envs, settings.horizon, settings.n_users, totals)
        self.lengths = np.full(n_envs, settings.horizon)
        """Only a problem that is given to `reset` can be shorter than the horizon."""
        self.layouts: dict[int, Layout] = {}
        self._keep_layouts = settings.render_mode is not None
        self._presolved = isinstance(self.scenario, Dataset) and settings.reference == "exact"
        # Solving an episode as it begins is quickest, unless most of it may never be played.
        self.solved_ahead = self._presolved or (
            settings.reference in ("exact", "bound")
            and settings.on_violation != "terminate"
            and settings.horizon * settings.n_users <= _MOST_SOLVED_AHEAD
        )
        spare_core = n_envs == 1 and self.threads > 1 and settings.reference == "exact"
        self._ahead = None
        if spare_core and self.solved_ahead and not self._keep_layouts:
            self._ahead = Lookahead.of(self.scenario, self.horizon, self.solver)

    def check(self, options: dict[str, Any]) -> None:
        """Refuse bad reset options."""
        if "episode" in options:
            if not isinstance(self.scenario, Recording) or "problem" in options:
                raise ValueError("options['episode'] needs a dataset or a trace, and no problem.")
            last = self.scenario.n_episodes(self.horizon) - 1
            checks.integer("options['episode']", options["episode"], 0, last)
        elif "problem" in options:
            problem, users = options["problem"], self.scenario.n_users
            self.solver.check(to_records(problem)[1])
            if problem.n_users != users:
                raise ValueError(
                    f"options['problem'] has {problem.n_users} users, but this environment has "
                    f"{users}. Make it with n_users={problem.n_users}."
                )

    def begin(
        self, envs: Index, generators: Sequence[np.random.Generator], options: dict[str, Any]
    ) -> None:
        state = self.state
        state.finished[envs] = True  # and they stay so if the scenario fails
        if "problem" in options:  # a whole episode, or one feasible slot to repeat
            slots, networks = to_records(options["problem"])
            state.table[envs], state.networks[envs], state.admitted[envs] = slots, networks, True
            if options["problem"].batched:
                self._admit_and_solve(envs, self.threads, 0, len(envs))
            elif self.solved_ahead:
                state.references[envs] = self.solver.run(slots, networks)[0]
            self.layouts = {env: at for env, at in self.layouts.items() if env not in envs}
        elif self._presolved:
            self._copy(envs, generators, options.get("episode"))
        elif options or not (self._ahead and self._ahead.deliver(generators[0], state)):

            def draw(start: int, stop: int) -> None:
                for env, rng in zip(envs[start:stop].tolist(), generators[start:stop], strict=True):
                    self._draw(env, rng, options.get("episode"))

            inner = self.threads if len(envs) == 1 else 1
            run_rows(self._admit_and_solve, (envs, inner), tuple, self.threads, draw)
        state.slots[envs] = state.after_admission(envs, 0)
        state.played[envs], state.finished[envs] = 0, False

    def solve_current(self) -> None:
        """The reference for the slots about to be played. Cen and Dis fall back to the optimum."""
        state = self.state
        envs = np.flatnonzero(~state.finished)
        slots, networks = state.slots[envs], state.networks[envs]
        results = self.solver.run(slots, networks)[0]
        if self.solver.method in ("cen", "dis"):
            missed = ~results["feasible"]
            exact = Solver("exact", self.threads).run(slots[missed], networks[missed])[0]
            exact["feasible"] &= exact["certified"]  # or it would pass for a point of the grid
            results[missed] = exact
        state.references[envs, state.played[envs]] = results

    def _draw(self, env: int, rng: np.random.Generator, index: int | None) -> None:
        scenario, state = self.scenario, self.state
        if type(scenario) is WalkingUsers:
            layout = scenario.draw_into(rng, state.table[env])
            _floats(state.networks)[env] = _floats(scenario.network)
            if self._keep_layouts:
                self.layouts[env] = layout
            return
        if index is not None and isinstance(scenario, Recording):
            problem = scenario.episode(index, self.horizon)
        else:
            problem = checked_draw(scenario, rng, self.horizon)
        state.table[env], state.networks[env] = to_records(problem)
        self.solver.check(state.networks[env])

    def _admit_and_solve(self, all_envs: Index, threads: int, start: int, stop: int) -> None:
        state, envs = self.state, all_envs[start:stop]
        slots = state.table.take(envs, axis=0).reshape(-1, state.table.shape[2])
        networks = state.networks.take(envs, axis=0)
        if self.solved_ahead:
            admitted = np.ones(slots.shape, bool)
            results = self.solver.run(slots, networks, threads, admitted)[0]
            state.references[envs] = results.reshape(len(envs), -1)
        else:
            admitted = admit_records(slots, networks, threads)
        state.admitted[envs] = admitted.reshape(len(envs), self.horizon, -1)

    def _copy(self, envs: Index, generators: Sequence[Any], index: int | None) -> None:
        data, state = self.scenario, self.state
        assert isinstance(data, Dataset)
        chosen = np.array([data.pick(rng) if index is None else index for rng in generators])
        slots, results = (data.gain_ap, data.gain_bs, data.demand), (data.cost, data.lower_bound)
        _copy_episodes(*slots, data.admitted, *results, data.certified, chosen, envs, state)
        state.networks[envs] = data.network


def _floats(records: Records) -> Floats:
    """NumPy copies plain numbers much faster than records."""
    return cast(Floats, records.view(np.float64))


@entry
def _copy_episodes(
    gain_ap: Floats,
    gain_bs: Floats,
    demand: Floats,
    admitted: Flags,
    cost: Floats,
    lower_bound: Floats,
    certified: Flags,
    chosen: Index,
    envs: Index,
    state: State,
) -> None:
    for place in range(len(envs)):
        source, env = chosen[place], envs[place]
        for slot in range(state.table.shape[1]):
            result = state.references[env, slot]
            result.cost, result.lower_bound = cost[source, slot], lower_bound[source, slot]
            result.certified = certified[source, slot]
            for i in range(state.table.shape[2]):
                user = state.table[env, slot, i]
                user.gain_ap, user.gain_bs = gain_ap[source, slot, i], gain_bs[source, slot, i]
                user.demand = demand[source, slot, i]
                state.admitted[env, slot, i] = admitted[source, slot, i]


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
