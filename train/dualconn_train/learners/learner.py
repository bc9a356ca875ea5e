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


class Checkpoint(TypedDict):
    steps: int
    state: State
    history: list[LogRow]


class Learner(Protocol):
    @property
    def steps(self) -> int:
        """The slots that it has learned from so far."""

    @property
    def logs(self) -> LogRow:
        """Its latest losses, and any other figures for the run's log."""

    def learn_round(self, before_update: Callable[[], None]) -> None:
        """Learn from a few episodes, which depend only on the seed and on `steps`."""

    def state(self) -> State: ...

    def policy(self) -> Policy: ...


def require_finite(*values: object) -> None:
    """Stop a training that has diverged, before any of it is saved or scored."""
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
