"""DualConn-v0 and DualConnStale-v0: each slot stands alone, and is paid against its optimum."""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.base import Core
from dualconn_env.core.observation import Observation, observe
from dualconn_env.core.outcome import Outcome
from dualconn_env.core.scene import Verdict
from dualconn_env.core.settings import DEFAULT_ENV, SHARED, Settings
from dualconn_env.envs.slot import actions, inverse_actions, reward
from dualconn_env.envs.slot.step import observe_reports, play, try_actions
from dualconn_solvers import Problem, Solution, solve
from dualconn_solvers.exact import admission
from dualconn_solvers.exact.projection import project_rows
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import from_records
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats
from dualconn_solvers.support.threads import run_rows

_PICTURE_NODES = 20_000


class SlotTally(NamedTuple):
    """Shaped `(episodes, horizon)`."""

    score: Floats
    feasible: Flags
    cost: Floats
    optimal_cost: Floats
    served: Floats
    """The demand that admission control let in."""
    blocked: Floats
    beyond_reach: Floats
    """The blocked demand that is more than a user's two links carry with no interference."""


class SlotCore(Core):
    ID, MODES, KEYS = DEFAULT_ENV, actions.MODES, reward.KEYS
    ARGUMENTS = (
        *SHARED,
        *("on_violation", "reference", "unserved_weight", "short_weight", "solver_options"),
    )

    def __init__(self, settings: Settings, n_envs: int, count_name: str) -> None:
        super().__init__(settings, n_envs, count_name)
        self._rules = reward.Rules(
            self.mode.code,
            settings.reference in ("cen", "dis"),
            settings.on_violation == "repair",
            settings.on_violation == "terminate",
            not settings.stale and settings.history == 1,
            float(settings.unserved_weight),
            float(settings.short_weight),
        )

    @classmethod
    def check_settings(cls, settings: Settings) -> None:
        checks.choice("on_violation", settings.on_violation, ("penalty", "repair", "terminate"))
        if settings.on_violation == "repair" and settings.stale:
            raise ValueError(
                "on_violation='repair' would use the true channels, which csi_delay and "
                "csi_error_db hide from the agent. Leave it out."
            )
        checks.choice("reference", settings.reference, ("exact", "cen", "dis", "bound"))
        checks.number("unserved_weight", settings.unserved_weight)
        checks.number("short_weight", settings.short_weight)
        if not isinstance(settings.solver_options, dict):
            raise TypeError("solver_options must be a dict, such as {'max_nodes': 1000}.")

    def _check_own_options(self, options: dict[str, Any]) -> None:
        if (problem := options.get("problem")) is None:
            return
        if problem.batched:
            raise ValueError("options['problem'] must be one slot; index the batch with p[i].")
        if blamed := np.flatnonzero(~admission.admit(problem)).tolist():
            raise ValueError(
                f"options['problem'] is infeasible because of users {blamed} (counted from 0). "
                "Lower their demand; at 0 the others can be served."
            )

    def _observe(self, out: Observation) -> None:
        if self._rules.observe:
            observe(self._state.slots, self._state.networks, out)
        else:
            observe_reports(self._state, self._reports, out)

    def _play(self, actions: Floats, outcome: Outcome) -> None:
        if self._rules.repair:
            self._carry_and_repair(actions, outcome)
        if not self._episodes.solved_ahead:
            self._episodes.solve_current()
        self._call(play, self._state, self._rules, actions, outcome)
        if not self._rules.observe:
            self._observe(outcome.observations)

    def _try(self, actions: Floats, outcome: Outcome) -> None:
        if self._rules.repair:
            raise ValueError("Many actions cannot be tried under repair. Leave on_violation out.")
        if not self._episodes.solved_ahead:
            self._episodes.solve_current()
        try_actions(self._state, self._rules, actions, outcome)

    def _carry_and_repair(self, chosen: Floats, outcome: Outcome) -> None:
        slots, networks, allocations = self.slots, self.networks, outcome.amounts
        actions.carry(slots, networks, chosen, self.mode.code, allocations)
        short = outcome.flags[reward.REPAIRED] = reward.is_short(slots, allocations)
        arguments, threads = (slots, networks, short, allocations), self._episodes.threads
        run_rows(project_rows, arguments, lambda: admission.workspace(slots.shape[1]), threads)

    def action_for(self, solution: Solution, batched: bool) -> inverse_actions.Action:
        shape = self.slots.shape if batched else self.slots.shape[1:]
        if not isinstance(solution, Solution):
            raise TypeError(f"solution must be a Solution, not {type(solution).__name__}.")
        if solution.rate_ap.shape != shape:
            raise ValueError(
                f"solution has shape {solution.rate_ap.shape}, not {shape}. Solve env.problem."
            )
        if not (solution.feasible.all() if batched else solution.feasible):
            raise ValueError("solution is not feasible, so no action realises it.")
        allocations = np.empty((self.n_envs, len(ALLOCATION), self.settings.n_users))
        for row, name in enumerate(ALLOCATION):
            allocations[:, row] = getattr(solution, name)
        action = inverse_actions.action_for(self.slots, self.networks, allocations, self.mode.code)
        return action if batched else action[0]

    def realise(self, allocations: Floats) -> inverse_actions.Action:
        return inverse_actions.action_for(self.reported, self.networks, allocations, self.mode.code)

    def own_rewards(self) -> Floats:
        assert self.last is not None
        demand = self.episode_slots(np.arange(self.n_envs), self.played - 1)["demand"]
        return reward.own_rewards(demand, self.networks, self.last.amounts, self._rules)

    def tally(self) -> SlotTally:
        drawn, admitted, networks = self._state.table, self._state.admitted, self.networks[:, None]
        blocked = drawn["demand"] * ~admitted
        most = 0.0
        for link in ("ap", "bs"):
            width, power = networks[f"bandwidth_{link}"], networks[f"max_power_{link}"]
            snr = power * drawn[f"gain_{link}"] / (width * networks["noise_density"])
            most += width * np.log2(1 + snr)
        return SlotTally(
            self._logged("score"),
            self._logged("violation") == 0,
            self._logged("cost"),
            self._logged("optimal_cost"),
            (drawn["demand"] - blocked).sum(axis=2),
            blocked.sum(axis=2),
            blocked.sum(axis=2, where=blocked > most),
        )

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Verdict:
        played = self.played[env]
        slot = max(played - 1, 0)
        return Verdict(
            solve(
                from_records(self.episode_slots(env, slot), self.networks[env]),
                max_nodes=_PICTURE_NODES,
            ),
            amounts[reward.UNSERVED] > reward.TOLERANCE * problem.demand,
            self._state.admitted[env, slot],
            self._state.log[env, :played, reward.SCORE],
            self.episode_slots(env, slice(played))["demand"].any(axis=1),
        )


class StaleCore(SlotCore):
    ID, DEFAULTS = "DualConnStale-v0", {"csi_delay": 1, "history": 3}
