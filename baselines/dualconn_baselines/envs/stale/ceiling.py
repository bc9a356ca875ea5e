"""The ceiling with outdated CSI: the policy is told everything but the present gains to the BS.

For each user, it is also given a shuffled list of *candidates* for that gain. One is true, and the
others are drawn as the true one was. `docs/ceilings.md` has the argument.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from dualconn_baselines.common.relaxation import Relaxation, Relaxed
from dualconn_env.configuration.settings import Settings
from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.envs.slot.reward import TOLERANCE
from dualconn_env.envs.slot.settings import SlotSettings
from dualconn_env.scenarios.link_states import BS, LinkStates
from dualconn_solvers import Problem
from dualconn_solvers.ceilings.outages import candidates_of, most_expected
from dualconn_solvers.exact.shares import TINY_GAIN
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import to_records
from dualconn_solvers.support import interrupts
from dualconn_solvers.support.jit import Floats, Records

CANDIDATES = 2048
"""How many gains a user's list has. With fewer, the list reveals more and the ceiling is higher."""
SOLVED = 32
"""How many draws from the lists are solved, to show the chance of blocking and the optimal cost."""
_NOISY_DB = 1.0
"""A report with a smaller error leaves few likely candidates. Unless it is of the present slot,
telling the true state of its slot then reveals less."""
_ABOVE_OPTIMUM = 1e-5
"""A score's reference may be above the optimum by the solver's gap, which is less than this."""


class Reports(NamedTuple):
    """The CSI reports of the gains to the BS."""

    gains: Floats
    """Each slot's gains as they were measured, shaped `(slots, users)`."""
    delay: int
    error_db: float


def _likelihoods(gains: Floats, reported: Floats, error_db: float) -> Floats:
    """Weigh gains shaped `(candidates, users)` by how likely each makes its user's report."""
    from scipy.special import log_ndtr

    errors = 10 * np.log10(reported.clip(TINY_GAIN) / gains.clip(TINY_GAIN)) / error_db
    logs = -(errors**2) / 2
    cut_off = reported >= 1  # such a report shows only that the error was at least so large
    logs[:, cut_off] = log_ndtr(-errors[:, cut_off])
    return np.asarray(np.exp(logs - logs.max(axis=0)))


def draw_candidates(
    links: LinkStates, reports: Reports, t: int, rng: np.random.Generator
) -> tuple[Floats, Floats | None]:
    """Give candidates for slot `t`'s gains to the BS, and their weights unless those are equal.

    Both are shaped `(users, candidates)`. The policy is told the true state of the slot that the
    newest report is of. If that report has a large error, it is told the state one slot earlier,
    and the report weighs the candidates.
    """
    truth, reported_in = links.states[:, BS], t - reports.delay
    noisy = reports.error_db >= _NOISY_DB or (reports.error_db > 0 and reports.delay == 0)

    def noise() -> Floats:
        return rng.standard_normal((CANDIDATES, *truth.shape[1:]))

    states, weights = truth[reported_in], None
    if noisy:
        states = links.later(truth[reported_in - 1], 1, noise()) if reported_in else noise()
        states[0] = truth[reported_in]
        then = links.gains(reported_in, BS, states)
        weights = _likelihoods(then, reports.gains[reported_in], reports.error_db).T
    if reports.delay:
        states = links.later(states, reports.delay, noise())
        states[0] = truth[t]
    return links.gains(t, BS, states).T, weights


def slot_ceiling(
    slot: Records, network: Records, gains: Floats, weights: Floats | None, rng: np.random.Generator
) -> float:
    """Bound a slot's expected score, if its gains to the BS are among these candidates.

    Wherever admission control would block some users but not all, the score is taken to be 1.
    """
    candidates = candidates_of(gains, weights)
    drawn = np.tile(slot, (SOLVED, 1))
    for i, (own, log_chance) in enumerate(zip(*candidates, strict=True)):
        places = np.searchsorted(-log_chance, rng.standard_exponential(SOLVED), "right") - 1
        drawn["gain_bs"][:, i] = own[places]
    admitted = np.ones(drawn.shape, bool)
    costs = Solver("exact", 1).run(drawn, network[None], admitted=admitted)[0]["cost"]
    blocks, serves = ~admitted.all(axis=1), drawn["demand"].any(axis=1)
    optima = np.where(blocks, math.inf, costs * (1 + _ABOVE_OPTIMUM))
    unblocked = most_expected(slot, network, candidates, optima, TOLERANCE)
    return unblocked + float(np.mean(blocks & serves))


def relax(episode: Problem, links: LinkStates, reports: Reports, seed: int) -> Relaxed:
    """Bound the expected score of each slot that has demand, from the first that is scored."""
    rng, (slots, (network,)) = np.random.default_rng(seed), to_records(episode)
    scores = np.zeros(len(slots))
    for t in range(reports.delay, len(slots)):
        interrupts.check()
        if slots["demand"][t].any():
            scores[t] = slot_ceiling(
                slots[t], network, *draw_candidates(links, reports, t, rng), rng
            )
    return Relaxed(scores)


def nothing_hidden(horizon: int) -> Relaxed:
    """With fresh CSI, the exact solver is a causal policy, and it scores 1."""
    return Relaxed(np.ones(horizon))


def _task(core: SlotCore, links: LinkStates, seed: int) -> partial[Relaxed]:
    settings = core.settings
    if not settings.stale:
        return partial(nothing_hidden, settings.horizon)
    reports = Reports(core.measured(0)["gain_bs"], settings.csi_delay, settings.csi_error_db)
    return partial(relax, core.episode(0), links, reports, seed)


def _check(settings: SlotSettings) -> None:
    if settings.reference != "exact" or settings.solver_options:
        raise ValueError(
            "A ceiling is for scores against the exact optimum. Leave out reference and "
            "solver_options."
        )


def _caveat(settings: Settings) -> str:
    if settings.csi_delay > 1 or settings.csi_error_db:
        return "it does not cover policies that learn about the channels from rewards or broadcasts"
    return ""


RELAXATION = Relaxation(_task, _check, _caveat)
