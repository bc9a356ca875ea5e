"""Turns an environment's settings into the words that label its figures."""

import hashlib
import inspect
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from dualconn_baselines.common.benchmark import Suites
from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.registry import BENCHMARKS, every_suite
from dualconn_env import read_trace
from dualconn_env.configuration.declarations import Role
from dualconn_env.configuration.scenario_tables import Table, outline
from dualconn_env.configuration.settings import DEFAULT_HORIZON, Settings
from dualconn_env.scenarios.named import NAMED
from dualconn_env.scenarios.recording import Recording

_PHRASED = ("env", "scenario", "n_users", "reference", "action", "history", "on_violation")
"""`Conditions` has a field for each of these settings. The others are listed as `name=value`."""


def conditions_of(settings: Settings, split: str, **measured: Any) -> Conditions:
    """Describe an environment's settings. `measured` gives any other fields of the result."""
    scenario, changes = identify(outline(settings.scenario), settings)
    recorded = isinstance(settings.scenario, Recording)
    task = settings.changed(Role.TEST | Role.TASK)
    if recorded or settings.horizon == DEFAULT_HORIZON:
        del task["horizon"]
    scenario, task = with_suites_settings(scenario, settings.env, task)
    for name, value in task.items():
        if name not in _PHRASED:
            changes |= value if isinstance(value, dict) else {name: value}
    own, others = settings.having(Role.SPACES | Role.ASSISTANCE), settings.having(Role.TASK)
    return Conditions(
        env=settings.env,
        scenario=scenario,
        changes=listed(changes),
        split=split,
        horizon=settings.horizon,
        action=settings.action,
        history=settings.history,
        repair=own.get("on_violation") == "repair",
        reference=settings.scored_against,
        policy_settings=listed({k: x for k, x in own.items() if k not in (*_PHRASED, *others)}),
        early_slots=min(settings.csi_delay - settings.lead_in, settings.horizon),
        csi_delay=settings.csi_delay,
        **measured,
    )


def identify(table: Table, settings: Settings | None = None) -> tuple[str, Table]:
    """Give the name that labels a scenario, and the scenario's settings that the name leaves out.

    `table` describes the scenario as the `[scenario]` table of a configuration file does. The name
    is that of the nearest suite, or else of the recording's file or the scenario's kind. Where
    several suites have the same scenario, the name is that of the one which best fits the
    environment and the prices in `settings`.
    """
    kind = table["kind"]
    if kind == "custom":
        return f"custom scenario {table['type']}", table.get("arguments", {})
    if "path" in table:
        parameters = inspect.signature(read_trace).parameters
        usual = {name: _shown(parameter.default) for name, parameter in parameters.items()}
        changes = {
            name: value
            for name, value in table.items()
            if name not in ("kind", "path", "digest") and _shown(value) != usual.get(name)
        }
        return f"{kind} {_file_names(table['path'])}", changes
    suites = {name: outline(suite["scenario"]) for name, suite in _suites_for(settings).items()}
    differences = {
        name: {key: value for key, value in table.items() if value != suite.get(key)}
        for name, suite in suites.items()
        if suite["kind"] == kind and suite.get("gain_ap") == table.get("gain_ap")
    }
    if not differences:
        return f"{kind} scenario", {key: table[key] for key in table if key != "kind"}
    # Only an exact match is another suite. A changed scenario is described from a named one.
    defaults = [*NAMED, *(next(iter(each.suites)) for each in BENCHMARKS.values())]
    near = [name for name in differences if name in defaults or not differences[name]]
    name = min(near or [next(iter(differences))], key=lambda name: len(differences[name]))
    return f"suite {name}", differences[name]


def with_suites_settings(name: str, env: str, changed: Table) -> tuple[str, Table]:
    """Move a suite's own settings, such as a price, from `changed` into brackets after its name.

    They are worth stating, but they are no changes to that suite. `name` comes from `identify`.
    """
    suite = BENCHMARKS[env].suites.get(name.removeprefix("suite "), {})
    own = {key: x for key, x in changed.items() if key in suite and key not in _PHRASED}
    others = {key: x for key, x in changed.items() if key not in own}
    return f"{name} ({listed(own)})" if own else name, others


def _suites_for(settings: Settings | None) -> Suites:
    """The suites after which these settings may be named, with the best fitting ones first.

    A suite that has settings of its own, such as a price, fits only if they are all the same.
    """
    plain = {name: x for name, x in every_suite().items() if x.keys() <= {"env", "scenario"}}
    own = BENCHMARKS[settings.env].suites if settings else {}
    fitting = {
        name: suite
        for name, suite in sorted(own.items(), key=lambda item: -len(item[1]))
        if all(getattr(settings, key) == suite[key] for key in suite.keys() - {"scenario"})
    }
    return fitting | plain


def _file_names(paths: str | list[str]) -> str:
    return PurePath(paths).name if isinstance(paths, str) else _shown(paths)


def listed(changes: Mapping[str, object]) -> str:
    """Write settings as `name=value`, with commas between them."""
    return ", ".join(f"{name}={_shown(value)}" for name, value in changes.items())


def _shown(value: object) -> str:
    """Write a value for a label. A long list becomes a fingerprint, and a path its file's name."""
    if isinstance(value, dict):
        return "{" + listed(value) + "}"
    if isinstance(value, list | tuple):
        text = "[" + ", ".join(map(_shown, value)) + "]"
        digest = hashlib.sha256(text.encode()).hexdigest()[:6]
        return text if len(text) <= 60 else f"[{len(value)} values, {digest}]"
    if isinstance(value, str) and PurePath(value).is_absolute():
        return PurePath(value).name
    return f"{value:.10g}" if isinstance(value, float) else str(value)
