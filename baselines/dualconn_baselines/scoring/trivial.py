"""Finds out whether a trivial policy is nearly optimal on an evaluation's episodes.

If it is, a high score there shows little, and a report must say so.

A *trivial* policy needs no thought, as when every user offloads all of its demand.
"""

from dataclasses import replace

import numpy as np

from dualconn_baselines.common.benchmark import Trivial
from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.common.user_figures import UserLog
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.held_out import Selection
from dualconn_env.configuration.declarations import Role
from dualconn_env.configuration.settings import Settings
from dualconn_env.registry import make_core
from dualconn_solvers.support import interrupts

NEARLY_OPTIMAL = 0.95
"""A report has a note if a trivial policy scores at least this much."""
_FIRST_EPISODES, _MOST_EPISODES = 10, 100
_WORTH_MORE_EPISODES = 0.9
"""The first episodes settle the matter if the trivial policy scores less than this on them."""
_MOST_LINKS = 2_000_000
"""Fewer episodes are played if episodes × slots × users × APs would be more than this."""
_MOST_REMEMBERED = 1000
_NOTES: dict[str, str] = {}


def trivial_note(settings: Settings, selection: Selection, conditions: Conditions) -> str:
    """Give the caption's phrase if a trivial policy is nearly optimal, and otherwise "".

    The answer depends only on the task and its episodes, so it is worked out once for all policies.
    """
    trivial = BENCHMARKS[settings.env].trivial
    if trivial is None or conditions.withheld:
        return ""
    key = repr((conditions.task, conditions.seed, conditions.digest))
    if key not in _NOTES:
        if len(_NOTES) >= _MOST_REMEMBERED:
            _NOTES.clear()
        _NOTES[key] = _note(trivial, settings, selection, conditions)
    return _NOTES[key]


def _note(
    trivial: Trivial, settings: Settings, selection: Selection, conditions: Conditions
) -> str:
    links = settings.horizon * settings.n_users * getattr(settings.scenario, "n_aps", 1)
    most = min(selection.count, _MOST_EPISODES, max(_MOST_LINKS // links, 1))
    for count in sorted({min(most, _FIRST_EPISODES), most}):
        score = _best_score(trivial, settings, replace(selection, count=count), conditions)
        if not score >= _WORTH_MORE_EPISODES:
            break
    if not score >= NEARLY_OPTIMAL:
        return ""
    which = f"the first {most:,} of these episodes" if most < selection.count else "these episodes"
    return f"a trivial policy is nearly optimal: {trivial.name} scores {score:.3f} on {which}"


def _best_score(
    trivial: Trivial, settings: Settings, selection: Selection, conditions: Conditions
) -> float:
    """Give the highest score of a trivial policy's candidate actions on these episodes.

    All episodes are played in one batch, and no action is repaired. The result is NaN if the
    episodes give no score.
    """
    task = settings.having(Role.TEST | Role.TASK | Role.NOTHING)
    core = make_core(selection.count, task | {"action": trivial.action, "render_mode": None})
    core.use_lead_in()
    selection.begin(core, range(selection.count))
    names = core.KEYS.totals
    shape = (len(names), selection.count, trivial.candidates(core).shape[1], settings.horizon)
    totals = np.zeros(shape)
    for slot in range(int(core.slots_left.max())):
        interrupts.check()
        actions = trivial.candidates(core)
        tried = core.try_actions(actions) if actions.shape[1] > 1 else None
        played = core.step(core.checked_actions(actions[:, 0], batched=True))
        totals[..., slot] = (tried or played).totals.reshape(shape[:-1])
    tally, kind = UserLog(core).tally(), BENCHMARKS[settings.env].report
    scores = [
        kind.of(tally | dict(zip(names, own, strict=True)), 0 * own[0], conditions).score
        for own in np.moveaxis(totals, 2, 0) * tally["played"]
    ]
    return max(scores)
