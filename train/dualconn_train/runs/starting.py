"""Lets a run begin with the weights of a policy that is already trained, which is its *start*.

The recipe's key `start` names that policy. A run's policy keeps the record of its start's training,
so that a table can say all that it was trained on.
"""

from pathlib import Path

from dualconn_train.learners.learner import Learner, Recipe
from dualconn_train.policies.origins import Origin
from dualconn_train.policies.policy import Policy
from dualconn_train.registry import SHIPPED, read_policy, shipped_file
from dualconn_train.runs.checkpoints import POLICY


def _read(name: str) -> Policy:
    path = shipped_file(name) if name in SHIPPED else Path(name)
    file = path / POLICY if path.is_dir() else path
    if not file.is_file():
        raise FileNotFoundError(
            f"start is {name!r}, but there is no file {file}. Give a run's folder, a policy's .npz "
            f"or one of {', '.join(SHIPPED)}."
        )
    return read_policy(file)


def origin_of_start(recipe: Recipe) -> Origin:
    """The record of the start's training. A start that may have seen test slots is refused."""
    origin = _read(recipe["start"]).origin
    if origin is None or origin.exposure or origin.scenario["kind"] in ("trace", "dataset"):
        raise ValueError(
            f"{recipe['start']} was trained on a trace or a dataset, or does not say on what. The "
            "new policy could then be scored on slots that it has seen. Start from a policy that "
            "was trained on a generated scenario, or extend that run with --resume."
        )
    return origin


def give_start(learner: Learner, recipe: Recipe) -> None:
    """Give a new learner the weights of its recipe's start, which must have the same network."""
    from dualconn_train.learners.descent import Descent

    assert isinstance(learner, Descent)  # Only their recipes can have a start.
    start = _read(recipe["start"])
    found, needed = _outline(start), _outline(learner.policy())
    for name, value in needed.items():
        if found[name] != value:
            raise ValueError(
                f"{recipe['start']} cannot be this run's start, as it has {name}={found[name]} and "
                f"the run has {name}={value}. Give the run the arguments that it was trained with."
            )
    learner.start_from(start.layers)


def _outline(policy: Policy) -> dict[str, object]:
    """All that must be equal for one policy's weights to mean the same in another."""
    return {
        "network": policy.kind,
        "action": policy.action_mode,
        "history": policy.needs["history"],
        "memory": policy.remembers,
        "sized": policy.layers[0].by_size is not None,
        "layers": [layer.weight.shape for layer in policy.layers],
    }
