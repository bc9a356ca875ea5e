"""Ceilings: scores that no causal policy's expected score is above.

A *causal* policy acts only on what it has been shown so far. A *selection* is the episodes that are
played, and `given` holds the environment's arguments.
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dualconn_baselines.common import cache
from dualconn_baselines.common.cache import Timed
from dualconn_baselines.common.relaxation import Relaxation, Relaxed
from dualconn_baselines.common.report import Columns, Report
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import Progress, core_for_scoring, play
from dualconn_baselines.scoring.held_out import Selection, select
from dualconn_baselines.scoring.statistics import summarise
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env import WalkingUsers
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.configuration.settings import Arguments, Settings
from dualconn_env.registry import checked_settings, share_actions
from dualconn_env.scenarios.base import draws_as_built_in
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.jit import Flags, Floats
from dualconn_solvers.support.threads import thread_count

CEILING = "ceiling"
"""What a command calls the ceiling, where it takes the name of a policy."""
_NOTE = "not a policy, but an estimate of a score that no causal policy can exceed on average"


@dataclass(frozen=True, eq=False, repr=False)
class Ceiling(Report):
    """A score that no causal policy's expected score is above, estimated from some episodes.

    It pairs with a policy's report in `compare`. Only its mean over many episodes is a bound. In
    one episode a policy can be lucky and score more, and the episode's own figure can be above 1.
    A ceiling plays no actions, so figures such as its cost and its power are NaN.
    """

    COLUMNS: ClassVar[Columns] = {}
    IS_POLICY = False

    @property
    def score_low(self) -> float:
        """The bottom of the score's 95% interval. It is NaN with fewer than two episodes."""
        return summarise(self).score_low

    @property
    def score_high(self) -> float:
        """The top of the score's 95% interval. It is NaN with fewer than two episodes."""
        return summarise(self).score_high

    @property
    def feasible_rate(self) -> float:
        return math.nan

    @property
    def worst_hundredth(self) -> float:
        return math.nan

    def quotients(self) -> dict[str, tuple[Floats, Floats]]:
        return {name: (x * math.nan, wholes) for name, (x, wholes) in super().quotients().items()}

    def __repr__(self) -> str:
        figures = f"Ceiling(score={self.score:.4f}, score_high={self.score_high:.4f})"
        return f"{figures} on {self.conditions}"


def ceiling(
    episodes: int | None = None,
    seed: int = 0,
    *,
    split: str = "test",
    unseen_by: object = (),
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Ceiling:
    """Find a score that no causal policy's expected score is above.

    It is for outdated CSI and for handovers, on a `WalkingUsers` scenario. It takes the arguments
    of `evaluate`, and uses the same episodes. They are shared among `threads` threads, and each
    one's result is cached.

    Example:
        ```python
        top = ceiling(episodes=100, env="DualConnStale-v0")
        print(top.score, top.score_high)  # the ceiling, and the top of its 95% interval
        ```
    """
    settings = checked_settings(env_kwargs)
    relaxation_for(settings)
    # `unseen_by` would only leave out slots of a recording, and a recording has no ceiling.
    selection = select(settings, episodes, seed, split, ())
    return ceiling_on(selection, env_kwargs | {"scenario": settings.scenario}, progress)


def relaxation_for(settings: Settings) -> Relaxation:
    """Give the method for the ceiling under these settings, or raise an error that says why not."""
    known = {env: each.relaxation for env, each in BENCHMARKS.items() if each.relaxation}
    relaxation = next((x for env, x in known.items() if share_actions(env, settings.env)), None)
    if relaxation is None:
        raise ValueError(
            f"{settings.env} has no ceiling other than 1. Pass {' or '.join(known)} as env, or "
            "as --env."
        )
    scenario = settings.scenario
    if not (
        isinstance(scenario, WalkingUsers)
        and draws_as_built_in(scenario)
        and type(scenario).draw_episode is WalkingUsers.draw_episode
    ):
        raise ValueError(
            f"A ceiling must draw the hidden channels again, and a {type(scenario).__name__} "
            "scenario cannot do that. Use WalkingUsers, as the default scenario does."
        )
    if settings.render_mode is not None:
        raise ValueError("A ceiling plays no actions, so it shows none. Leave render_mode out.")
    relaxation.check(settings)
    return relaxation


def require_any(suites: Iterable[Settings]) -> None:
    """Raise the first suite's error, unless at least one of these suites has a ceiling."""
    errors = []
    for settings in suites:
        try:
            relaxation_for(settings)
            return
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def ceiling_tasks(given: Arguments, selection: Selection) -> list[partial[Relaxed]]:
    """List the calls that work out each episode's part in the ceiling."""
    core, tasks = core_for_scoring(1, given), []
    settings, relaxation = core.settings, relaxation_for(core.settings)
    assert isinstance(settings.scenario, WalkingUsers)
    for episode in range(selection.count):
        selection.begin(core, [episode])
        slots = settings.lead_in + settings.horizon
        links = settings.scenario.draw_link_states(selection.generator(episode), slots)
        seed = int(stream(Purpose.CEILING, selection.seed, episode).integers(2**63))
        tasks.append(relaxation.task(core, links.after(settings.lead_in), seed))
    return tasks


def timed(task: partial[Relaxed]) -> Timed[Relaxed]:
    """Work out an episode's part without the cache, and measure how long that takes."""
    began = time.thread_time()
    return Timed(task(), time.thread_time() - began)


def _cached(task: partial[Relaxed]) -> Relaxed:
    return (cache.known(task) or cache.keep(task, timed(task))).answer


def ceiling_on(selection: Selection, given: Arguments, progress: Progress | None = None) -> Ceiling:
    """Give the ceiling on chosen episodes."""
    settings, parts = checked_settings(given), []
    with thread_pool(thread_count(settings.threads)) as pool:
        for part in pool.map(_cached, ceiling_tasks(given, selection)):
            parts.append(part)
            if progress:
                progress(len(parts), selection.count)
    # Any policy's report shows which slots count, and under which conditions.
    played = play(Wrapped("random"), selection, given)
    notes = "; ".join(filter(None, [_NOTE, relaxation_for(settings).caveat(settings)]))
    unknown = np.full(played.scores.shape, math.nan)
    withheld = played.conditions.withheld
    return Ceiling(
        scores=unknown if withheld else _on_counted_slots(parts, played.included, played.counted),
        feasible=np.zeros(unknown.shape, bool),
        costs=unknown,
        optimal_costs=played.optimal_costs,
        seconds=unknown,
        counted=played.counted,
        conditions=replace(played.conditions, action="any", notes=notes),
        included=played.included,
        blocked=played.blocked,
        blocked_costs=played.blocked_costs,
        user_means=np.full(played.user_means.shape, math.nan),
    )


def _on_counted_slots(parts: Sequence[Relaxed], included: Flags, counted: Flags) -> Floats:
    """Share the sum of the episodes' parts among the slots that a score counts.

    A slot in which every user is blocked is not counted. Its part must stay in the sum all the
    same, because the blocking was luck. No score is above 1, so neither is the mean.
    """
    sums = np.array([part.scores for part in parts]).sum(axis=1, where=included)
    slots = counted.sum(axis=1)
    if sums.sum() >= slots.sum() or not slots.any():
        return counted.astype(float)
    left_over = sums[slots == 0].sum() / slots.sum()
    return np.asarray((sums / np.maximum(slots, 1) + left_over)[:, None] * counted)
