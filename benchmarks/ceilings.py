"""The time that a ceiling takes."""

from functools import partial

from dualconn_baselines import MULTI_AP_SUITES, SUITES, evaluate
from dualconn_baselines.common.schedules import schedules
from dualconn_baselines.presenting.tables import duration
from dualconn_baselines.scoring.ceilings import ceiling_tasks
from dualconn_baselines.scoring.evaluation import hindsight_tasks
from dualconn_baselines.scoring.held_out import Selection
from handovers import timed
from timing import figure


def _each(tasks):
    """The processor time of these calls, which bypass the cache."""
    return timed(lambda: [task() for task in tasks])[1]


def _evaluating_sampled(given, selection):
    return timed(partial(evaluate, "sampled", selection.count, **given))[1]


def _solving_in_hindsight(given, selection):
    schedules(tasks := hindsight_tasks(given, selection))  # the ceiling finds these in the cache
    return _each(tasks)


def ceilings():
    """A ceiling, against evaluating `sampled` or solving in hindsight; one thread"""
    yield "Suite", "Episodes", "Time for one", "Compared with", "Ratio"
    stale = {name: SUITES[name] | {"env": "DualConnStale-v0"} for name in ("default", "users-32")}
    for name, count in (("default", 6), ("users-32", 2), ("multi-ap", 10), ("multi-ap-large", 2)):
        given = (stale | MULTI_AP_SUITES)[name] | {"threads": 1}
        words, other = ("sampled", _evaluating_sampled)
        if name not in stale:
            words, other = "hindsight", _solving_in_hindsight
        for horizon, episodes in ((3, 1), (50, count)):  # the first round only compiles
            arguments = given | {"horizon": horizon}, Selection(episodes, 0, "test", "test")
            theirs, ours = other(*arguments), _each(ceiling_tasks(*arguments))
        yield name, str(count), duration(ours / count), words, figure(ours / theirs)
