"""What each environment declares in order to be scored.

A *suite* is a named set of an environment's arguments on which policies are compared. A *baseline*
is made by a function of the environment's core and a random generator. The *core* is the object
that holds and plays the episodes.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.relaxation import Relaxation
from dualconn_baselines.common.report import Report
from dualconn_env import Scenario
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_solvers.support.jit import Floats

Decide = Callable[[], ArrayLike]
"""A function that gives the action for the slot that a core is about to play."""
Maker = Callable[[Any, np.random.Generator], Decide]
"""A baseline: a function that sets its rule up on a core, which has one environment. Each baseline
takes its own environment's subclass of `Core`."""
Suites = Mapping[str, Arguments]
"""Named test conditions. Each suite is a set of keyword arguments for `evaluate`."""
ORACLES = ("optimal", "hindsight")
"""The baselines that may see more than an agent does. All others get only a policy's view."""


class Trivial(NamedTuple):
    """A policy that needs no thought. A report says so if this policy is nearly optimal."""

    name: str
    """What a caption calls it, such as "a constant action"."""
    action: str
    """The action mode in which it plays."""
    candidates: Callable[[Core], Floats]
    """Gives the actions for a batch's coming slots, shaped `(envs, candidates, entries)`. The
    candidate with the best score counts. Where actions change later slots, give only one."""


class Benchmark(NamedTuple):
    """An environment's baselines, suites and kind of report."""

    baselines: Mapping[str, Maker]
    rivals: tuple[str, ...]
    """The few baselines that a newly trained policy should be compared with first."""
    suites: Suites
    """The environment's suites, with the default one first."""
    report: type[Report] = Report
    modes: Mapping[str, tuple[str, ...]] = {}
    """The action modes of each baseline that cannot play them all, with its default mode first."""
    trivial: Trivial | None = None
    relaxation: Relaxation | None = None
    """How the environment's ceiling is found, if it has one."""


def as_suites(scenarios: Mapping[str, Scenario], **settings: object) -> Suites:
    """Make a suite of each named scenario. All the suites get these other settings too."""
    return MappingProxyType({name: settings | {"scenario": x} for name, x in scenarios.items()})


def at_random(core: Core, rng: np.random.Generator) -> Decide:
    """Make the baseline that draws every action uniformly from the action space."""
    size = core.action_space.shape
    return lambda: rng.integers(0, core.choices, size) if core.choices else rng.uniform(-1, 1, size)
