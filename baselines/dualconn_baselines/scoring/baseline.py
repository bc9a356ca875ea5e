"""A baseline with chosen parameters, as a policy that can be scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dualconn_baselines.common.benchmark import ORACLES, Decide
from dualconn_baselines.common.parameters import Parameter
from dualconn_baselines.registry import BENCHMARKS, baselines_of, maker_of, parameters_of
from dualconn_baselines.scoring.held_out import Exposure
from dualconn_baselines.scoring.labels import listed
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags


@dataclass(frozen=True, repr=False)
class Baseline:
    """A baseline with chosen parameters, as `baseline` and `tune` give it. It is a policy."""

    name: str
    parameters: dict[str, float] = field(default_factory=dict)
    """The parameters that were given or tuned. All others have their defaults."""
    needs: Arguments = field(default_factory=dict)
    """The environment and the task that it was tuned for, which it brings to an evaluation."""
    tuned_on: str = ""
    """The episodes that it was tuned on, in words."""
    exposure: Exposure | None = None
    """The slots that it must not be scored on, if it was tuned on a recording."""

    @property
    def label(self) -> str:
        """The name with the parameters, such as `hysteresis(margin_db=3, time_to_trigger=2)`."""
        return f"{self.name}({listed(self.parameters)})" if self.parameters else self.name

    def __repr__(self) -> str:
        return self.label

    def notes(self) -> list[str]:
        """Give what a table must say beside this baseline's score."""
        return [self.label] * bool(self.parameters) + [self.tuned_on] * bool(self.tuned_on)

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """Mark the slots of a recording that this baseline must not be scored on in this split."""
        if self.exposure is None:
            return np.zeros(recording.n_slots, bool)
        return self.exposure.marks(recording, split)

    def check(self, env: str, action: str) -> None:
        """Refuse parameters that this baseline does not have in this environment and mode."""
        _checked(self.name, self.parameters, {env: parameters_of(self.name, env)})
        if unused := self.parameters.keys() - parameters_of(self.name, env, action).keys():
            raise ValueError(
                f"{min(unused)} has no effect on {self.name!r} in the {action!r} mode. Leave it "
                "out, or choose another action mode."
            )

    def set_up(self, core: Core, view: Core, rng: np.random.Generator) -> Decide:
        """Make the function that gives this baseline's action in each slot.

        `core` holds and plays the episodes, and `view` is a stand-in for it that shows only what an
        agent may know. The baseline gets the view, unless it is one that is meant to see the true
        channels or the future.
        """
        make = maker_of(self.name, core.settings.env)
        return make(core if self.name in ORACLES else view, rng, **self.parameters)


def baseline(name: str, **parameters: float) -> Baseline:
    """Give a baseline with other parameters than its defaults, as a policy for `evaluate`.

    For example, `baseline("hysteresis", margin_db=3, time_to_trigger=2)`. Every report of it shows
    the parameters. A wrong name or value is refused, and the error lists the valid ones.
    """
    checks.choice("name", name, baselines_of(*BENCHMARKS))
    homes = (env for env, each in BENCHMARKS.items() if name in each.baselines)
    known = {env: parameters_of(name, env) for env in homes}
    return Baseline(name, _checked(name, parameters, known))


def _checked(
    name: str, given: Mapping[str, object], known: Mapping[str, Mapping[str, Parameter]]
) -> dict[str, float]:
    """Check the parameters that were `given` for the baseline called `name`, and return them.

    `known` has the baseline's parameters in each environment, by the environment's id. One
    environment must have all of the given ones.
    """
    for declared in known.values():
        if given.keys() <= declared.keys():
            return {key: declared[key].checked(key, value) for key, value in given.items()}
    valid = [f"In {env} it has {', '.join(each)}." for env, each in known.items() if each]
    if not valid:
        raise ValueError(f"The baseline {name!r} has no parameters, so leave {min(given)} out.")
    wrong = [key for key in given if not any(key in each for each in known.values())]
    fault = (
        f"no parameter {wrong[0]!r}" if wrong else f"{' and '.join(given)} in no one environment"
    )
    raise ValueError(f"The baseline {name!r} has {fault}. {' '.join(valid)}")
