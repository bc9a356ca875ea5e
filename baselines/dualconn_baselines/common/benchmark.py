"""What each environment declares in order to be scored."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from dualconn_baselines.common.report import Report
from dualconn_env import Scenario
from dualconn_env.core.base import Core

Decide = Callable[[], Any]
"""Gives the action for the slot that a one-environment Core is about to play."""
Maker = Callable[[Any, np.random.Generator], Decide]
Suites = Mapping[str, dict[str, Any]]
ORACLES = ("optimal", "hindsight")
"""The baselines that may see more than an agent does. All others get only a policy's view."""


class Benchmark(NamedTuple):
    baselines: Mapping[str, Maker]
    rivals: tuple[str, ...]
    """The few that a newly trained policy should meet first."""
    suites: Suites
    """The default one comes first."""
    report: type[Report] = Report
    modes: Mapping[str, tuple[str, ...]] = {}
    """For each baseline that has action modes of its own: those modes, with its default first."""


def as_suites(scenarios: Mapping[str, Scenario], **settings: Any) -> Suites:
    return MappingProxyType({name: settings | {"scenario": x} for name, x in scenarios.items()})


def at_random(core: Core, rng: np.random.Generator) -> Decide:
    size = core.action_space.shape
    return lambda: rng.integers(0, core.choices, size) if core.choices else rng.uniform(-1, 1, size)
