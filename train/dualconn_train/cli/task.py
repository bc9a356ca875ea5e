"""How the options that say what is played become an environment's settings.

A *suite* is a named scenario with fixed settings. A *run* is the folder of a trained policy, and
`--scenario` may name one to play the *task* that it was trained on. `needs` holds the settings that
the command's policies were trained with.
"""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, NamedTuple, Self

from dualconn_baselines.registry import BENCHMARKS, every_suite
from dualconn_baselines.scoring.labels import conditions_of
from dualconn_baselines.scoring.tasks import shared_task
from dualconn_env import Trace, load_settings, read_trace
from dualconn_env.configuration.declarations import Role
from dualconn_env.configuration.settings import DEFAULT_ENV, Arguments
from dualconn_env.registry import checked_settings, declaration
from dualconn_env.scenarios.named import NAMED, is_resizable, resolve_scenario
from dualconn_env.storage.kinds import is_trace
from dualconn_env.traces.reading import TRACE_SETTINGS
from dualconn_solvers.support import checks
from dualconn_train.cli.parsing import numbers, pairs
from dualconn_train.errors import remark
from dualconn_train.jobs.scenario_code import ScenarioCode, fields_of, with_fields
from dualconn_train.runs import folder as runs

Needs = Mapping[str, Arguments]
"""The settings that each policy was trained with, by the policy's name."""


class Flag(NamedTuple):
    """The type and the help of one option of a command."""

    kind: type
    help: str
    metavar: str | None = None


SCENARIO_FLAGS = {
    "scenario": Flag(
        str, "A suite, broad, a TOML file, a dataset, a trace, a run's folder, or file.py:name."
    ),
    "n_users": Flag(int, "The number of users. A drive test is cut into this many stretches."),
    "unit": Flag(str, "Trace: linear, dB, path_loss_dB, amplitude, dBm, W, mW or SNR_dB."),
    "reference_power_dbm": Flag(
        str,
        "Trace in dBm: the power sent, or AP,BS for two. For RSRP it is the power of one resource "
        "element, such as 15 for a 46 dBm cell of 20 MHz.",
    ),
    "demand_unit": Flag(str, "Trace: bit/s, kbit/s, Mbit/s or Gbit/s."),
    "column": Flag(list[str], "Trace: a column's name. Repeatable.", "ROLE=NAME"),
    "gap_marker": Flag(list[str], "Trace: marks a missing value. Repeatable."),
    "trace_option": Flag(list[str], "Trace: any other argument of read_trace.", "KEY=VALUE"),
    "trust": Flag(
        bool, "Run the code in a Stable-Baselines3 .zip, or the scenario's code that a run names."
    ),
}
"""The flags that choose and read a scenario, beside those that are made from the settings."""
_TRACE_ARGUMENTS = [
    name
    for name in (*inspect.signature(read_trace).parameters, *TRACE_SETTINGS)
    if name not in ("path", "settings")
]


class TaskOptions(Arguments):
    """The options that were given to say what is played. Each overrides a scenario file."""

    SETTINGS: ClassVar[tuple[str, ...] | None] = None
    """The settings that the command has flags for. None means all of them."""

    @property
    def scenario_name(self) -> str:
        """The text of `--scenario`, or "default" if it was not given."""
        return str(self.get("scenario", "default"))

    @property
    def trusted(self) -> bool:
        """Whether the user lets stored files run code."""
        return "trust" in self

    def on_suite(self, suite: str) -> Self:
        """These options, with the suite that `--suite` names as their scenario.

        A suite fixes the scenario and its users, so `--scenario` and `--n-users` are refused.
        """
        if "scenario" in self:
            raise ValueError("Give either --suite or --scenario, not both.")
        if "n_users" in self:
            raise ValueError(
                "A suite fixes its users. With --n-users, use --scenario in its place."
            )
        return type(self)(self, scenario=checks.choice("--suite", suite, every_suite()))

    def settings(
        self, needs: Mapping[str, Arguments] = {}, arguments: Mapping[str, object] = {}
    ) -> Arguments:
        """Give the environment's arguments, and print what was read if the scenario is a trace.

        Args:
            needs: What the policies were trained with. It fills in what no option or file gives.
            arguments: New values for any of the scenario's own `argument_names`.
        """
        settings = self._settings(needs, dict(arguments))
        if isinstance(trace := settings.get("scenario"), Trace):
            findings = trace.report(admission=declaration(settings["env"]).ADMITS)
            remark(f"{self.scenario_name}: {findings}")
        return settings

    def env(self, needs: Needs) -> str:
        """The id of the environment that is played. A trace is not read to find it."""
        if self._is_trace_file():
            return str(shared_task(needs, self._of_flags())["env"])
        return str(self._settings(needs, {})["env"])

    def argument_names(self, needs: Needs) -> list[str]:
        """The names of the scenario's own arguments. For a trace, they are `read_trace`'s."""
        if self._is_trace_file():
            return _TRACE_ARGUMENTS
        if code := self.code():
            return code.argument_names()
        scenario = checked_settings(self._settings(needs, {})).scenario
        return _TRACE_ARGUMENTS if isinstance(scenario, Trace) else fields_of(scenario)

    def code(self) -> ScenarioCode | None:
        """The user's Python that makes the scenario, or None if the scenario is of another kind.

        If `--n-users` was given and the code takes that argument, it is passed on.
        """
        if self._is_known_name():
            return None
        if (folder := Path(self.scenario_name)).is_dir():
            code = ScenarioCode.of_run(runs.members(folder)[0], self.trusted)
        else:
            code = ScenarioCode.named(self.scenario_name)
        if code and "n_users" in self and "n_users" in code.argument_names():
            return code.given({"n_users": self["n_users"]})
        return code

    def gives(self, key: str) -> bool:
        """Whether an option gives this setting, or this argument of a trace."""
        return key in self or key in self._trace_arguments()

    def title(self, settings: Arguments) -> str:
        """A short name for a table and its files. Only an unchanged suite gets the suite's name."""
        name, suites = self.scenario_name, every_suite()
        if name not in suites:
            path = Path(name).resolve()
            if path.is_dir():
                own = path.name
            else:
                own = name.rpartition(":")[2] if self.code() else path.stem
            return f"{own}-own" if own.casefold().removesuffix("-modified") in suites else own
        if name == "default":
            name = next(iter(BENCHMARKS[settings["env"]].suites))
        suite = TaskOptions(scenario=name, env=settings["env"]).settings()
        played, defined = (conditions_of(checked_settings(x), "test") for x in (settings, suite))
        is_unchanged = (played.task, played.repair) == (defined.task, defined.repair)
        return name if is_unchanged else f"{name}-modified"

    def _settings(self, needs: Needs, arguments: Arguments) -> Arguments:
        name, reading = self.scenario_name, self._trace_arguments()
        users = {"n_users": self["n_users"]} if "n_users" in self else {}
        if self._is_trace_file():
            trace = read_trace(**Arguments(path=name) | users | reading | arguments)
            return shared_task(needs, {"scenario": trace} | self._of_flags())
        code = self.code()
        settings = self._of_code(code, arguments) if code else self._of_name_or_file(needs)
        scenario = settings.get("scenario")
        if isinstance(scenario, Trace) and not code:
            if changes := users | reading | arguments:
                stored = {key: x for key, x in (scenario.source or {}).items() if key != "kind"}
                settings |= {"scenario": read_trace(**stored | changes), "n_users": None}
            return shared_task(needs, settings | self._of_flags())
        if reading:
            raise ValueError(f"Trace options need --scenario to be a trace, not {name}.")
        settings = shared_task(needs, settings | self._of_flags())
        if is_resizable(scenario):
            settings["scenario"] = replace(scenario, **users)
        if arguments and not code:
            settings["scenario"] = with_fields(checked_settings(settings).scenario, arguments)
        return settings

    def _of_flags(self) -> Arguments:
        """The settings that flags give directly."""
        return {key: self[key] for key in self if key == "n_users" or key not in SCENARIO_FLAGS}

    def _is_known_name(self) -> bool:
        return self.scenario_name in every_suite() or self.scenario_name in NAMED

    def _is_trace_file(self) -> bool:
        """Whether `--scenario` names a file for `read_trace`.

        JSON counts as a trace here, because `read_trace` says what to do with such a file.
        """
        path = Path(self.scenario_name)
        if self._is_known_name() or ScenarioCode.named(self.scenario_name):
            return False
        return is_trace(path) or path.suffix.lower() == ".json"

    def _trace_arguments(self) -> Arguments:
        """The arguments of `read_trace` that the options give."""
        powers = self.get("reference_power_dbm")
        reading = {
            "unit": self.get("unit"),
            "reference_power_dbm": powers and numbers("--reference-power-dbm", powers, float),
            "demand_unit": self.get("demand_unit"),
            "columns": pairs("--column", self.get("column"), str),
            "gaps": self.get("gap_marker"),
        }
        given = {key: value for key, value in reading.items() if value}
        others = pairs("--trace-option", self.get("trace_option"))
        if twice := others.keys() & {*given, *self}:
            raise ValueError(f"--trace-option gives {twice.pop()}, and so does its own option.")
        return given | others

    def _of_code(self, code: ScenarioCode, arguments: Arguments) -> Arguments:
        """The settings with the scenario that the user's `code` makes from these arguments.

        If `--scenario` names a run's folder, the other settings of that run's task are included.
        """
        settings: Arguments = {"scenario": code.given(arguments).make()}
        if (folder := Path(self.scenario_name)).is_dir():
            stored = ScenarioCode.of_run(run := runs.members(folder)[0], self.trusted) or code
            return (
                self._task_of(runs.settings_of(run, stored.make())) | settings | {"n_users": None}
            )
        return settings

    def _of_name_or_file(self, needs: Needs) -> Arguments:
        """The settings of a suite, a named scenario, a TOML file, a dataset or a run's folder."""
        name, path = self.scenario_name, Path(self.scenario_name)
        if name == "default":  # which is the default of whichever environment is played
            return {}
        if name in every_suite():
            suite = dict(every_suite()[name])
            # A suite with several APs names one environment for them. A policy may bring another.
            if any(declaration(own.get("env", DEFAULT_ENV)).SEVERAL_APS for own in needs.values()):
                suite.pop("env", None)
            return suite
        if path.suffix.lower() == ".toml":
            return load_settings(name)
        if path.is_dir() and name not in NAMED:
            return self._task_of(runs.settings_of(runs.members(path)[0]))
        if not path.suffix and not path.exists():
            checks.choice("--scenario", name, {**every_suite(), **NAMED})
        return {"scenario": resolve_scenario(name)}

    def _task_of(self, trained_with: Arguments) -> Arguments:
        """Pick the settings that make up a run's task, from all that it was `trained_with`.

        The run's action mode, history and reward are left out, because they belong to the run's own
        policy. If the run is of the default environment, or `--env` asks for another one than the
        run's, settings at their defaults are left out too. That is because the environment that
        will be played may not have those settings.
        """
        run = checked_settings(trained_with)
        roles = Role.TEST | Role.TASK | Role.ASSISTANCE
        if run.env != DEFAULT_ENV and self.get("env", run.env) == run.env:
            return run.having(roles)
        return run.changed(roles)


class SlotOptions(TaskOptions):
    """The options of a command that only draws or solves slots, and plays no policy."""

    SETTINGS = ("env", "horizon", "threads")
