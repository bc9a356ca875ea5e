"""The ceiling with handovers: the policy knows the whole episode, but pays for its luck.

It is told the users' paths and the shadowing for nothing. The fading, the demands and who is idle
are drawn again, to measure its luck. `docs/ceilings.md` has the argument.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dualconn_baselines.common.bound_report import ACTION_ROUNDING
from dualconn_baselines.common.relaxation import Relaxation, Relaxed
from dualconn_baselines.common.schedules import solved
from dualconn_env.envs.multi_ap.core import MultiApCore
from dualconn_env.scenarios.link_states import APS, BS, FADING, LinkStates
from dualconn_env.scenarios.users import silence_idle
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers import Problem, solve_handovers
from dualconn_solvers.ceilings.handovers import penalised_score
from dualconn_solvers.ceilings.luck import Draws, Hidden, Redrawn
from dualconn_solvers.multi_ap.episode import checked_episode
from dualconn_solvers.multi_ap.paths import Episode
from dualconn_solvers.problem import GBIT, SLOT
from dualconn_solvers.support.jit import Floats, Integers

DRAWS = 16
"""How many versions of each slot are compared. With fewer, the ceiling is higher."""


class Traffic(NamedTuple):
    """How a scenario draws its demands, which are in bit/s."""

    least: float
    most: float
    go_idle: float
    come_back: float


@dataclass(frozen=True)
class Redrawing:
    """Draws the slots of an episode again."""

    episode: Episode
    links: LinkStates
    traffic: Traffic
    rng: np.random.Generator

    def slot(self, t: int) -> Redrawn:
        """Draw a slot other than the first, once blindly and once from the true slot before it."""
        noise, demands = self._numbers(DRAWS)
        informed = self.links.later(self.links.states[t - 1], 1, noise)
        informed[-1] = self.links.states[t]
        with_true = demands.copy()
        true = self.episode.slots["demand"][t]
        with_true[-1] = np.where(true > 0, true, demands[-1])
        return Redrawn(self._draws(t, noise, demands), self._draws(t, informed, with_true))

    def twin(self) -> Episode:
        """Draw a whole episode that shares only the paths and the shadowing with the true one."""
        each = [self._draws(t, *self._numbers(1)) for t in range(len(self.episode.slots))]
        gains, users = (np.concatenate(parts) for parts in zip(*each, strict=True))
        demands = users["demand"].copy()
        chances = self.traffic.go_idle, self.traffic.come_back
        silence_idle(demands, self.rng.random(demands.shape), *chances)
        users["demand"] = demands
        return self.episode._replace(gains=gains, slots=users)

    def _numbers(self, count: int) -> tuple[Floats, Floats]:
        """Draw standard normal numbers for `count` versions of the states, and their demands."""
        from scipy.special import ndtri

        shape, (least, most, *_) = self.links.states.shape[1:], self.traffic
        noise = ndtri(_stratified(self.rng, count, shape))
        return noise, least + (most - least) * _stratified(self.rng, count, shape[1:2])

    def _draws(self, t: int, drawn: Floats, demands: Floats) -> Draws:
        """Make versions of slot `t` with its own shadowing, and the `drawn` states' fading."""
        states = np.broadcast_to(self.links.states[t], drawn.shape).copy()
        states[..., FADING] = drawn[..., FADING]
        users = np.zeros(demands.shape, SLOT)
        users["gain_bs"], users["demand"] = self.links.gains(t, BS, states[:, BS]), demands
        return Draws(self.links.gains(t, APS, states[:, APS]).swapaxes(1, 2).copy(), users)


def _stratified(rng: np.random.Generator, count: int, shape: tuple[int, ...]) -> Floats:
    """Draw `count` arrays of uniform random numbers from 0 to 1, as a Latin hypercube.

    Each array by itself is as random as any. But together they cover each number's range evenly,
    so their mean effect is less noisy.
    """
    strata = np.broadcast_to(np.arange(count), (*shape, count))
    numbers = (rng.permuted(strata, axis=-1) + rng.random(strata.shape)) / count
    return np.asarray(np.moveaxis(numbers, -1, 0))


def relax(
    problems: list[Problem],
    start: Integers,
    price_late: float,
    links: LinkStates,
    traffic: Traffic,
    seed: int,
) -> Relaxed:
    """Give each slot the best score that the episode allows, after the penalties for luck."""
    episode = checked_episode(problems, start, price_late)
    bound = solved(partial(solve_handovers, problems, start, price_late)).answer.lower_bound
    negligible = ACTION_ROUNDING * price_late / GBIT * episode.slots["demand"].sum(axis=1).mean()
    redrawing = Redrawing(episode, links, traffic, np.random.default_rng(seed))
    hidden = Hidden(redrawing.slot, DRAWS, traffic.go_idle, traffic.come_back)
    score = penalised_score(episode, hidden, redrawing.twin(), max(float(bound), negligible))
    return Relaxed(np.full(len(episode.slots), score))


def _task(core: MultiApCore, links: LinkStates, seed: int) -> partial[Relaxed]:
    scenario = core.settings.scenario
    assert isinstance(scenario, WalkingUsers)
    chances = scenario.idle_probability, scenario.return_probability
    traffic = Traffic(*scenario.demand_range, *chances)
    problems, start, price_late = core.task(0).args
    return partial(relax, problems, start, price_late, links, traffic, seed)


RELAXATION = Relaxation(_task)
