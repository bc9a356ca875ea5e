"""What a training run needs of a learner, and what it gives one."""

from collections.abc import Callable
from typing import Any, Protocol, TypedDict

import numpy as np

from dualconn_train.policies.policy import Policy

Recipe = dict[str, Any]
"""A learner's settings by name. Each is checked against the type of its tuned value."""
State = dict[str, Any]
"""The state dicts of a learner's networks and optimisers, by name."""
LogRow = dict[str, float]
"""One row of a run's log: the steps so far, the validation score, the losses, and so on."""


class Checkpoint(TypedDict):
    """What a run saves in order to resume: its count of steps, the learner's state and the log."""

    steps: int
    state: State
    history: list[LogRow]


class Learner(Protocol):
    """A learning algorithm, as the loop that trains, validates and saves it sees it."""

    @property
    def steps(self) -> int:
        """The number of slots that it has learned from so far."""

    @property
    def logs(self) -> LogRow:
        """Its latest losses, and any other figures for the run's log."""

    def learn_round(self, before_update: Callable[[], None]) -> None:
        """Learn from a few episodes, which depend only on the seed and on `steps`.

        It calls `before_update` before each update of the weights, so that the run can be stopped.
        """

    def state(self) -> State:
        """All that a checkpoint must hold for the learner to resume."""

    def policy(self) -> Policy:
        """The policy that it has learned so far, as plain arrays."""


def require_finite(*values: object) -> None:
    """Raise an error if training has diverged, so that its weights are neither saved nor scored."""
    if not is_finite(values):
        raise ValueError(
            "Training has diverged: a loss or a weight is no longer finite. The last checkpoint "
            "and policy are kept. Train into a new folder, with a lower learning_rate."
        )


def is_finite(value: object) -> bool:
    """Whether every number in these nested lists, dicts, arrays and tensors is finite."""
    if isinstance(value, dict | list | tuple):
        return all(map(is_finite, value.values() if isinstance(value, dict) else value))
    if isinstance(value, float) or hasattr(value, "__array__"):
        return bool(np.isfinite(np.asarray(value)).all())
    return True
