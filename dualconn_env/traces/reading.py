"""`read_trace`: from one or two files to a Trace."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.scenarios.base import MAX_APS, Scenario
from dualconn_env.scenarios.dataset import PER_SLOT
from dualconn_env.storage.archives import existing
from dualconn_env.storage.outputs import PathLike
from dualconn_env.storage.refusals import within_memory
from dualconn_env.traces.columns import GAINS, LABELS, VALUES, Request, Wanted, read_columns
from dualconn_env.traces.findings import THERMAL_NOISE
from dualconn_env.traces.gaps import Gaps
from dualconn_env.traces.layouts import Grid, ap_roles, arranged, cut, joined, split_aps
from dualconn_env.traces.simulated import described, simulate
from dualconn_env.traces.text_files import NUMBER
from dualconn_env.traces.trace import Origin, Trace, episode_bounds
from dualconn_env.traces.units import Units
from dualconn_solvers.problem import NETWORK_FIELDS
from dualconn_solvers.support import checks

TRACE_SETTINGS = ("demand", "demand_range", "demand_seed", *NETWORK_FIELDS)
_EXPORTED = (
    "This is an exported dataset, which does not carry the network's power limits, bandwidths, "
    "noise or prices. If they were not the defaults, give them again."
)


def read_trace(
    path: PathLike,
    *,
    unit: str | None = None,
    reference_power_dbm: float | Sequence[float] | None = None,
    demand_unit: str | None = None,
    columns: Wanted | None = None,
    ap_columns: Sequence[str | int] | None = None,
    n_users: int | None = None,
    gain_ap: PathLike | float | None = None,
    gain_bs: PathLike | float | None = None,
    channels: Scenario | str | dict[str, Any] | None = None,
    channel_seed: int = 0,
    gaps: Sequence[str | float] = (),
    not_gaps: Sequence[str | float] = (),
    on_gap: str = "drop",
    on_repeat: str = "first",
    sort_slots: bool | None = None,
    part: Sequence[float] = (0.0, 1.0),
    sheet: str | None = None,
    users_first: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Trace:
    """Read measured channels, traffic or both from a text, Excel, NumPy or MATLAB file.

    The layout follows from the columns: several columns for each gain are one row per slot; a
    `user` column is one row per user and slot; otherwise the file is one device's drive test.

    Args:
        unit: Required: `"linear"` or `"dB"` power gains, `"path_loss_dB"`, a real or complex
            `"amplitude"`, or `"dBm"` of received power (RSRP), which also makes the noise thermal.
        reference_power_dbm: For `"dBm"`, the power sent: one number, or the AP's and the BS's.
        demand_unit: Required with a demand column: `"bit/s"`, `"kbit/s"`, `"Mbit/s"`, `"Gbit/s"`.
        columns: The file's names for `gain_ap`, `gain_bs`, `demand`, `slot`, `user` and
            `episode`. Each is a name, a pattern with `*`, a position counted from 0, a list with
            one for each user, or `""` to ignore the file's column.
        ap_columns: For several APs, each one's column, or a pattern for its users' columns. A gap
            there means that the AP is out of range, and keeps the slot.
        n_users: Required for a drive test, which is cut into this many equal stretches.
        gain_ap, gain_bs: For a link that is not in `path`: its own file, or a constant in `unit`.
        channels: For a file of traffic alone, simulate both links, with no need for `unit`: a
            scenario, its name, or a dict of arguments for WalkingUsers. It gives the network too.
        channel_seed: The seed from which those channels are drawn, once.
        gaps: What marks a missing value, besides an empty cell, a gain of 0 and the usual words.
        not_gaps: Values that were measured although they look like markers, such as 0 dB.
            With `"all"`, only what `gaps` lists is a gap, and no row is skipped as a summary.
        on_gap: `"drop"` the slot, make that user `"idle"`, or raise an `"error"`.
        on_repeat: Of rows with the same slot (and user), keep the `"first"`, the `"last"` or
            `"all"`, or raise an `"error"`.
        sort_slots: Sort the rows by slot, or keep the file's order. By default they are sorted
            unless the labels wrap or restart.
        part: The stretch of slots to use, as fractions: (0, 0.8) to train and (0.8, 1) to test.
        sheet: The name of the workbook's sheet, if several have the columns.
        users_first: The file's matrices are shaped (users, slots).
        decimal, encoding: For a text file in which they are in doubt.
        **settings: `demand`, `demand_range`, `demand_seed` and the network's, as for Trace.
    """
    given = {name: value for name, value in locals().items() if name not in ("path", "settings")}
    checks.keywords("read_trace", settings, [*TRACE_SETTINGS, *given])
    checks.choice("on_gap", on_gap, ("drop", "idle", "error"))
    checks.choice("on_repeat", on_repeat, ("first", "last", "all", "error"))
    if n_users is not None:
        checks.integer("n_users", n_users, 1, checks.MAX_USERS)
    for name, value in (("sort_slots", sort_slots), ("users_first", users_first)):
        if value not in (None, True, False):
            raise TypeError(f"{name} must be true or false, not {value!r}.")
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    file, wanted = existing(path), _checked_columns(columns)
    others = {link: _file_or_number(given[link]) for link in GAINS if given[link] is not None}
    if ap_columns is not None:
        if not isinstance(ap_columns, list | tuple) or not 0 < len(ap_columns) <= MAX_APS:
            raise TypeError(f"ap_columns must be a list of 1 to {MAX_APS} names, one for each AP.")
        if "gain_ap" in wanted or not isinstance(others.get("gain_ap"), Path | None):
            raise ValueError("ap_columns gives the APs' gains, so leave out gain_ap.")
        wanted |= _checked_columns({"gain_ap": ap_columns})
    else:  # stored runs are compared by these keys, and those of earlier releases lack the new ones
        del given["ap_columns"]
    if channels is not None:
        if others or unit is not None or wanted.keys() & set(GAINS):
            raise ValueError(
                "channels simulates both links, so leave out unit, gain_ap and gain_bs."
            )
        unit, given["channels"] = "linear", described(channels)
    else:
        del given["channels"], given["channel_seed"]
    units = Units.of(file, unit, reference_power_dbm, demand_unit)
    markers = Gaps.of(gaps, not_gaps, *("inf", "+inf", "infinity") * (units.gain == "path_loss_dB"))
    files = {link: other for link, other in others.items() if isinstance(other, Path)}
    named = [role for role in wanted if wanted[role] not in ("", [], ()) and role not in GAINS]
    amplitudes, paired = units.gain == "amplitude", bool(files or ap_columns)
    request = Request({}, (), markers, amplitudes, users_first, decimal, encoding, sheet, paired)

    def read(file: Path, links: list[str], required: list[str]) -> Grid:
        only = wanted | {role: "" for role in GAINS if role not in links}
        found = read_columns(file, request._replace(wanted=only, required=(*links, *required)))
        values = {role: units.converted(found, role) for role in found.values}
        if ap_columns and "gain_ap" in links:
            split_aps(found, values, len(ap_columns))
        grid = arranged(found, values, wanted, on_repeat, sort_slots)
        for role in found.values:
            units.check(found, role, markers)
        if on_gap == "error" and (rows := np.isnan(sum(values.values())).any(axis=1)).any():
            place = found.place(int(rows.argmax()))
            raise ValueError(f"{place}: a value is missing, and on_gap is 'error'.")
        if {"episode", *PER_SLOT} <= set(found.header):
            grid.notes.append(_EXPORTED)
        return grid

    with within_memory(file):
        links = [role for role in GAINS if role not in others and channels is None]
        required = [role for role in named if role in LABELS or not files]
        grid = read(file, links, required if links else [*required, "demand"])
        for link, other in files.items():
            grid = joined(grid, read(other, [link], []))
            grid.notes.append(f"{link} is from {other}.")
            given[link] = str(other.resolve())
        for link, other in others.items():
            if link not in files:
                grid.values[link] = np.full(grid.shape, units.constant(link, other))
                grid.notes.append(f"{link} was not measured, and is {other:g} ({units.gain}).")
        if "demand" in grid.values and ("demand" in settings or "demand_range" in settings):
            raise ValueError(
                f"{file} has a demand column, so leave out demand and demand_range, or ignore the "
                "column with columns={'demand': ''}."
            )
        if "demand" not in grid.values and (demand_unit is not None or "demand" in named):
            raise ValueError(f"{file} has no demand column. Check columns and demand_unit.")
        if units.gain == "dBm":
            settings = {"noise_density": THERMAL_NOISE} | settings
        source = {"kind": "trace", "path": str(file.resolve()), **given, **settings}
        grid, counts = _whole_slots(grid, on_gap, n_users)
        if channels is not None:
            settings = simulate(grid, given["channels"], channel_seed) | settings
            source = source if isinstance(given["channels"], str | dict) else {}
        return _trace(grid, part, settings | counts | {"source": source or None})


def relative_to(folder: Path, arguments: Mapping[str, object]) -> dict[str, Any]:
    """Return a copy of `read_trace`'s arguments in which each file's name starts from `folder`."""

    def located(value: object) -> object:
        if isinstance(value, list | tuple):
            return [located(item) for item in value]
        return folder / value if isinstance(value, str | os.PathLike) else value

    result = dict(arguments)
    for name in result.keys() & {"path", *GAINS}:
        is_constant = name != "path" and NUMBER.fullmatch(str(result[name]))
        if not is_constant:
            result[name] = located(result[name])
    return result


def _checked_columns(columns: Wanted | None) -> Wanted:
    if not isinstance(columns, dict | None):
        raise TypeError("columns must map roles to names, as in {'gain_ap': 'rsrp_wifi'}.")
    wanted = {role: "" if names is None else names for role, names in (columns or {}).items()}
    for role, names in wanted.items():
        checks.choice("columns key", role, VALUES + LABELS)
        items: Any = names if isinstance(names, list | tuple) else [names]
        if not all(isinstance(x, str) or (type(x) is int and x >= 0) for x in items):
            raise TypeError(
                f"columns[{role!r}] must be a name, a position from 0, a list of these, or '' "
                "for none."
            )
    return wanted


def _file_or_number(value: Any) -> Any:
    if isinstance(value, str) and NUMBER.fullmatch(value):
        return float(value)
    return existing(value) if isinstance(value, str | os.PathLike) else value


def _whole_slots(grid: Grid, on_gap: str, n_users: int | None) -> tuple[Grid, dict[str, Any]]:
    """Drop the gaps and cut a drive test into users. Also count the slots read and dropped."""
    file, read, gaps = grid.file, grid.shape[0], grid.missing.any(axis=1)
    if on_gap == "error" and gaps.any():
        slot = grid.labels["slot"][gaps.argmax(), 0]
        raise ValueError(f"{file}: the slot {slot!r} lacks a row, and on_gap is 'error'.")
    if on_gap == "drop" and gaps.all():
        counts = {role: np.isnan(values).sum(axis=0) for role, values in grid.values.items()}
        role = max(counts, key=lambda role: counts[role].max())
        whose = f" of the user {grid.users[counts[role].argmax()]!r:.40}" if grid.users else ""
        raise ValueError(
            f"{file} has no whole slot: {role}{whose} is missing in {counts[role].max():,} of "
            f"{read:,}. Check the file and gaps, or use on_gap='idle'."
        )
    if on_gap == "drop":
        grid = grid.take(~gaps)
    dropped = read - grid.shape[0]
    if grid.drive_test:
        grid = cut(grid, n_users)
    elif n_users not in (None, grid.shape[1]):
        raise ValueError(
            f"n_users={n_users}, but {file} has {grid.shape[1]}. Leave it out, or check the users' "
            f"names: {grid.users or 'none'!s:.200}."
        )
    if not grid.shape[0]:
        raise ValueError(f"{file} has no whole slot left. Check n_users.")
    return grid, {"read": read, "dropped": dropped}


def _trace(grid: Grid, part: Sequence[float], settings: dict[str, Any]) -> Trace:
    grid = grid.take(_stretch(part, episode_bounds(grid.labels, grid.shape[0])))
    if tuple(part) != (0, 1):
        grid.notes.append(f"Only the part from {part[0]:g} to {part[1]:g} is kept.")
    if not grid.shape[0]:
        raise ValueError(f"{grid.file} has no whole slot left. Check n_users and part.")
    values: dict[str, Any] = {
        role: np.broadcast_to(np.nan_to_num(x), grid.shape) for role, x in grid.values.items()
    }
    values["gain_ap"] = np.dstack([values.pop(x) for x in ap_roles(MAX_APS) if x in values])
    users = np.array([grid.users], object) if grid.users else np.arange(grid.shape[1])[None]
    origin = Origin(grid.shape, grid.labels | {"user": users}, grid.cells)
    trace = Trace(**settings | values, notes=tuple(grid.notes), _origin=origin)
    if not (missing := grid.missing).any():
        return trace
    idle = f"Users are idle in {missing.sum():,} gaps."
    return replace(trace, demand=trace.demand * ~missing, notes=(*trace.notes, idle))


def _stretch(part: Sequence[float], bounds: Any) -> slice:
    """Of the slots, or of the file's episodes if it has several, which are kept whole."""
    ends = checks.amounts("part", part, 1.0)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"part must be two rising fractions, such as (0, 0.8), not {part!r}.")
    cuts = bounds if len(bounds) > 2 else range(bounds[-1] + 1)
    return slice(*(cuts[round(end * (len(cuts) - 1))] for end in ends))
