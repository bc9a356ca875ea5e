"""Plays a policy on slots that no training stream can draw."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dualconn_baselines.players import player, settings_for
from dualconn_env import reward
from dualconn_env.core import Core
from dualconn_env.scenario import Recording
from dualconn_env.streams import Purpose, checked_seed, stream
from dualconn_solvers import checks
from dualconn_solvers.jit import Flags, Floats

SPLITS = {"test": Purpose.TEST, "validation": Purpose.VALIDATION}


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A policy's results. The arrays are shaped `(episodes, horizon)`."""

    scores: Floats
    feasible: Flags
    costs: Floats
    optimal_costs: Floats
    seconds: Floats
    """The time that each decision took."""

    @property
    def score(self) -> float:
        return float(self.scores.mean())

    @property
    def feasible_rate(self) -> float:
        return float(self.feasible.mean())

    @property
    def cost(self) -> float:
        """The mean in $/s, with unserved traffic billed at the BS's price."""
        return float(self.costs.mean())

    @property
    def optimal_cost(self) -> float:
        return float(self.optimal_costs.mean())

    @property
    def cost_gap(self) -> float | None:
        """The mean of cost / optimal cost - 1 over the feasible slots, if there are any."""
        counted = self.feasible & (self.optimal_costs > 0)
        if not counted.any():
            return None
        return float((self.costs[counted] / self.optimal_costs[counted]).mean() - 1)

    @property
    def worst_hundredth(self) -> float:
        """The mean score of the worst 1% of slots."""
        return float(np.sort(self.scores, axis=None)[: math.ceil(self.scores.size / 100)].mean())

    @property
    def decision_time(self) -> float:
        """Mean seconds for one slot's decision, made on its own."""
        return float(self.seconds.mean())

    def __repr__(self) -> str:
        return f"Report(score={self.score:.4f}, feasible_rate={self.feasible_rate:.4f})"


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
        policy: A name in `BASELINES`, anything with Stable-Baselines3's `predict`, or a function
            from one observation to one action.
        episodes: A dataset or a trace is played once through, up to this many episodes.
        seed: Chooses among held-out streams. No `reset(seed=...)` draws any of them.
        split: `"test"`, or `"validation"` for tuning.
        progress: Called with the episodes done and their total.
        **env_kwargs: As for `gym.make`. Every slot is played, so `on_violation="terminate"`
            scores as `"penalty"` does.
    """
    if env_kwargs.get("on_violation") == "terminate":
        env_kwargs["on_violation"] = "penalty"
    core = Core(1, settings_for(policy, env_kwargs))
    horizon = core.settings.horizon
    episodes = checks.integer("episodes", episodes, 1, checks.MAX_VALUES // horizon)
    if isinstance(core.settings.scenario, Recording):
        episodes = min(episodes, core.settings.scenario.n_episodes(horizon))
    table = np.empty((5, episodes * horizon))
    for slot, seconds in enumerate(play(policy, core, episodes, seed, split)):
        assert core.last is not None
        totals, feasible = core.last.totals[:, 0], core.last.flags[reward.FEASIBLE, 0]
        score, cost, optimal = (totals[i] for i in (reward.SCORE, reward.COST, reward.OPTIMAL_COST))
        table[:, slot] = score, feasible, cost, optimal, seconds
        if progress and core.state.finished[0]:
            progress((slot + 1) // horizon, episodes)
    scores, feasible, costs, optimal_costs, times = table.reshape(5, episodes, horizon)
    times[0, 0] = np.median(times)  # the first call loads or compiles code
    return Report(scores, feasible > 0, costs, optimal_costs, times)


def play(policy: Any, core: Core, episodes: int, seed: int, split: str) -> Iterator[float]:
    """Step a one-environment Core through held-out episodes, giving each decision's seconds."""
    purpose = SPLITS[checks.choice("split", split, SPLITS)]
    look, decide = player(policy, core, np.random.default_rng(checked_seed(seed)))
    recorded = isinstance(core.settings.scenario, Recording)
    for episode in range(episodes):
        core.generators[0] = stream(purpose, seed, episode)
        core.begin([0], options={"episode": episode} if recorded else None)
        while not core.state.finished[0]:
            seen, slot = look(), int(core.state.played[0])
            try:
                began = time.perf_counter()
                action = decide(seen)
                seconds = time.perf_counter() - began
                core.step(core.checked_actions(action, batched=False))
            except Exception as error:
                shape = "" if seen is None else f", on an observation of shape {seen.shape}"
                error.add_note(f"The policy failed in episode {episode}, slot {slot}{shape}.")
                raise
            yield seconds
