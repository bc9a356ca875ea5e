"""What an environment is given in order to work out a ceiling, and what it gives back.

A *ceiling* is a score that no causal policy's expected score is above. It comes from an
*information relaxation*: the policy is told more than it may know, but not everything.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from dualconn_env.configuration.settings import Settings
from dualconn_env.scenarios.link_states import LinkStates
from dualconn_solvers.support.jit import Floats


@dataclass(frozen=True)
class Relaxed:
    """One episode's part in a ceiling."""

    scores: Floats
    """A figure for each slot. Over many episodes, no causal policy's scores add up to more. A
    single figure bounds nothing, and may be above 1."""


class Relaxation(NamedTuple):
    """How an environment's ceiling is found."""

    task: Callable[[Any, LinkStates, int], partial[Relaxed]]
    """It takes the environment's core, with one episode begun, that episode's link states, and a
    seed for the draws. It gives the call that works out the episode's part."""
    check: Callable[[Any], None] = lambda settings: None
    """It raises an error for settings under which the ceiling would not be true."""
    caveat: Callable[[Settings], str] = lambda settings: ""
    """It gives a phrase for the policies that the ceiling does not cover, if there are any."""
