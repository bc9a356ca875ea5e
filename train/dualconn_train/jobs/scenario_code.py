"""A scenario in a user's own Python, which a command names as `file.py:name` or `module:name`."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from dualconn_env import Scenario
from dualconn_env.configuration.scenario_tables import Table
from dualconn_env.scenarios.base import draw_episode
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_env.scenarios.recording import Recording
from dualconn_train.jobs import user_code
from dualconn_train.runs import folder as runs

STORED_AS = "scenario_code"
"""The key under which a run's `config.json` says where its scenario's code is."""


@dataclass(frozen=True)
class ScenarioCode:
    """Where a scenario's code is. It names a scenario, a class, or a function that returns one."""

    spec: str
    """The text `file.py:name` or `module:name`."""
    base: Path
    """The folder that the command was run in."""
    arguments: Mapping[str, object] = field(default_factory=dict)
    """Values for the parameters of the class or function, or for the fields of a dataclass."""

    @classmethod
    def named(cls, text: str) -> Self | None:
        """The code that this text names, or None if it names something else, such as a trace."""
        base = Path.cwd()
        if text.removesuffix(":").endswith(".py"):
            file = text.removesuffix(":")
            raise ValueError(f"{file} is code. Name the scenario in it, as in {file}:MyScenario.")
        return cls(text, base) if user_code.names_code(text) and not Path(text).exists() else None

    @classmethod
    def of_run(cls, folder: Path, trusted: bool) -> Self | None:
        """The code that a run's scenario came from, if any. The user must have `trusted` the run.

        A run may come from a stranger, and its record could name any code.
        """
        if (stored := runs.read_config(folder).get(STORED_AS)) is None:
            return None
        try:
            code = cls(str(stored["spec"]), Path(stored["base"]), dict(stored["arguments"]))
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"{folder / runs.CONFIG} is damaged in {STORED_AS}. Restore it from a copy."
            ) from None
        if not trusted:
            raise ValueError(
                f"The scenario of {folder} is the Python code {code.spec} in {code.base}, and a "
                "run never starts code by itself. Pass --trust to run it, or name the code "
                "yourself with --scenario."
            )
        return code

    def stored(self) -> Table:
        """The entry of a run's `config.json` from which `of_run` finds this code again."""
        record = {"spec": self.spec, "base": str(self.base), "arguments": dict(self.arguments)}
        return {STORED_AS: record}

    def given(self, arguments: Mapping[str, object]) -> Self:
        """A copy that also passes these arguments when it makes the scenario."""
        return replace(self, arguments={**self.arguments, **arguments})

    def parameter_names(self) -> list[str]:
        """The keywords that the named class or function takes. An object takes none."""
        with user_code.imported(self.base, self.spec) as found:
            return list(_parameters(found))

    def argument_names(self) -> list[str]:
        """The names of the arguments that can be set: the parameters, and a dataclass's fields."""
        with user_code.imported(self.base, self.spec) as found:
            parameters = _parameters(found)
        required = {name for name, each in parameters.items() if each.default is each.empty}
        if required - self.arguments.keys():  # it cannot be made yet, so its fields are unknown
            return list(parameters)
        return list(dict.fromkeys([*parameters, *fields_of(self.make())]))

    def make(self) -> Scenario:
        """Run the code, and check that it gives a scenario which can draw an episode."""
        with user_code.imported(self.base, self.spec) as found:
            keywords = {x: value for x, value in self.arguments.items() if x in _parameters(found)}
            with user_code.reporting(f"{self.spec} cannot be made"):
                made = found(**keywords) if callable(found) and _is_maker(found) else found
        if isinstance(made, type) or not isinstance(made, Scenario):
            raise ValueError(
                f"{self.spec} gives {made!r:.60}, which is not a scenario. A scenario has n_users "
                "and draw(rng, slots). Name one, or its class, or a function that returns one."
            )
        with user_code.reporting(f"{self.spec} cannot draw an episode"):
            changes = {x: value for x, value in self.arguments.items() if x not in keywords}
            scenario = resolve_scenario(with_fields(made, changes))
            if not isinstance(scenario, Recording):
                draw_episode(scenario, np.random.default_rng(0), 2)
        return scenario


def fields_of(scenario: Scenario) -> list[str]:
    """The fields that `with_fields` can change. A recording has none, as its fields are data."""
    if isinstance(scenario, Recording) or not is_dataclass(scenario):
        return []
    return [each.name for each in fields(scenario) if each.init]


def with_fields(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """A copy of a dataclass scenario with these fields changed."""
    if not changes:
        return scenario
    if not is_dataclass(scenario):
        raise TypeError(f"{type(scenario).__name__} is no dataclass, so its fields cannot change.")
    return replace(scenario, **changes)


def _is_maker(found: object) -> bool:
    """Whether this is a class or a function that must be called to get the scenario."""
    return isinstance(found, type) or not isinstance(found, Scenario)


def _parameters(found: object) -> dict[str, inspect.Parameter]:
    if not (callable(found) and _is_maker(found)):
        return {}
    return {
        name: each
        for name, each in inspect.signature(found).parameters.items()
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
