"""Converts between scenarios and *tables*, which are dicts that TOML or JSON can hold.

A table has a `kind` and that kind's arguments. It is the `[scenario]` part of a scenario file, and
it stands for the scenario in a run's record and in an `EnvSpec`. A *digest* is a short hash of a
scenario's slots, which shows whether a file or a user's class has changed since it was recorded.
"""

import hashlib
import inspect
from collections.abc import Collection
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dualconn_env.configuration.declarations import plain
from dualconn_env.scenarios.base import Scenario, draw_episode
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.named import KINDS, NAMED
from dualconn_env.traces.reading import TRACE_SETTINGS, read_trace, relative_to
from dualconn_env.traces.trace import Trace
from dualconn_solvers.problem import NETWORK_FIELDS, SLOT_FIELDS
from dualconn_solvers.support import checks

Table: TypeAlias = dict[str, Any]
"""Keys and values as a TOML or JSON file holds them. They are checked where they are used."""

_TRACE_ARGUMENTS = [name for name in inspect.signature(read_trace).parameters if name != "settings"]
KEYS = {
    **{name: [field.name for field in fields(scenario)] for name, scenario in NAMED.items()},
    **{kind: [field.name for field in fields(made)] for kind, made in KINDS.items()},
    "trace": [*_TRACE_ARGUMENTS, *TRACE_SETTINGS, "digest"],
    "dataset": ["path", "digest"],
    "arrays": [*SLOT_FIELDS, *NETWORK_FIELDS],
}
"""The keys that a table of each kind may have."""
_REQUIRED = {"fixed": ("gain_ap", "gain_bs", "demand"), "trace": ("path",), "dataset": ("path",)}
"""The keys that a table of each of these kinds must have."""


def scenario_from(table: Table, folder: Path) -> Scenario:
    """The scenario that a table describes. Its paths are relative to `folder`."""
    table = dict(table)
    if table.get("kind") == "custom":
        raise ValueError(
            f"the scenario was the Python object {table.get('type')}, which no file can rebuild. "
            "Pass it again from Python."
        )
    if "kind" not in table and (likely_kinds := [k for k in _REQUIRED if _REQUIRED[k][0] in table]):
        raise ValueError(f"[scenario] needs a kind, such as kind = {likely_kinds[-1]!r}.")
    kind = checks.choice("[scenario] kind", table.pop("kind", "walking"), KEYS)
    check_keys(table, [*KEYS[kind], "kind"], f" in a {kind!r} [scenario]")
    if missing := [key for key in _REQUIRED.get(kind, ()) if key not in table]:
        raise ValueError(f"a {kind!r} [scenario] needs {', '.join(missing)}.")
    if kind in NAMED:
        return replace(NAMED[kind], **table)
    if kind in KINDS:
        return KINDS[kind](**table)
    if kind == "arrays":
        return Trace(**table)
    digest = table.pop("digest", None)
    table = relative_to(folder, table)
    recording = Dataset.load(table["path"]) if kind == "dataset" else read_trace(**table)
    if digest is not None and not has_digest(recording, digest):
        raise ValueError(
            f"{table['path']} has changed since these settings were saved, or dualconn 0.1 saved "
            "them on another kind of processor. To play it as it is, pass the file itself as the "
            "scenario."
        )
    return recording


def check_keys(table: Table, known: Collection[str], where: str) -> None:
    """Refuse a key that is not `known`. `where` follows the key's name in the error."""
    for key in table:
        if key not in known:
            raise ValueError(f"there is no key {key!r}{where}. {checks.suggest(key, known)}")


def outline(scenario: Scenario) -> Table:
    """Give a scenario's table without a digest, which is quick because no slot is read.

    A user's own scenario has the kind "custom". Its table names it, but cannot rebuild it.
    """
    for kind, known in KINDS.items():
        if type(scenario) is known:
            return {"kind": kind} | {key: plain(getattr(scenario, key)) for key in KEYS[kind]}
    if isinstance(scenario, Trace | Dataset) and scenario.source:
        return {key: plain(value) for key, value in scenario.source.items()}
    custom = {"kind": "custom", "type": type(scenario).__qualname__}
    arguments = {} if isinstance(scenario, Trace | Dataset) else _own_arguments(scenario)
    return custom | {"arguments": arguments} if arguments else custom


def _own_arguments(scenario: Scenario) -> Table:
    """Give the constructor's arguments with which a user's own scenario seems to have been made.

    Each is read from the scenario's attribute of the same name, and is left out if it is at its
    default. Only numbers, text and short lists of them are given, because they must fit in the
    label that names the scenario.
    """
    found = {}
    with suppress(ValueError):  # a compiled class may have no signature
        for name, parameter in inspect.signature(type(scenario)).parameters.items():
            value = getattr(scenario, name, None)
            if _is_small(value) and plain(value) != plain(parameter.default):
                found[name] = plain(value)
    return found


def _is_small(value: object) -> bool:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return len(value) <= 64 and all(map(_is_small, value))
    return isinstance(value, int | float | str | np.integer | np.floating | np.bool_)


def fingerprinted(scenario: Scenario) -> Table:
    """Give a scenario's table, with a digest if it is a trace, a dataset or a user's own scenario.

    Any other scenario needs no digest, because its arguments decide all its slots.
    """
    table = outline(scenario)
    return table if table["kind"] in KINDS else table | {"digest": _digest(scenario)}


def portable(scenario: Scenario) -> Table:
    """Give a table from which `scenario_from` rebuilds any scenario but a user's own.

    It is the table with a digest, except that a trace without a file is stored as its arrays.
    """
    if type(scenario) is Trace and not scenario.source:
        return {"kind": "arrays"} | {key: plain(getattr(scenario, key)) for key in KEYS["arrays"]}
    return fingerprinted(scenario)


def has_digest(scenario: Scenario, digest: str | None) -> bool:
    """Whether a stored digest belongs to this scenario.

    Early versions hashed the slots without rounding, and a table does not say so. Both are tried.
    """
    return any(digest == _digest(scenario, rounded) for rounded in (True, False))


def _digest(scenario: Scenario, rounded: bool = True) -> str:
    """Hash all the slots of a trace or a dataset, or two slots that any other scenario draws.

    Computed values are rounded, as the last bit of NumPy's powers depends on the processor.
    """
    if isinstance(scenario, Dataset):
        parts = [scenario.gain_ap, scenario.gain_bs, scenario.demand, scenario.network]
    else:
        if isinstance(scenario, Trace):
            episode = scenario.slots(0, scenario.n_slots)
        else:
            episode = draw_episode(scenario, np.random.default_rng(0), 2)
        parts = [x for ap in range(episode.n_aps) for x in (episode.links[:, ap], episode.network)]
        if rounded:
            bits = (np.ascontiguousarray(part).view(np.uint64) for part in parts)
            parts = [(each + 2**27) >> 28 for each in bits]  # to single precision's 24 bits
        if isinstance(scenario, Trace) and "episode" in scenario.labels:
            parts.append(scenario.bounds)
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).view(np.uint8).data)
    return digest.hexdigest()[:16]
