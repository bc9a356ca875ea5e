"""The options that commands share, and how they become an environment's settings."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Option
from typer.core import TyperCommand

from dualconn_baselines.registry import every_suite
from dualconn_baselines.scoring.tasks import shared_task
from dualconn_env import Trace, load_settings, read_trace
from dualconn_env.configuration.declarations import Role
from dualconn_env.configuration.settings import DEFAULT_ENV
from dualconn_env.registry import checked_settings, declaration, every_setting
from dualconn_env.scenarios.named import NAMED, is_resizable, resolve_scenario
from dualconn_env.storage.documents import parse_toml
from dualconn_env.storage.kinds import is_trace
from dualconn_solvers.support import checks
from dualconn_train.errors import remark
from dualconn_train.runs import folder as runs

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="Chooses the slots.")]
Episodes = Annotated[
    int | None, Option(help="Episodes to play. [default: 100, or all of a trace or a dataset]")
]
Trust = Annotated[bool, Option("--trust", help="Let a Stable-Baselines3 .zip run its own code.")]
Split = Annotated[str, Option(help="test, or validation for tuning.")]
Workers = Annotated[int | None, Option(help="Local cores to use. [default: all]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
_SCENARIO_OPTIONS = {
    "scenario": (str, None, "A suite, broad, a TOML file, a dataset, a trace, or a run's folder."),
    "n_users": (int, None, "Users; also what a drive test is cut into."),
    "unit": (str, None, "Trace: linear, dB, path_loss_dB, amplitude, dBm, W, mW or SNR_dB."),
    "reference_power_dbm": (
        str,
        None,
        "Trace in dBm: the power sent, or AP,BS for two. For RSRP it is the power of one resource "
        "element, such as 15 for a 46 dBm cell of 20 MHz.",
    ),
    "demand_unit": (str, None, "Trace: bit/s, kbit/s, Mbit/s or Gbit/s."),
    "column": (list[str], "ROLE=NAME", "Trace: a column's name. Repeatable."),
    "gap_marker": (list[str], None, "Trace: marks a missing value. Repeatable."),
    "trace_option": (list[str], "KEY=VALUE", "Trace: any other argument of read_trace."),
}


class Command(TyperCommand):
    """A command that refuses a repeated option, of which the parser would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                raise ValueError(f"{option.opts[0]} is given {count} times, but takes one value.")
        return super().parse_args(ctx, args)


class TaskOptions(dict[str, Any]):
    """The options that were given to say what is played. Each overrides a scenario file."""

    FLAGS: ClassVar[tuple[str, ...] | None] = None
    """The settings that the command has flags for, beside the scenario's. None means all."""

    def settings(self, needs: Mapping[str, Mapping[str, Any]] = {}) -> dict[str, Any]:
        """With the task that these policies bring, where no option or file says otherwise."""
        name, reading = self.get("scenario", "default"), self._reading()
        users = {"n_users": self["n_users"]} if "n_users" in self else {}
        is_json = Path(name).suffix.lower() == ".json"  # read_trace says what to do with one
        settings: dict[str, Any]
        if name not in every_suite().keys() | NAMED.keys() and (is_trace(Path(name)) or is_json):
            settings = {"scenario": read_trace(**{"path": name} | users | reading)}
        elif isinstance(trace := (settings := self._named(name)).get("scenario"), Trace):
            if reading or users:
                stored = {k: v for k, v in (trace.source or {}).items() if k != "kind"}
                settings |= {"scenario": read_trace(**stored | users | reading), "n_users": None}
        elif reading:
            raise ValueError(f"Trace options need --scenario to be a trace, not {name}.")
        settings |= {key: self[key] for key in self if key not in _SCENARIO_OPTIONS} | users
        settings = shared_task(needs, settings)
        scenario: Any = settings.get("scenario")
        if is_resizable(scenario):
            settings["scenario"] = replace(scenario, **users)
        if isinstance(scenario, Trace):
            remark(f"{name}: {scenario.report(admission=declaration(settings['env']).ADMITS)}")
        return settings

    def _reading(self) -> dict[str, Any]:
        powers = self.get("reference_power_dbm")
        reading = {
            "unit": self.get("unit"),
            "reference_power_dbm": powers and numbers("--reference-power-dbm", powers),
            "demand_unit": self.get("demand_unit"),
            "columns": pairs("--column", self.get("column"), str),
            "gaps": self.get("gap_marker"),
        }
        given = {key: value for key, value in reading.items() if value}
        others = pairs("--trace-option", self.get("trace_option"))
        if twice := others.keys() & {*given, *self}:
            raise ValueError(f"--trace-option gives {twice.pop()}, and so does its own option.")
        return given | others

    def _named(self, name: str) -> dict[str, Any]:
        if name in every_suite():  # "default" is that of whichever environment is played
            return {} if name == "default" else dict(every_suite()[name])
        if Path(name).suffix.lower() == ".toml":
            return load_settings(name)
        if Path(name).is_dir():  # what shapes only the spaces or the reward is its policy's own
            run = checked_settings(runs.settings_of(runs.members(Path(name))[0]))
            roles = Role.TEST | Role.TASK | Role.ASSISTANCE
            as_it_is = DEFAULT_ENV != run.env == self.get("env", run.env)
            return run.having(roles) if as_it_is else run.changed(roles)
        if not Path(name).suffix and not Path(name).exists():
            checks.choice("--scenario", name, {**every_suite(), **NAMED})
        return {"scenario": resolve_scenario(name)}


class SlotOptions(TaskOptions):
    """The options of a command that only draws or solves slots, and plays no policy."""

    FLAGS = ("env", "horizon", "threads")


def with_task_options(command: Callable[..., None]) -> Callable[..., None]:
    """In place of its argument `task`, give a command a flag for each setting that has one."""
    own = dict(inspect.signature(command).parameters)
    if "task" not in own:
        return command
    holder = own.pop("task").annotation
    offered = {name: every_setting()[name] for name in holder.FLAGS or every_setting()}
    declared = {name: (x.kind, None, x.about) for name, x in offered.items() if x.flag}
    keyword, options = inspect.Parameter.KEYWORD_ONLY, declared | _SCENARIO_OPTIONS
    parameters = [parameter.replace(kind=keyword) for parameter in own.values()]
    for name, (kind, metavar, about) in options.items():
        option = Option(metavar=metavar, help=about)
        flag = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, keyword, default=None, annotation=flag))

    def wrapped(**given: Any) -> None:
        task = holder({name: given[name] for name in options if given[name] is not None})
        command(task, **{name: given[name] for name in own})

    wrapped.__name__, wrapped.__doc__ = command.__name__, command.__doc__
    vars(wrapped)["__signature__"] = inspect.Signature(parameters)
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def numbers(flag: str, text: str, kind: Callable[[str], Any] = float) -> list[Any]:
    try:
        return [kind(part) for part in text.replace(",", " ").split() or [text]]
    except ValueError:
        raise ValueError(f"{flag} needs numbers separated by commas, not {text!r}.") from None


def _value(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}")["value"]
    except ValueError:
        return text


def pairs(
    flag: str, texts: list[str] | None, read: Callable[[str], Any] = _value
) -> dict[str, Any]:
    """KEY=VALUE options. A value is read as in TOML, or else as text."""
    found = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"{flag} needs the form KEY=VALUE, not {text!r}.")
        if key.strip() in found:
            raise ValueError(f"{flag} gives {key.strip()} twice. Give it once.")
        found[key.strip()] = read(value)
    return found
