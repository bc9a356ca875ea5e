"""Environment settings as plain data: read from a TOML file, and written into runs and datasets."""

from pathlib import Path

from dualconn_env.configuration import scenario_tables as tables
from dualconn_env.configuration.declarations import Role
from dualconn_env.configuration.settings import Arguments, Settings
from dualconn_env.registry import checked_settings, every_setting
from dualconn_env.scenarios.named import NAMED, is_resizable, resolve_scenario
from dualconn_env.storage.archives import existing
from dualconn_env.storage.documents import decode, parse_toml
from dualconn_env.storage.outputs import PathLike

_MAX_BYTES = 10_000_000


def load_settings(path: PathLike) -> Arguments:
    """Read a scenario file, and give keyword arguments for `gym.make`, `evaluate` or `train`.

    The file is TOML. Its top-level keys are the environment's settings, and its table `[scenario]`
    has a `kind` and that kind's arguments. Paths in it are relative to the file's folder.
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


def settings_from(data: tables.Table, folder: Path) -> Arguments:
    """Check the contents of a scenario file or a run's record, and build its scenario.

    The result is keyword arguments for an environment. Paths in `data` are relative to `folder`.
    """
    _check_places(data)
    settings, scenario = dict(data), data.get("scenario")
    if isinstance(scenario, dict):
        kind = str(scenario.get("kind", "walking"))
        if "n_users" in data and (kind == "walking" or is_resizable(NAMED.get(kind))):
            scenario = {"n_users": data["n_users"]} | scenario
        settings["scenario"] = tables.scenario_from(dict(scenario), folder)
    elif isinstance(scenario, str) and Path(scenario).suffix:
        settings["scenario"] = resolve_scenario(folder / scenario)
    checked_settings(settings)
    return settings


def _check_places(data: tables.Table) -> None:
    """Refuse an unknown top-level key, and any key that is on the wrong side of `[scenario]`."""
    names, scenario_keys = every_setting(), set[str]().union(*tables.KEYS.values())
    for key in data:
        if key not in names and key in scenario_keys:
            raise ValueError(f"the key {key!r} belongs under [scenario].")
    tables.check_keys(data, names, "")
    if isinstance(scenario := data.get("scenario"), dict):
        own_keys = tables.KEYS.get(str(scenario.get("kind")), scenario_keys)
        for key in scenario:
            if key in names and key not in own_keys:
                raise ValueError(f"the key {key!r} belongs above [scenario].")


def describe(settings: Settings) -> tables.Table:
    """Give the settings that affect episodes or rewards, as data that JSON can hold.

    `settings_from` turns the result back into arguments for the same environment.
    """
    return settings.having(~Role.NOTHING) | {"scenario": tables.fingerprinted(settings.scenario)}
