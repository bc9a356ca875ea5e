"""Works out one cell of a benchmark's table: a policy's report on a suite, or the suite's ceiling.

An *entry* is one policy to score. `given` holds the suite's arguments for the environment, and
`selection` says which of its episodes are played. `workers` is the number of local cores to use,
and `scheduler` is the address of a Dask scheduler to use instead.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

from dualconn_baselines import Report
from dualconn_baselines.common import cache, schedules
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring import ceilings
from dualconn_baselines.scoring.evaluation import Progress, hindsight_tasks, play
from dualconn_baselines.scoring.held_out import Selection
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Task
from dualconn_train.errors import explain, remark
from dualconn_train.jobs import execution
from dualconn_train.jobs.entries import Entry

Solved = list[tuple[Task, schedules.Solved]]
"""A suite's episodes, each with its best schedule in hindsight."""
Outcome = tuple[Report | str, set[str]]
"""A report or the cause of its failure, and the warnings that were raised."""


def settings_of(entry: Entry, policy: Wrapped, given: Arguments) -> Arguments:
    """The environment's arguments with which an entry plays a suite. `policy` is the entry, loaded.

    If it is a baseline that cannot play the action mode in `given`, it gets a mode that it can
    play.
    """
    own_modes = BENCHMARKS[given["env"]].modes.get(entry.baseline_name or "", ())
    if own_modes and given.get("action") not in own_modes:
        given = given | {"action": own_modes[0]}
    return entry.settings_for(policy, given)


def solve_in_hindsight(
    given: Arguments, selection: Selection, workers: int | None, scheduler: str | None
) -> Solved:
    """Solve a suite's episodes once for all the policies, if they are scored in hindsight."""
    tasks = hindsight_tasks(given, selection)
    _fill_cache(tasks, schedules.timed, "Solving {} in hindsight.", workers, scheduler)
    return [(task, schedules.solved(task)) for task in tasks]


def _fill_cache(
    tasks: Sequence[Task],
    timed: Callable[[Task], cache.Timed[cache.Answer]],
    message: str,
    workers: int | None,
    scheduler: str | None,
    progress: Progress = lambda done, total: None,
) -> None:
    """Call `timed` for each task whose answer is not cached yet, and cache what it gives.

    `message` is shown first, with words such as "3 episodes" in place of its braces.
    """
    unknown = {i: partial(timed, x) for i, x in enumerate(tasks) if not cache.known(x)}
    if unknown:
        remark(message.format("1 episode" if len(unknown) == 1 else f"{len(unknown):,} episodes"))
        answers = execution.run(unknown, workers, scheduler, in_threads=True)
        for done, (i, found) in enumerate(answers, 1):
            cache.keep(tasks[i], found)
            progress(done, len(unknown))


def score(entry: Entry, given: Arguments, selection: Selection, solved: Solved) -> Outcome:
    """Score one policy on one suite.

    `solved` holds the episodes' schedules in hindsight, so that no worker solves them again.
    """
    for task, schedule in solved:  # a worker may have another disk, and so another cache
        if not cache.known(task):
            cache.keep(task, schedule)

    def report() -> Report:
        with entry.opened() as policy:
            settings = settings_of(entry, policy, given)
            return play(entry.prepared(policy, settings), selection, settings)

    return _outcome_of(report)


def find_ceiling(
    given: Arguments,
    selection: Selection,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Outcome:
    """Find one suite's ceiling. The workers share its episodes."""

    def report() -> Report:
        tasks = ceilings.ceiling_tasks(given, selection)
        message = "Finding the ceiling on {}."
        _fill_cache(tasks, ceilings.timed, message, workers, scheduler, progress)
        return ceilings.ceiling_on(selection, given)

    return _outcome_of(report)


def _outcome_of(report: Callable[[], Report]) -> Outcome:
    """Make a report. If that fails, give the cause, so that the other results are not lost."""
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            found = report()
    except (Exception, SystemExit) as error:
        return explain(error), set()
    return found, {str(warning.message) for warning in caught}
