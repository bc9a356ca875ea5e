"""Plays a policy on slots that its training has not seen, and reports the result.

A *selection* is the episodes that are played, and `given` holds the environment's arguments. The
*core* is the object that holds and plays the episodes. A *recording* is a trace or a dataset.
"""

import hashlib
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.benchmark import ORACLES
from dualconn_baselines.common.report import Report
from dualconn_baselines.common.schedules import schedules
from dualconn_baselines.common.user_figures import UserLog
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.baseline import Baseline
from dualconn_baselines.scoring.held_out import Selection, select
from dualconn_baselines.scoring.labels import conditions_of
from dualconn_baselines.scoring.players import player
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.trivial import trivial_note
from dualconn_baselines.scoring.wrapped import Wrapped, as_trained
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core, Tally, Task
from dualconn_env.core.outcome import Results
from dualconn_env.registry import checked_settings, make_core
from dualconn_solvers.support import interrupts
from dualconn_solvers.support.jit import Floats

Progress = Callable[[int, int], None]
"""A function that is called with the work that is done, and with the total work."""
_WIDE_GAP = 0.05


def evaluate(
    policy: object,
    episodes: int | None = None,
    seed: int = 0,
    *,
    split: str = "test",
    unseen_by: object = (),
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Report:
    """Score a policy. The same arguments give every policy the same slots.

    The one exception is a recording that the policy was trained on. It is then scored only on the
    slots that its training never saw. Pass it as `unseen_by` to give another policy those slots.

    Args:
        policy: A baseline's name, a result of `baseline` or `tune`, anything with
            Stable-Baselines3's `predict`, a function from one observation to one action, or any of
            those `Wrapped`.
        episodes: How many episodes to play, which is 100 by default. A dataset or a trace is
            played whole by default, and this number limits it to its first episodes.
        seed: Chooses the episodes. They come from random streams that `reset(seed=...)` never uses.
        split: `"test"`, or `"validation"` for tuning.
        unseen_by: A trained or tuned policy, or a list of them. Slots that they saw are left out.
        progress: It is called with the number of episodes done, and their total.
        **env_kwargs: `env`, the environment's id, and its arguments. By default they are those
            that the policy was trained with. Every slot is played, so `on_violation="terminate"`
            scores as `"penalty"` does.
    """
    trained = as_trained(policy)
    given = settings_for(trained, env_kwargs)
    if given.get("render_mode") == "human" and trained.wrap is None:
        raise ValueError("evaluate opens no window, so leave render_mode out. dualconn play draws.")
    settings = checked_settings(given)
    others = unseen_by if isinstance(unseen_by, list | tuple) else [unseen_by]
    selection = select(settings, episodes, seed, split, [trained, *map(_exposed, others)])

    def after_slot(core: Core, episode: int) -> None:
        if progress and core.finished[0]:
            progress(episode + 1, selection.count)

    return play(trained, selection, given | {"scenario": settings.scenario}, after_slot)


def _exposed(policy: object) -> Wrapped:
    """Check one of the policies in `evaluate`'s `unseen_by`, and give it as a `Wrapped`."""
    wrapped = policy if isinstance(policy, Wrapped) else Wrapped(policy)
    inner = wrapped.policy
    if not (isinstance(inner, Baseline) or hasattr(inner, "predict") or callable(inner)):
        raise TypeError(f"unseen_by needs policies such as load_policy gives, not {policy!r:.60}.")
    return wrapped


def play(
    policy: Wrapped,
    selection: Selection,
    given: Arguments,
    after_slot: Callable[[Core, int], None] = lambda core, episode: None,
) -> Report:
    """Score a policy on chosen episodes, with every note and warning that its report needs.

    `after_slot` is called after each slot with the core and the episode's number.
    """
    report = play_episodes(policy, selection, given, after_slot)
    _warn_of(report)
    note = trivial_note(checked_settings(given), selection, report.conditions)
    return replace(report, conditions=replace(report.conditions, trivial=note))


def play_episodes(
    policy: Wrapped,
    selection: Selection,
    given: Arguments,
    after_slot: Callable[[Core, int], None] = lambda core, episode: None,
) -> Report:
    """Score and time a policy on chosen episodes, without the checks that `play` adds.

    It gives no warning, and does not test whether a trivial policy would be nearly optimal.
    """
    core = core_for_scoring(1, given)
    solved = schedules(hindsight_tasks(given, selection), core.settings.threads)
    seconds = np.zeros((selection.count, core.settings.horizon))
    log = UserLog(core)

    def play_slot(action: ArrayLike) -> Results:
        """Play one slot. The step is timed, as it makes rates and powers. The rest is not."""
        results = core.step_single(action)
        began = time.perf_counter()
        interrupts.check()
        log.record(int(core.played[0]) - 1)
        after_slot(core, episode)
        core.solve_reference()
        seconds[episode, slot] -= time.perf_counter() - began
        return results

    look, decide, act = player(policy, core, np.random.default_rng(selection.seed), play_slot)
    tallies = []
    for episode in range(selection.count):
        selection.begin(core, [episode])
        core.solve_reference()
        seen = look()
        while not core.finished[0]:
            slot = int(core.played[0])
            try:
                began = time.perf_counter()
                seen = act(decide(seen))
                seconds[episode, slot] += time.perf_counter() - began
            except Exception as error:
                shape = f"on an observation of shape {np.shape(seen)}"
                error.add_note(f"The policy failed in episode {episode}, slot {slot}, {shape}.")
                raise
        tallies.append(log.tally())
    seconds[0, 0] = np.median(seconds[seconds != 0])  # the first call loads or compiles code
    if solved and policy.baseline and policy.baseline.name in ORACLES:
        seconds += [[each.seconds / len(each.answer.late)] for each in solved]
    return _report(policy, core, tallies, seconds, selection)


def validate(policy: Any, selection: Selection, given: Arguments) -> Report:
    """Score one of our trained policies on all the chosen episodes at once, without timing it."""
    core = core_for_scoring(selection.count, given)
    selection.begin(core, range(selection.count))
    state, log = None, UserLog(core)
    while not core.finished.all():
        seen = core.observe_agents() if policy.per_agent else core.observe()
        actions, state = policy.predict(seen, state)
        core.step(core.checked_actions(actions.reshape(selection.count, -1), batched=True))
        log.record(int(core.played.max()) - 1)
    seconds = np.zeros((selection.count, core.settings.horizon))
    return _report(Wrapped(policy), core, [log.tally()], seconds, selection)


def hindsight_tasks(given: Arguments, selection: Selection) -> list[Task]:
    """List the solver calls that find the bounds against which these episodes are scored.

    The list is empty for an environment whose steps already solve each slot's reference.
    """
    core, tasks = core_for_scoring(1, given), []
    for episode in range(selection.count):
        selection.begin(core, [episode])
        if (task := core.task(0)) is None:
            break
        tasks.append(task)
    return tasks


def core_for_scoring(n_envs: int, given: Arguments) -> Core:
    """Make a core that plays on after an outage, and draws the slots that old CSI reports need."""
    playing_on = {"on_violation": "penalty"} if given.get("on_violation") == "terminate" else {}
    core = make_core(n_envs, given | playing_on)
    core.use_lead_in()
    return core


def _report(
    policy: Wrapped, core: Core, tallies: Sequence[Tally], seconds: Floats, selection: Selection
) -> Report:
    whole = {key: np.concatenate([tally[key] for tally in tallies]) for key in tallies[0]}
    conditions = conditions_of(
        core.settings,
        selection.label,
        episodes=selection.count,
        seed=selection.seed,
        notes="; ".join(policy.notes(core.settings)),
        selection=selection.description,
        cut_short=selection.cut_short,
        digest=hashlib.sha256(whole["digest"].tobytes()).hexdigest()[:12],
    )
    return BENCHMARKS[core.settings.env].report.of(whole, seconds, conditions)


def _warn_of(report: Report) -> None:
    if cause := report.conditions.withheld:
        warnings.warn(f"The score is withheld, as {cause}.", stacklevel=4)
    elif (gap := report.conditions.bound_gap) > _WIDE_GAP:
        warnings.warn(
            f"The bound is loose here: the best known solutions score only {1 - gap:.3f}. Every "
            f"score may be up to {gap:.0%} lower than it would be against the true optimum.",
            stacklevel=4,
        )
