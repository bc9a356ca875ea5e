"""Fills a batch's state with episodes, and with the reference's result for their slots.

An episode is drawn and admitted whole when it begins, so no action can change what a seed yields.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from dualconn_env.configuration.settings import Settings
from dualconn_env.core import links
from dualconn_env.core.lookahead import Lookahead
from dualconn_env.core.state import State
from dualconn_env.scenarios.base import Layout, Recording
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.methods import Solver
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Records, entry
from dualconn_solvers.support.threads import run_rows, thread_count

Index = NDArray[np.intp]


class Episodes:
    def __init__(self, settings: Settings, n_envs: int, totals: int) -> None:
        self._settings, self.scenario, self.horizon = settings, settings.scenario, settings.horizon
        self.solver, self.threads = settings.solver, thread_count(settings.threads)
        self.aps = links.count_aps(settings)
        checks.size("APs × slots × users", self.aps * n_envs * self.horizon * settings.n_users)
        self.state = State.empty(n_envs, self.horizon, settings.n_users, self.aps, totals)
        self._given = "problems" if settings.SEVERAL_APS else "problem"
        self.options = (self._given, "episode")
        self.layouts: dict[int, Layout] = {}
        self._keep_layouts = settings.render_mode is not None
        exact = self.solver is not None and self.solver.method == "exact"
        self._presolved = exact and isinstance(self.scenario, Dataset)
        self.solved_ahead = self._presolved or settings.solves_ahead
        spare_core = n_envs == 1 and self.threads > 1 and not self._keep_layouts
        self._solved = np.zeros(n_envs, int)
        """Otherwise, the slots of each episode whose reference is known."""
        self._ahead = None
        if self.solver and exact and spare_core and self.solved_ahead:
            self._ahead = Lookahead.of(self.scenario, self.horizon, self.solver)

    def as_played(self, *index: Any) -> Records:
        """A copy of `table[index]`. Under admission control, blocked users are idle in it."""
        slots = self.state.table[index].copy()
        if self._settings.ADMITS:
            slots["demand"] *= self.state.admitted[index]
        return slots

    def check(self, options: dict[str, Any]) -> None:
        """Refuse bad reset options."""
        name, users = f"options[{self._given!r}]", self._settings.n_users
        if "episode" in options:
            if not isinstance(self.scenario, Recording) or self._given in options:
                raise ValueError("options['episode'] needs a dataset or a trace, and no problem.")
            last = self.scenario.n_episodes(self.horizon) - 1
            checks.integer("options['episode']", options["episode"], 0, last)
        elif self._given in options:
            slots, networks = links.joined(name, options[self._given], self.aps)
            self._settings.check_networks(networks)
            if (found := networks.shape[1]) != users:
                raise ValueError(
                    f"{name} has {found} users, but this environment has {users}. "
                    f"Make it with n_users={found}."
                )
            if slots.ndim > 1 and not self._settings.CARRIES_OVER:
                raise ValueError(f"{name} must be one slot; index the batch with p[i].")
            if slots.ndim > 1 and len(slots) > self.horizon:
                raise ValueError(
                    f"{name} has {len(slots):,} slots, but horizon is {self.horizon:,}. "
                    f"Make the environment with horizon={len(slots)}."
                )

    def begin(
        self, envs: Index, generators: Sequence[np.random.Generator], options: dict[str, Any]
    ) -> None:
        state = self.state
        state.finished[envs] = True  # and they stay so if the scenario fails
        state.lengths[envs], self._solved[envs] = self.horizon, 0
        if self._given in options:
            self._fill(envs, *links.joined(self._given, options[self._given], self.aps))
        elif self._presolved:
            self._copy(envs, generators, options.get("episode"))
        elif options or not (self._ahead and self._ahead.deliver(generators[0], state)):

            def draw(start: int, stop: int) -> None:
                for env, rng in zip(envs[start:stop].tolist(), generators[start:stop], strict=True):
                    self._draw(env, rng, options.get("episode"))

            inner = self.threads if len(envs) == 1 else 1
            run_rows(self._admit_and_solve, (envs, inner, self.horizon), tuple, self.threads, draw)
        self._settings.check_networks(state.networks.take(envs, axis=0))
        state.slots[envs] = self.as_played(envs, 0)
        state.played[envs], state.finished[envs] = 0, False

    def _fill(self, envs: Index, slots: Records, networks: Records) -> None:
        """With one slot to repeat, or with an episode, whose last slot fills up the table."""
        state, distinct = self.state, 1
        if slots.ndim > 1:
            state.lengths[envs], distinct = len(slots), self.horizon
            slots = slots[np.minimum(np.arange(self.horizon), len(slots) - 1)]
        state.table[envs], state.networks[envs] = slots, networks
        self._admit_and_solve(envs, self.threads, distinct, 0, len(envs))
        self.layouts = {env: at for env, at in self.layouts.items() if env not in envs}

    def solve_current(self) -> None:
        """The reference for the slots about to be played. Cen and Dis fall back to the optimum."""
        state = self.state
        if self.solved_ahead or self.solver is None:
            return
        if not len(envs := np.flatnonzero(~state.finished & (self._solved <= state.played))):
            return
        slots, networks = state.slots[envs], state.networks[envs]
        results = self.solver.run(slots, networks)[0]
        if self.solver.method in ("cen", "dis"):
            missed = ~results["feasible"]
            exact = Solver("exact", self.threads).run(slots[missed], networks[missed])[0]
            exact["feasible"] &= exact["certified"]  # or it would pass for a point of the grid
            results[missed] = exact
        state.references[envs, state.played[envs]] = results
        self._solved[envs] = state.played[envs] + 1

    def _draw(self, env: int, rng: np.random.Generator, index: int | None) -> None:
        scenario, state = self.scenario, self.state
        if type(scenario) is WalkingUsers:
            layout = scenario.draw_into(rng, state.table[env])
            _floats(state.networks)[env] = _floats(scenario.network)
            if self._keep_layouts:
                self.layouts[env] = layout
            return
        if index is not None and isinstance(scenario, Recording):
            drawn = links.joined("The episode", scenario.episode(index, self.horizon), self.aps)
        else:
            drawn = links.checked_draw(scenario, rng, self.horizon, self.aps)
        state.table[env], state.networks[env] = drawn

    def _admit_and_solve(
        self, all_envs: Index, threads: int, distinct: int, start: int, stop: int
    ) -> None:
        """`distinct` is the horizon, or 1 if every slot is the first."""
        state, envs = self.state, all_envs[start:stop]
        if self.solver is None:
            return
        slots = _floats(state.table)[envs, :distinct].view(state.table.dtype)
        slots = slots.reshape(-1, state.table.shape[2])
        networks = state.networks.take(envs, axis=0)
        if self.solved_ahead:
            admitted = np.ones(slots.shape, bool)
            results = self.solver.run(slots, networks, threads, admitted)[0]
            state.references[envs] = results.reshape(len(envs), -1)
        else:
            admitted = admit_records(slots, networks, threads)
        state.admitted[envs] = admitted.reshape(len(envs), distinct, -1)

    def _copy(self, envs: Index, generators: Sequence[Any], index: int | None) -> None:
        data, state = self.scenario, self.state
        assert isinstance(data, Dataset)
        chosen = np.array([data.pick(rng) if index is None else index for rng in generators])
        slots, results = (data.gain_ap, data.gain_bs, data.demand), (data.cost, data.lower_bound)
        _copy_episodes((*slots, data.admitted), (*results, data.certified), chosen, envs, state)
        state.networks[envs] = data.network


def _floats(records: Records) -> Floats:
    """NumPy copies plain numbers much faster than records."""
    return cast(Floats, records.view(np.float64))


@entry
def _copy_episodes(by_user: Any, by_slot: Any, chosen: Index, envs: Index, state: State) -> None:
    (gain_ap, gain_bs, demand, admitted), (cost, lower_bound, certified) = by_user, by_slot
    for place, env in enumerate(envs):
        for slot in range(state.table.shape[1]):
            result, at = state.references[env, slot], (chosen[place], slot)
            result.cost, result.lower_bound = cost[at], lower_bound[at]
            result.certified = certified[at]
            for i in range(state.table.shape[2]):
                user, of = state.table[env, slot, i], (chosen[place], slot, i)
                user.gain_ap, user.gain_bs, user.demand = gain_ap[of], gain_bs[of], demand[of]
                state.admitted[env, slot, i] = admitted[of]
