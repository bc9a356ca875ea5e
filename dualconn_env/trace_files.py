"""From a file's columns to a Trace: layouts, units, repeats and gaps."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env import columns as reading
from dualconn_env.columns import LABELS, VALUES, Columns, Gaps, Wanted
from dualconn_env.files import existing
from dualconn_env.outputs import PathLike
from dualconn_env.trace import Trace
from dualconn_env.trace_layouts import arranged, cut
from dualconn_solvers import checks
from dualconn_solvers.jit import Floats
from dualconn_solvers.problem import NETWORK_FIELDS

TRACE_SETTINGS = ("demand", "demand_range", "demand_seed", *NETWORK_FIELDS)
_SUFFIXES = ".csv .tsv .txt .dat .gz .bz2 .xz .zip .xlsx .xlsm .xls .ods .npy .mat .h5".split()
_UNITS = ("linear", "db", "dbm")
_DEMAND_UNITS = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}


def read_trace(
    path: PathLike,
    *,
    unit: str | None = None,
    reference_power_dbm: float | Sequence[float] | None = None,
    demand_unit: str | None = None,
    columns: Wanted | None = None,
    n_users: int | None = None,
    gaps: Sequence[str | float] = ("", "-", "nan", 0),
    on_gap: str = "drop",
    on_repeat: str = "first",
    part: Sequence[float] = (0.0, 1.0),
    users_first: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Trace:
    """Read measured channels, and perhaps traffic, from a CSV, NPZ or MATLAB file.

    The layout follows from the columns: several columns for each gain are one row per slot; a
    `user` column is one row per user and slot; otherwise the file is one device's drive test.

    Args:
        unit: Required: `"linear"` gains, `"dB"` gains, or `"dBm"` of received power (RSRP).
        reference_power_dbm: For `"dBm"`, the power sent: one number, or the AP's and the BS's.
        demand_unit: Required with a demand column: `"bit/s"`, `"kbit/s"`, `"Mbit/s"`, `"Gbit/s"`.
        columns: The file's names for `gain_ap`, `gain_bs`, `demand`, `slot` and `user`. Each is
            a name, a pattern with `*`, or a list with a name for each user.
        n_users: Required for a drive test, which is cut into this many equal stretches.
        gaps: What marks a missing value. A demand of 0 is always an idle user.
        on_gap: `"drop"` the slot, make that user `"idle"`, or raise an `"error"`.
        on_repeat: Of rows with the same slot (and user), keep the `"first"`, the `"last"` or
            `"all"`, or raise an `"error"`.
        part: The stretch of slots to use, as fractions: (0, 0.8) to train and (0.8, 1) to test.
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
    file = existing(path)
    offsets = _offsets(file, unit, reference_power_dbm)
    found = _read(file, _checked_columns(columns), Gaps.of(gaps), users_first, decimal, encoding)

    values = {role: _gains(file, found, role, offsets[role]) for role in VALUES[:2]}
    if "demand" in found.values:
        if "demand" in settings or "demand_range" in settings:
            raise ValueError(f"{file} has a demand column, so leave out demand and demand_range.")
        values["demand"] = _demand(file, found, demand_unit)
    elif demand_unit is not None:
        raise ValueError(f"demand_unit is given, but {file} has no demand column. Check columns.")
    table = _stacked(file, found, values, columns or {})
    if on_gap == "error" and np.isnan(table).any():
        row = int(np.isnan(table).any(axis=(1, 2)).argmax())
        raise ValueError(f"{file}, {found.place(row)}: a value is missing, and on_gap is 'error'.")

    notes: list[str] = []
    drive_test = "user" not in found.labels and table.shape[1] == 1
    table = arranged(file, found, table, on_repeat, on_gap == "error", notes)
    missing: Any = np.isnan(table).any(axis=2)
    dropped = int(missing.any(axis=1).sum()) if on_gap == "drop" else 0
    read = len(table)
    if on_gap == "drop":
        table = table[~missing.any(axis=1)]
    if drive_test:
        table = cut(file, table, n_users, notes)
    elif n_users not in (None, table.shape[1]):
        raise ValueError(f"n_users={n_users}, but {file} has {table.shape[1]}. Leave it out.")
    table = table[_stretch(part, len(table))]
    if tuple(part) != (0, 1):
        notes.append(f"Only the part from {part[0]:g} to {part[1]:g} is kept.")
    if not len(table):
        raise ValueError(
            f"{file} has no whole slot left. Check gaps and part, or use on_gap='idle'."
        )

    missing = np.isnan(table).any(axis=2)
    table = np.nan_to_num(table)
    if "demand" in values:
        settings = settings | {"demand": table[..., 2]}
    source = {"kind": "trace", "path": str(file.resolve()), **given}
    source |= {name: settings[name] for name in settings if name not in values}
    trace = Trace(gain_ap=table[..., 0], gain_bs=table[..., 1], notes=tuple(notes), **settings)
    notes = list(trace.notes)
    if missing.any():
        notes.append(f"Users are idle in {missing.sum():,} gaps.")
    changes: dict[str, Any] = {
        "read": read,
        "dropped": dropped,
        "notes": tuple(notes),
        "source": source,
    }
    return replace(trace, demand=trace.demand * ~missing, **changes)


def is_trace(path: Path) -> bool:
    """Whether a path is for `read_trace`, and is not a dataset, a settings file or a name."""
    suffix = path.suffix.lower()
    if suffix in (".toml", ".json") or not path.is_file():
        return suffix in _SUFFIXES
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.npy" not in archive.namelist()
    except Exception:  # it is no archive, or a damaged one, which is most likely a dataset
        return suffix != ".npz"


def _checked_columns(columns: Wanted | None) -> Wanted:
    if not isinstance(columns, dict | None):
        raise TypeError("columns must map roles to names, as in {'gain_ap': 'rsrp_wifi'}.")
    for role, names in (columns or {}).items():
        checks.choice("columns key", role, VALUES + LABELS)
        if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
            raise TypeError(f"columns[{role!r}] must be a name or a list of names.")
    return columns or {}


def _read(
    file: Path,
    wanted: Wanted,
    gaps: Gaps,
    users_first: bool,
    decimal: str | None,
    encoding: str | None,
) -> Columns:
    reading.check_size(file, file.stat().st_size)
    if file.suffix.lower() in (".npz", ".mat"):
        return reading.read_arrays(file, wanted, gaps, users_first)
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    return reading.read_text(file, wanted, gaps, encoding, decimal)


def _offsets(file: Path, unit: str | None, reference: Any) -> dict[str, float | None]:
    """For each gain, the dB to subtract from its values. None for linear values."""
    if unit is None:
        raise ValueError(f"Give the unit of the gains in {file}: 'linear', 'dB' or 'dBm'.")
    if str(unit).lower() not in _UNITS:
        raise ValueError(f"unit={unit!r} is not known. Choose from 'linear', 'dB' and 'dBm'.")
    if (unit.lower() == "dbm") != (reference is not None):
        raise ValueError(
            "unit='dBm' and reference_power_dbm, the power at which the measured signal was "
            "sent, go together. Give both or neither."
        )
    if reference is None:
        return dict.fromkeys(VALUES[:2], None if unit.lower() == "linear" else 0.0)
    powers = checks.array("reference_power_dbm", reference)
    if powers.shape not in ((), (1,), (2,)) or not np.isfinite(powers).all():
        raise ValueError("reference_power_dbm must be one number, or two: the AP's and the BS's.")
    return {"gain_ap": powers.flat[0], "gain_bs": powers.flat[-1]}


def _gains(file: Path, found: Columns, role: str, offset: float | None) -> Floats:
    values = found.values[role].values
    if offset is None:
        fault = "is not a linear gain, which is from 0 to 1. Should unit be 'dB' or 'dBm'?"
        _refuse(file, found, role, (values < 0) | (values > 1), fault)
        return values
    fault = "is a gain above 0 dB. Check unit, and negate a path loss."
    _refuse(file, found, role, values > offset, fault)
    fault = "is a gain below -300 dB. Correct it, or if it marks a gap, list it in gaps."
    _refuse(file, found, role, values < offset - 300, fault)
    if not (values < 0).any() and not (values > 1).any():
        _refuse(file, found, role, values > 0, "looks like a linear gain. Check unit.")
    return np.asarray(10 ** ((values - offset) / 10))


def _demand(file: Path, found: Columns, unit: str | None) -> Floats:
    if unit is None:
        raise ValueError(f"{file} has a demand column: give its demand_unit, such as 'Mbit/s'.")
    values = found.values["demand"].values
    _refuse(file, found, "demand", (values < 0) | (values > 1e18), "is not a possible demand.")
    return values * _DEMAND_UNITS[checks.choice("demand_unit", unit, _DEMAND_UNITS)]


def _refuse(file: Path, found: Columns, role: str, wrong: Any, fault: str) -> None:
    if wrong.any():
        (values, names), (row, column) = found.values[role], np.argwhere(wrong)[0]
        place = f"{found.place(row)}, column {names[column]!r}"
        raise ValueError(f"{file}, {place}: {values[row, column]:g} {fault}")


def _stacked(file: Path, found: Columns, values: dict[str, Floats], named: Wanted) -> Floats:
    """Shaped `(rows, columns, roles)`. One demand column serves every user."""
    widths = {role: part.shape[1] for role, part in values.items()}
    users = widths["gain_ap"]
    if widths["gain_bs"] != users or widths.get("demand", 1) not in (1, users):
        raise ValueError(f"{file} needs as many columns for each role, but has {widths}.")
    numbered = [
        [re.findall(r"\d+", name)[-1:] for name in found.values[role].names]
        for role in values
        if widths[role] == users > 1 and role not in named
    ]
    if any(numbers != numbered[0] for numbers in numbered if all(numbers) and all(numbered[0])):
        raise ValueError(f"{file}: the roles' columns are not numbered for the same users.")
    if users > 1 and "user" in found.labels:
        raise ValueError(f"{file} has a user column, and also a column for each user. Keep one.")
    if users > checks.MAX_USERS:
        raise ValueError(
            f"{file} has {users:,} users and the limit is {checks.MAX_USERS:,}. "
            "If its matrices are (users, slots), pass users_first=True."
        )
    return np.stack(np.broadcast_arrays(*values.values()), axis=2)


def _stretch(part: Sequence[float], slots: int) -> slice:
    ends = checks.amounts("part", part, 1.0)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"part must be two rising fractions, such as (0, 0.8), not {part!r}.")
    return slice(round(ends[0] * slots), round(ends[1] * slots))
