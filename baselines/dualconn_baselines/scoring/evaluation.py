"""Plays a policy on slots that no training stream can draw."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from dualconn_baselines.common.report import Report
from dualconn_baselines.common.schedules import schedules
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.labels import conditions_of
from dualconn_baselines.scoring.players import player
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped, as_trained
from dualconn_env.configuration.random_streams import Purpose, checked_seed, stream
from dualconn_env.configuration.settings import HINDSIGHT
from dualconn_env.core import agents
from dualconn_env.core.base import Core, Task
from dualconn_env.registry import make_core
from dualconn_env.scenarios.base import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

Progress = Callable[[int, int], None]
"""It is called with the work done, and its total."""
SPLITS = {"test": Purpose.TEST, "validation": Purpose.VALIDATION}


def evaluate(
    policy: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    split: str = "test",
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Report:
    """Score a policy. The same arguments give every policy the same slots.

    Args:
        policy: A baseline's name, anything with Stable-Baselines3's `predict`, a function
            from one observation to one action, or any of those `Wrapped`.
        episodes: A dataset or a trace is played once through, up to this many episodes.
        seed: Chooses among held-out streams. No `reset(seed=...)` draws any of them.
        split: `"test"`, or `"validation"` for tuning.
        progress: Called with the episodes done and their total.
        **env_kwargs: `env`, the environment's id, and its arguments. By default they are those
            that the policy was trained with. Every slot is played, so `on_violation="terminate"`
            scores as `"penalty"` does.
    """

    def after_slot(core: Core, episode: int, total: int) -> None:
        if progress and core.finished[0]:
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
    policy = as_trained(policy)
    core = _unending(1, given := settings_for(policy, given))
    horizon, episodes = core.settings.horizon, _count(core, episodes, split)
    solved = schedules(hindsight_tasks(given, episodes, seed, split), core.settings.threads)
    rng, seconds = np.random.default_rng(checked_seed(seed)), np.zeros((episodes, horizon))

    def off_the_clock() -> None:
        began = time.perf_counter()
        after_slot(core, episode, episodes)
        core.solve_reference()
        seconds[episode, slot] -= time.perf_counter() - began

    look, decide, act = player(policy, core, rng, off_the_clock)
    tallies = []
    for episode in _held_out(core, episodes, seed, split):
        core.solve_reference()
        seen = look()
        while not core.finished[0]:
            slot = int(core.played[0])
            try:  # an action becomes rates and powers in the step, so that is timed too
                began = time.perf_counter()
                seen = act(decide(seen))
                seconds[episode, slot] += time.perf_counter() - began
            except Exception as error:
                shape = f"on an observation of shape {np.shape(seen)}"
                error.add_note(f"The policy failed in episode {episode}, slot {slot}, {shape}.")
                raise
        tallies.append(core.tally())
    seconds[0, 0] = np.median(seconds)  # the first call loads or compiles code
    if policy.policy == HINDSIGHT:
        seconds += np.array([[each.seconds / horizon] for each in solved])
    return _report(policy, core, tallies, seconds, split, int(seed))


def validate(policy: Any, episodes: int, given: dict[str, Any]) -> Report:
    """A trained policy on the first validation episodes, all played at once and not timed."""
    core = _unending(episodes, given)
    core.generators = [stream(Purpose.VALIDATION, 0, i) for i in range(episodes)]
    core.begin(range(episodes))
    state = None
    while not core.finished.all():
        seen = agents.observe_agents(core) if policy.per_agent else core.observe()
        actions, state = policy.predict(seen, state)
        core.step(core.checked_actions(actions.reshape(episodes, -1), batched=True))
    seconds = np.zeros((episodes, core.settings.horizon))
    return _report(Wrapped(policy), core, [core.tally()], seconds, "validation", 0)


def hindsight_tasks(given: dict[str, Any], episodes: int, seed: int, split: str) -> list[Task]:
    """The episodes that an evaluation needs solved in hindsight."""
    core = _unending(1, given)
    count = _count(core, episodes, split) if core.settings.scored_against == HINDSIGHT else 0
    return [task for _ in _held_out(core, count, seed, split) if (task := core.task(0))]


def _count(core: Core, episodes: int, split: str) -> int:
    scenario, horizon = core.settings.scenario, core.settings.horizon
    checks.choice("split", split, SPLITS)
    episodes = checks.integer("episodes", episodes)
    if isinstance(scenario, Recording):
        episodes = min(episodes, scenario.n_episodes(horizon))
    checks.size("episodes × horizon", episodes * horizon)
    return episodes


def _held_out(core: Core, episodes: int, seed: int, split: str) -> Iterator[int]:
    """Begin each episode in turn."""
    recorded = isinstance(core.settings.scenario, Recording)
    for episode in range(episodes):
        core.generators[0] = stream(SPLITS[split], seed, episode)
        core.begin([0], options={"episode": episode} if recorded else None)
        yield episode


def _unending(n_envs: int, given: dict[str, Any]) -> Core:
    """A core in which every slot is played."""
    playing_on = {"on_violation": "penalty"} if given.get("on_violation") == "terminate" else {}
    return make_core(n_envs, given | playing_on)


def _report(
    policy: Wrapped, core: Core, tallies: Sequence[Any], seconds: Floats, split: str, seed: int
) -> Report:
    notes = "; ".join(policy.notes(core.settings))
    conditions = conditions_of(core.settings, split, episodes=len(seconds), seed=seed, notes=notes)
    whole = {key: np.concatenate([tally[key] for tally in tallies]) for key in tallies[0]}
    return BENCHMARKS[core.settings.env].report.of(whole, seconds, conditions)
