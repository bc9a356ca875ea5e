"""Plays a policy on slots that no training stream can draw."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dualconn_baselines.conditions import Conditions
from dualconn_baselines.players import player, settings_for
from dualconn_baselines.report import Report
from dualconn_baselines.wrapped import as_trained
from dualconn_env import reward
from dualconn_env.core import Core
from dualconn_env.scenario import Recording
from dualconn_env.streams import Purpose, checked_seed, stream
from dualconn_solvers import checks, links
from dualconn_solvers.problem import from_records

SPLITS = {"test": Purpose.TEST, "validation": Purpose.VALIDATION}
_MUCH_BLOCKED = 0.25


def evaluate(
    policy: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    split: str = "test",
    progress: Callable[[int, int], None] | None = None,
    **env_kwargs: Any,
) -> Report:
    """Score a policy. The same arguments give every policy the same slots.

    Args:
        policy: A name in `BASELINES`, anything with Stable-Baselines3's `predict`, a function
            from one observation to one action, or any of those `Wrapped`.
        episodes: A dataset or a trace is played once through, up to this many episodes.
        seed: Chooses among held-out streams. No `reset(seed=...)` draws any of them.
        split: `"test"`, or `"validation"` for tuning.
        progress: Called with the episodes done and their total.
        **env_kwargs: As for `gym.make`. Every slot is played, so `on_violation="terminate"`
            scores as `"penalty"` does.
    """

    def after_slot(core: Core, episode: int, total: int) -> None:
        if progress and core.state.finished[0]:
            progress(episode + 1, total)

    return play(policy, episodes, seed, split, env_kwargs, after_slot)


def play(
    policy: Any,
    episodes: int,
    seed: int,
    split: str,
    given: dict[str, Any],
    after_slot: Callable[[Core, int, int], None],
) -> Report:
    """`evaluate`, with a call after each slot that gets the episode's number and their total."""
    if given.get("on_violation") == "terminate":
        given = given | {"on_violation": "penalty"}
    policy = as_trained(policy)
    core = Core(1, settings_for(policy, given))
    state, scenario, horizon = core.state, core.settings.scenario, core.settings.horizon
    purpose = SPLITS[checks.choice("split", split, SPLITS)]
    episodes = checks.integer("episodes", episodes)
    if isinstance(scenario, Recording):
        episodes = min(episodes, scenario.n_episodes(horizon))
    checks.integer(
        f"At {horizon:,} slots each, episodes", episodes, 1, checks.MAX_VALUES // horizon
    )
    scores, feasible, costs, optimal_costs, seconds, served = np.zeros((6, episodes, horizon))

    def record() -> None:
        assert core.last is not None
        at, totals = (episode, state.played[0] - 1), core.last.totals[:, 0]
        scores[at], feasible[at] = totals[reward.SCORE], core.last.flags[reward.FEASIBLE, 0]
        costs[at], optimal_costs[at] = totals[reward.COST], totals[reward.OPTIMAL_COST]
        after_slot(core, episode, episodes)

    look, decide, act = player(policy, core, np.random.default_rng(checked_seed(seed)), record)
    drawn, blocked, beyond_reach = 0.0, 0.0, 0.0
    for episode in range(episodes):
        core.generators[0] = stream(purpose, seed, episode)
        core.begin([0], options={"episode": episode} if isinstance(scenario, Recording) else None)
        demand, admitted = state.table["demand"][0], state.admitted[0]
        served[episode] = (demand * admitted).sum(axis=1)
        drawn, blocked = drawn + demand.sum(), blocked + demand[~admitted].sum()
        beyond_reach += 0.0 if admitted.all() else _beyond_reach(core)
        seen = look()
        while not state.finished[0]:
            slot = int(state.played[0])
            try:
                began = time.perf_counter()
                action = decide(seen)
                seconds[episode, slot] = time.perf_counter() - began
                seen = act(action)
            except Exception as error:
                shape = "" if seen is None else f", on an observation of shape {np.shape(seen)}"
                error.add_note(f"The policy failed in episode {episode}, slot {slot}{shape}.")
                raise
    seconds[0, 0] = np.median(seconds)  # the first call loads or compiles code
    if blocked > _MUCH_BLOCKED * drawn:
        _warn_of_blocking(blocked / drawn, beyond_reach > blocked / 2)
    conditions = Conditions.of(
        core.settings,
        split,
        episodes=episodes,
        seed=int(seed),
        blocked_share=float(blocked / drawn) if blocked else 0.0,
        empty_share=float((served == 0).mean()),
        notes="; ".join(policy.notes(scenario)),
    )
    return Report(scores, feasible > 0, costs, optimal_costs, seconds, served > 0, conditions)


def _beyond_reach(core: Core) -> float:
    """The episode's demand that would be blocked even with the AP to itself, roughly."""
    slots, network = core.state.table[0], core.state.networks[0]
    problem = from_records(slots, network)
    snr_ap = problem.max_power_ap * problem.gain_ap / (problem.bandwidth_ap * problem.noise_density)
    most = problem.bandwidth_ap * np.log2(1 + snr_ap)
    most += links.capacity_bs(problem, problem.max_power_bs)
    return float(problem.demand[problem.demand > most].sum())


def _warn_of_blocking(share: float, weak_links: bool) -> None:
    cause = (
        "Most of it is more than a user's two links could carry with no interference. Check "
        "noise_density, the gains' unit and reference power or the distances, or lower the demand."
        if weak_links
        else "The AP is overloaded. Lower the demand or the number of users, or raise bandwidth_ap."
    )
    warnings.warn(
        f"Admission control blocked {share:.0%} of the demand, and the score covers only the "
        f"rest. {cause}",
        stacklevel=4,
    )
