"""The core of DualConn-v0, which plays a batch of its episodes."""

import numpy as np

from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core, Tally
from dualconn_env.core.episodes import Options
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
"""The solver's node limit where a good solution is enough: in a frame, and beside a bound."""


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

    SETTINGS = SlotSettings
    KEYS = reward.KEYS
    KNOWN = ("mode", "realise", "action_for_report")
    settings: SlotSettings

    def __init__(self, settings: SlotSettings, n_envs: int, count_name: str) -> None:
        super().__init__(settings, n_envs, count_name)
        self.mode = list(actions.MODES).index(settings.action)
        self._rules = reward.Rules(
            mode=self.mode,
            on_grid=settings.reference in ("cen", "dis"),
            repair=settings.on_violation == "repair",
            terminate=settings.on_violation == "terminate",
            observe=not settings.stale and settings.history == 1,
            unserved_weight=settings.unserved_weight,
            short_weight=settings.short_weight,
        )

    def _check_own_options(self, options: Options) -> None:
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
        """Write the rates and powers of the `chosen` actions into the outcome, with no outage left.

        `chosen` has an action for each environment. If an action would leave some user's demand
        unserved, it is *repaired*: its AP rates are moved to nearby ones with which every demand is
        met, whatever they cost. The outcome's flags say which actions were repaired.
        """
        slots, networks, allocations = self.slots, self.networks, outcome.amounts
        actions.carry(slots, networks, chosen, self.mode, allocations)
        short = outcome.flags[reward.REPAIRED] = reward.is_short(slots, allocations)
        arguments = (slots, networks, short, allocations)
        threads = self._episodes.threads
        run_rows(project_rows, arguments, lambda: admission.workspace(slots.shape[1]), threads)

    def action_for(self, solution: object, batched: bool) -> Action:
        return self._action_on(self.slots, solution, batched)

    def action_for_report(self, solution: object, batched: bool) -> Action:
        """The action that would carry out a solver's answer if the reported gains were true."""
        return self._action_on(self.reported, solution, batched)

    def _action_on(self, slots: Records, solution: object, batched: bool) -> Action:
        """Check that `solution` is a feasible Solution of `slots`, and give its action.

        `slots` is shaped `(envs, users)`. If `batched`, the solution and the result have a row for
        each environment. Otherwise both are for a single environment.
        """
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
        """The actions that would give these rates and powers if the reported gains were true.

        `allocations` is shaped `(envs, 4, users)`, with the AP rate, the BS rate, the AP power and
        the BS power.
        """
        return inverse_actions.action_for(self.reported, self.networks, allocations, self.mode)

    def own_rewards(self) -> Floats:
        assert self.last is not None
        demand = self.last_slots()["demand"]
        return reward.own_rewards(demand, self.networks, self.last.amounts, self._rules)

    def tally(self) -> Tally:
        """The arrays for an evaluation's report, with four added to the usual ones.

        - `"blocked"` is each slot's demand that admission control blocked, in bit/s.
        - `"beyond_reach"` is the part of it whose users could not be served even if alone.
        - `"price_bs"` is what 1 bit/s costs at the BS, in $/s.
        - `"best_cost"` is each slot's best known cost in $/s, where the reference is only a bound.
          Elsewhere it is the reference's cost.
        """
        tally = super().tally()
        is_blocked = ~self._state.admitted & tally["played"][..., None]
        blocked = self._state.table["demand"] * is_blocked
        tally["blocked"] = blocked.sum(axis=2)
        tally["price_bs"] = self.networks["price_bs"][:, :1] / GBIT
        tally["beyond_reach"] = blocked.sum(axis=2, where=blocked > self._capacities_alone())
        best = tally["best_cost"] = tally["optimal_cost"].copy()
        uncertified = ~self._state.references["certified"] & tally["played"]
        if not self._rules.on_grid and uncertified.any():
            solver = Solver("exact", self._episodes.threads, max_nodes=_QUICK_NODES)
            networks = self.networks[np.nonzero(uncertified)[0]]
            best[uncertified] = solver.run(self.episode_slots(uncertified), networks)[0]["cost"]
        return tally

    def _capacities_alone(self) -> Floats:
        """The bit/s that each user's two links could carry at full power with no interference.

        The result is shaped `(envs, horizon, users)`.
        """
        drawn = self._state.table
        networks = self.networks[:, None]
        capacities = np.zeros(drawn.shape)
        for link in ("ap", "bs"):
            bandwidth = networks[f"bandwidth_{link}"]
            received = networks[f"max_power_{link}"] * drawn[f"gain_{link}"]
            snr = received / (bandwidth * networks["noise_density"])
            capacities += bandwidth * np.log2(1 + snr)
        return capacities

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Scored:
        played = self.played[env]
        busy = self.episode_slots(env, slice(played))["demand"].any(axis=1)
        return Scored(
            optimum=solve(problem, max_nodes=_QUICK_NODES),
            failed=amounts[reward.UNSERVED] > reward.TOLERANCE * problem.demand,
            admitted=self._state.admitted[env, max(played - 1, 0)],
            scores=self._state.log[env, :played, reward.SCORE],
            counted=busy & (np.arange(played) >= self.settings.csi_delay),
        )
