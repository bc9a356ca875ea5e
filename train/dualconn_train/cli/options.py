"""The options that commands share, and how they become an environment's settings."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dualconn_baselines import SUITES
from dualconn_baselines.registry import EVERY_BASELINE
from dualconn_env import BroadNetworks, Trace, WalkingUsers, load_settings, read_trace
from dualconn_env.core.settings import NAMES
from dualconn_env.readers.containers import is_trace
from dualconn_env.readers.text_files import parse_toml
from dualconn_env.registry import ENVIRONMENTS
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_solvers.support import checks
from dualconn_train.errors import remark
from dualconn_train.saved import loading, runs

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="Chooses the slots.")]
Episodes = Annotated[int, Option(help="Episodes to play.")]
Split = Annotated[str, Option(help="test, or validation for tuning.")]
Workers = Annotated[int | None, Option(help="Local cores to use. [default: all]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
POLICY_HELP = (
    f"A baseline ({', '.join(EVERY_BASELINE)}), a shipped policy ({', '.join(loading.NAMES)}), a "
    "run's folder, a Stable-Baselines3 .zip, file.py:name or module:name."
)
_POLICYS_OWN = ("action", "history", "unserved_weight", "short_weight")
_Text = str | None
_Texts = list[str] | None


@dataclass
class World:
    """The options that say what is played. Each overrides a scenario file."""

    env: Annotated[_Text, Option(help=f"{', '.join(ENVIRONMENTS)}. [default: the first]")] = None
    scenario: Annotated[
        _Text,
        Option(help="A suite, broad, a TOML scenario file, a dataset, a trace, or a run's folder."),
    ] = None
    n_users: Annotated[int | None, Option(help="Users; also what a drive test is cut into.")] = None
    horizon: Annotated[int | None, Option(help="Slots in an episode.")] = None
    action: Annotated[
        _Text, Option(help="joint, open_loop, fraction or power; with queues, joint or prices.")
    ] = None
    on_violation: Annotated[_Text, Option(help="penalty, repair or terminate.")] = None
    reference: Annotated[_Text, Option(help="exact, cen, dis or bound.")] = None
    csi_delay: Annotated[int | None, Option(help="The channel report's age, in slots.")] = None
    csi_error_db: Annotated[float | None, Option(help="Its error's standard deviation.")] = None
    history: Annotated[int | None, Option(help="Reports in an observation.")] = None
    max_deadline: Annotated[int | None, Option(help="Queues: the longest wait, in slots.")] = None
    price_late: Annotated[float | None, Option(help="Queues: $/Gbit of late traffic.")] = None
    threads: Annotated[int | None, Option(help="Threads within one task.")] = None
    unit: Annotated[_Text, Option(help="Trace: linear, dB, dBm, path_loss_dB or amplitude.")] = None
    reference_power_dbm: Annotated[
        _Text, Option(help="Trace in dBm: the power sent, or AP,BS for two.")
    ] = None
    demand_unit: Annotated[_Text, Option(help="Trace: bit/s, kbit/s, Mbit/s or Gbit/s.")] = None
    column: Annotated[
        _Texts, Option(metavar="ROLE=NAME", help="Trace: a column's name. Repeatable.")
    ] = None
    gap_marker: Annotated[_Texts, Option(help="Trace: marks a missing value. Repeatable.")] = None
    trace_option: Annotated[
        _Texts, Option(metavar="KEY=VALUE", help="Trace: any other argument of read_trace.")
    ] = None

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    def settings(self) -> dict[str, Any]:
        name, reading = self.scenario or "default", self._reading()
        users: dict[str, Any] = {} if self.n_users is None else {"n_users": self.n_users}
        settings: dict[str, Any]
        if name not in (*SUITES, "broad") and is_trace(Path(name)):
            settings = {"scenario": read_trace(name, **users | reading)}
        elif isinstance(trace := (settings := _named(name)).get("scenario"), Trace):
            if reading or users:
                stored = {k: v for k, v in (trace.source or {}).items() if k != "kind"}
                settings |= {"scenario": read_trace(**stored | users | reading), "n_users": None}
        elif reading:
            raise ValueError(f"Trace options need --scenario to be a trace, not {name}.")
        settings |= {k: getattr(self, k) for k in self.given() if k in NAMES and k != "scenario"}
        scenario = settings.get("scenario")
        if isinstance(scenario, WalkingUsers | BroadNetworks) and self.n_users is not None:
            settings["scenario"] = replace(scenario, n_users=self.n_users)
        if isinstance(scenario, Trace):
            remark(f"{name}: {scenario.report()}")
        return settings

    def _reading(self) -> dict[str, Any]:
        powers = self.reference_power_dbm
        reading = {
            "unit": self.unit,
            "reference_power_dbm": powers and numbers("--reference-power-dbm", powers),
            "demand_unit": self.demand_unit,
            "columns": self.column and pairs("--column", self.column, str),
            "gaps": self.gap_marker,
        }
        given = {key: value for key, value in reading.items() if value}
        return given | pairs("--trace-option", self.trace_option)


def _named(name: str) -> dict[str, Any]:
    if name in SUITES:
        return dict(SUITES[name])
    if Path(name).suffix.lower() == ".toml":
        return load_settings(name)
    if Path(name).is_dir():  # the action mode, history and weights belong to its policy
        settings = runs.settings_of(runs.members(Path(name))[0])
        return {k: v for k, v in settings.items() if k not in _POLICYS_OWN}
    if not Path(name).suffix and not Path(name).exists():
        checks.choice("--scenario", name, (*SUITES, "broad"))
    return {"scenario": resolve_scenario(name)}


def with_world(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all of World's options in place of its argument `world`."""
    shared = inspect.signature(World).parameters

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        command(world=World(**{name: given.pop(name) for name in shared}), **given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "world"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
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


def pairs(flag: str, texts: _Texts, read: Callable[[str], Any] = _value) -> dict[str, Any]:
    """KEY=VALUE options. A value is read as in TOML, or else as text."""
    found = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"{flag} needs the form KEY=VALUE, not {text!r}.")
        found[key.strip()] = read(value)
    return found
