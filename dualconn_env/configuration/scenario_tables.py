"""Scenarios as plain data: the `[scenario]` table of a file, a run or an `EnvSpec`."""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from dualconn_env.configuration.declarations import plain
from dualconn_env.scenarios.base import Network, Scenario, each_ap
from dualconn_env.scenarios.broad import BroadMultiAP, BroadNetworks
from dualconn_env.scenarios.broader import BroaderNetworks
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.fixed import PAPER_NETWORKS, FixedNetwork
from dualconn_env.scenarios.named import ANY_SIZE
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.traces.columns import GAINS
from dualconn_env.traces.reading import TRACE_SETTINGS, read_trace
from dualconn_env.traces.text_files import NUMBER
from dualconn_env.traces.trace import Trace, episode_bounds
from dualconn_solvers.problem import NETWORK_FIELDS, SLOT_FIELDS
from dualconn_solvers.support import checks

_DRAWN: dict[str, Any] = {
    "walking": WalkingUsers,
    "broad": BroadNetworks,
    "broader": BroaderNetworks,
    "fixed": FixedNetwork,
    "multi-ap-broad": BroadMultiAP,
}
_FIELDS = {kind: [setting.name for setting in fields(_DRAWN[kind])] for kind in _DRAWN}
_TRACE = [name for name in inspect.signature(read_trace).parameters if name != "settings"]
KEYS = {
    **_FIELDS,
    "multi-ap": _FIELDS["walking"],
    "trace": [*_TRACE, *TRACE_SETTINGS, "digest"],
    "dataset": ["path", "digest"],
    "arrays": [*SLOT_FIELDS, *NETWORK_FIELDS],
    **dict.fromkeys(PAPER_NETWORKS, _FIELDS["fixed"]),
}
_REQUIRED = {"fixed": ("gain_ap", "gain_bs", "demand"), "trace": ("path",), "dataset": ("path",)}


def scenario_from(table: dict[str, Any], folder: Path) -> Scenario:
    if table.get("kind") == "custom":
        raise ValueError(
            f"the scenario was the Python object {table.get('type')}, which no file can rebuild. "
            "Pass it again from Python."
        )
    if "kind" not in table and (owners := [k for k in _REQUIRED if _REQUIRED[k][0] in table]):
        raise ValueError(f"[scenario] needs a kind, such as kind = {owners[-1]!r}.")
    kind = checks.choice("[scenario] kind", table.pop("kind", "walking"), KEYS)
    check_keys(table, [*KEYS[kind], "kind"], f" in a {kind!r} [scenario]")
    if missing := [key for key in _REQUIRED.get(kind, ()) if key not in table]:
        raise ValueError(f"a {kind!r} [scenario] needs {', '.join(missing)}.")
    if kind in PAPER_NETWORKS:
        return replace(PAPER_NETWORKS[kind], **table)
    if kind in (makers := _DRAWN | ANY_SIZE | {"arrays": Trace}):
        return cast(Scenario, makers[kind](**table))
    path, digest = folder / str(table.pop("path")), table.pop("digest", None)
    for link in GAINS:
        if isinstance(table.get(link), str) and not NUMBER.fullmatch(table[link]):
            table[link] = folder / table[link]
    for recording in _readings(kind, path, table, digest is not None):
        if digest is None or has_digest(recording, digest):
            return recording
    raise ValueError(
        f"{path} has changed since these settings were saved, or dualconn 0.1 saved them on "
        "another kind of processor. To play it as it is, pass the file itself as the scenario."
    )


def _readings(kind: str, path: Path, table: dict[str, Any], stored: bool) -> Iterator[Scenario]:
    """The file as it is read now, and then as an earlier release may have read it."""
    if kind == "dataset":
        yield Dataset.load(path)
    elif stored and not table.keys() >= {"noise_density", "not_gaps"}:
        yield from _early_traces(path, table)
    else:
        yield read_trace(path, **table)
        table["not_gaps"] = "all"  # a summary may have passed for a slot
        with suppress(ValueError):
            yield read_trace(path, **table)


def _early_traces(path: Path, table: dict[str, Any]) -> Iterator[Trace]:
    """A trace as a run of the first release read it. Later ones store the keys that it lacks.

    It had the paper's noise in every unit, no markers but the listed ones, no episodes, and
    always sorted the slots.
    """
    early: dict[str, Any] = {
        "noise_density": Network.noise_density,
        "not_gaps": "all",
        "sort_slots": True,
    } | table
    early.setdefault("gaps", ["", "-", "nan", 0])
    early["columns"] = {"episode": ""} | (table.get("columns") or {})
    yield read_trace(path, **early)
    if isinstance(gaps := early["gaps"], list):
        # In an array of float32 it missed the markers that this precision cannot hold.
        numbers = {gap: float(gap) for gap in gaps if NUMBER.fullmatch(str(gap))}
        missed = [gap for gap, x in numbers.items() if abs(x) > 1e38 or float(np.float32(x)) != x]
        early["gaps"] = [gap for gap in gaps if gap not in missed]
        yield read_trace(path, **early)


def check_keys(table: dict[str, Any], known: Any, where: str) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"there is no key {key!r}{where}. {checks.suggest(key, known)}")


def outline(scenario: Scenario) -> dict[str, Any]:
    """A `[scenario]` table, without the fingerprint of its data."""
    for kind, known in _DRAWN.items():
        if type(scenario) is known:
            return {"kind": kind} | {key: plain(getattr(scenario, key)) for key in KEYS[kind]}
    if isinstance(scenario, Trace | Dataset) and scenario.source:
        return {key: plain(value) for key, value in scenario.source.items()}
    return {"kind": "custom", "type": type(scenario).__qualname__}


def fingerprinted(scenario: Scenario) -> dict[str, Any]:
    table = outline(scenario)
    return table if table["kind"] in _DRAWN else table | {"digest": _digest(scenario)}


def portable(scenario: Scenario) -> dict[str, Any]:
    """A table that rebuilds any scenario of ours. One that has no file brings its arrays."""
    if type(scenario) is Trace and not scenario.source:
        return {"kind": "arrays"} | {key: plain(getattr(scenario, key)) for key in KEYS["arrays"]}
    return fingerprinted(scenario)


def has_digest(scenario: Scenario, digest: str | None) -> bool:
    """Version 0.1 stored digests of the unrounded values."""
    ways = (False,) if isinstance(scenario, Dataset) else (True, False)
    return any(digest == _digest(scenario, rounded) for rounded in ways)


def _digest(scenario: Scenario, rounded: bool = True) -> str:
    """A fingerprint of a recording's slots, or of a first draw from any other scenario.

    What is computed is rounded, as the last bit of NumPy's powers depends on the processor.
    """
    if isinstance(scenario, Dataset):
        parts = [scenario.gain_ap, scenario.gain_bs, scenario.demand, scenario.network]
    else:
        rng = np.random.default_rng(0)
        drawn = scenario.problems if isinstance(scenario, Trace) else scenario.draw(rng, 2)
        parts = [part for problem in each_ap(drawn) for part in problem.__getstate__()]
        if rounded:
            bits = (np.ascontiguousarray(part).view(np.uint64) for part in parts)
            parts = [(each + 2**27) >> 28 for each in bits]  # to single precision's 24 bits
        if isinstance(scenario, Trace) and "episode" in scenario.labels:
            parts.append(episode_bounds(scenario.labels, len(scenario.gain_ap)))
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).view(np.uint8).data)
    return digest.hexdigest()[:16]
