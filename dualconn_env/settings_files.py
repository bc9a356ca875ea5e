"""Environment settings as plain data: read from a TOML file, and written into runs and datasets."""

from pathlib import Path
from typing import Any

from dualconn_env.configuration import scenario_tables as tables
from dualconn_env.configuration.declarations import Role
from dualconn_env.configuration.settings import Settings
from dualconn_env.registry import checked_settings, every_setting
from dualconn_env.scenarios.named import NAMED, is_resizable, resolve_scenario
from dualconn_env.storage.archives import existing
from dualconn_env.storage.documents import decode, parse_toml
from dualconn_env.storage.outputs import PathLike

_MAX_BYTES = 10_000_000


def load_settings(path: PathLike) -> dict[str, Any]:
    """Keyword arguments for any of the environments, from a TOML file.

    Top-level keys are the environment's arguments. The table `[scenario]` has a `kind` and that
    kind's arguments. Paths are relative to the file.
    """
    file = existing(path)
    if file.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{file} is over {_MAX_BYTES:,} bytes, too large for a scenario file.")
    text = decode(file)
    try:
        if not (data := parse_toml(text)):
            raise ValueError("it is empty. Add a setting, or leave the file out for the defaults.")
        return settings_from(data, file.parent)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{file}: {error}") from None


def settings_from(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The inverse of `describe`."""
    names, scenario_keys = every_setting(), set[str]().union(*tables.KEYS.values())
    for key in data:
        if key not in names and key in scenario_keys:
            raise ValueError(f"the key {key!r} belongs under [scenario].")
    tables.check_keys(data, names, "")
    settings, scenario = dict(data), data.get("scenario")
    if isinstance(scenario, dict):
        for key in scenario:
            if key in names and key not in tables.KEYS.get(
                str(scenario.get("kind")), scenario_keys
            ):
                raise ValueError(f"the key {key!r} belongs above [scenario].")
        kind = str(scenario.get("kind", "walking"))
        if "n_users" in data and (kind == "walking" or is_resizable(NAMED.get(kind))):
            scenario = {"n_users": data["n_users"]} | scenario
        settings["scenario"] = tables.scenario_from(dict(scenario), folder)
    elif isinstance(scenario, str) and Path(scenario).suffix:
        settings["scenario"] = resolve_scenario(folder / scenario)
    checked_settings(settings)
    return settings


def describe(settings: Settings) -> dict[str, Any]:
    """Everything that decides what a seed yields and an action earns, ready for JSON."""
    return settings.having(~Role.NOTHING) | {"scenario": tables.fingerprinted(settings.scenario)}
