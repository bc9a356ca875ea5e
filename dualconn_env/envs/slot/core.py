"""A batch of DualConn-v0."""

from typing import Any

import numpy as np

from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core, Tally
from dualconn_env.core.observation import Observation, observe
from dualconn_env.core.outcome import Outcome
from dualconn_env.envs.slot import actions, inverse_actions, reward, step
from dualconn_env.envs.slot.rendering import Scored
from dualconn_env.envs.slot.settings import SlotSettings
from dualconn_solvers import Problem, Solution, solve
from dualconn_solvers.exact import admission
from dualconn_solvers.exact.projection import project_rows
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Records
from dualconn_solvers.support.threads import run_rows

_QUICK_NODES = 20_000
"""For the best known solution, in a frame and beside a bound."""


class SlotCore(Core):
    """Uplink traffic offloading with dual connectivity, paid against each slot's optimum.

    ## Description
    Users split their traffic between an expensive base station (BS) and a cheap access point
    (AP), where they interfere. One step is one slot. Actions do not change later slots, so
    `gamma=0` is right.

    ## Action Space
    `Box(-1, 1)`, which reshapes to `(users, k)`. In the default mode each user has an offload
    fraction, a ceiling on its AP power and one on its BS power.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 8)`: both SNRs, the demand, the part of it that
    must be offloaded, both power limits, and the ratios of the bandwidths and of the prices.

    ## Rewards
    `optimal cost / cost - 2 * (mean unserved share) - (share of users in outage)`. Report
    `info["score"]`, which is the ratio if every demand is met and otherwise 0.

    ## Starting State
    The scenario draws the whole episode. `options={"problem": p}` plays `p` in every slot
    instead, and `options={"episode": i}` picks an episode of a dataset or a trace.

    ## Episode End
    Truncated after `horizon` slots. Terminated only under `on_violation="terminate"`.
    """

    SETTINGS, KEYS = SlotSettings, reward.KEYS
    KNOWN = ("mode", "realise", "action_for_report")
    settings: SlotSettings

    def __init__(self, settings: SlotSettings, n_envs: int, count_name: str) -> None:
        super().__init__(settings, n_envs, count_name)
        self.mode = list(actions.MODES).index(settings.action)
        self._rules = reward.Rules(
            self.mode,
            settings.reference in ("cen", "dis"),
            settings.on_violation == "repair",
            settings.on_violation == "terminate",
            not settings.stale and settings.history == 1,
            settings.unserved_weight,
            settings.short_weight,
        )

    def _check_own_options(self, options: dict[str, Any]) -> None:
        if "problem" in options and not (admitted := admission.admit(options["problem"])).all():
            blamed = np.flatnonzero(~admitted).tolist()
            raise ValueError(
                f"options['problem'] is infeasible because of users {blamed} (counted from 0). "
                "Lower their demand; at 0 the others can be served."
            )

    def _observe(self, out: Observation) -> None:
        if self._rules.observe:
            observe(self._state.slots, self._state.networks, out)
        else:
            step.observe_reports(self._state, self._csi, out)

    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        if self._rules.repair:
            if trial:
                raise ValueError("Actions cannot be tried under repair. Leave on_violation out.")
            self._carry_and_repair(actions, outcome)
        self._episodes.solve_current()
        if trial:
            step.try_actions(self._state, self._rules, actions, outcome)
            return
        self._call(step.play, self._state, self._rules, actions, outcome)
        if not self._rules.observe:
            self._observe(outcome.observations)

    def _carry_and_repair(self, chosen: Floats, outcome: Outcome) -> None:
        slots, networks, allocations = self.slots, self.networks, outcome.amounts
        actions.carry(slots, networks, chosen, self.mode, allocations)
        short = outcome.flags[reward.REPAIRED] = reward.is_short(slots, allocations)
        arguments, threads = (slots, networks, short, allocations), self._episodes.threads
        run_rows(project_rows, arguments, lambda: admission.workspace(slots.shape[1]), threads)

    def action_for(self, solution: object, batched: bool) -> Action:
        return self._action_on(self.slots, solution, batched)

    def action_for_report(self, solution: object, batched: bool) -> Action:
        """`action_for` as an agent could work it out, with the report in place of the truth."""
        return self._action_on(self.reported, solution, batched)

    def _action_on(self, slots: Records, solution: object, batched: bool) -> Action:
        shape = slots.shape if batched else slots.shape[1:]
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
        action = inverse_actions.action_for(slots, self.networks, allocations, self.mode)
        return action if batched else action[0]

    def realise(self, allocations: Floats) -> Action:
        """For each environment, the action that gives these rows of ALLOCATION on `reported`."""
        return inverse_actions.action_for(self.reported, self.networks, allocations, self.mode)

    def own_rewards(self) -> Floats:
        assert self.last is not None
        demand = self.last_slots()["demand"]
        return reward.own_rewards(demand, self.networks, self.last.amounts, self._rules)

    def tally(self) -> Tally:
        """With the blocked demand and its part beyond a user's links, and the best known costs.

        `"price_bs"` is what 1 bit/s costs at the BS, in $/s.
        """
        tally = super().tally()
        drawn, admitted, networks = self._state.table, self._state.admitted, self.networks[:, None]
        blocked, most = drawn["demand"] * (~admitted & tally["played"][..., None]), 0.0
        for link in ("ap", "bs"):
            width, power = networks[f"bandwidth_{link}"], networks[f"max_power_{link}"]
            snr = power * drawn[f"gain_{link}"] / (width * networks["noise_density"])
            most += width * np.log2(1 + snr)
        tally["blocked"] = blocked.sum(axis=2)
        tally["price_bs"] = self.networks["price_bs"][:, :1] / GBIT
        tally["beyond_reach"] = blocked.sum(axis=2, where=blocked > most)
        best = tally["best_cost"] = tally["optimal_cost"].copy()
        loose = ~self._state.references["certified"] & tally["played"]
        if not self._rules.on_grid and loose.any():
            solver = Solver("exact", self._episodes.threads, max_nodes=_QUICK_NODES)
            slots = self.episode_slots(loose), self.networks[np.nonzero(loose)[0]]
            best[loose] = solver.run(*slots)[0]["cost"]
        return tally

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Scored:
        played = self.played[env]
        busy = self.episode_slots(env, slice(played))["demand"].any(axis=1)
        return Scored(
            solve(problem, max_nodes=_QUICK_NODES),
            amounts[reward.UNSERVED] > reward.TOLERANCE * problem.demand,
            self._state.admitted[env, max(played - 1, 0)],
            self._state.log[env, :played, reward.SCORE],
            busy & (np.arange(played) >= self.settings.csi_delay),
        )
