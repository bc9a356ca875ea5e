"""`read_trace`: from files or data frames to a Trace."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.storage.refusals import within_memory
from dualconn_env.traces.columns.units import Units
from dualconn_env.traces.finishing import as_trace
from dualconn_env.traces.gaps import Gaps
from dualconn_env.traces.request import (
    GAINS,
    Name,
    Request,
    Wanted,
    check_cells,
    check_choices,
    checked_columns,
)
from dualconn_env.traces.slots.grid import Grid
from dualconn_env.traces.slots.joining import joined
from dualconn_env.traces.slots.keeping import part_of, with_users, without_gaps
from dualconn_env.traces.slots.simulated import Channels, described, with_simulated_channels
from dualconn_env.traces.sources import Given, Reader, Source, checked_source, stored_form
from dualconn_env.traces.spelling import NUMBER
from dualconn_env.traces.trace import Trace
from dualconn_solvers.problem import NETWORK_FIELDS
from dualconn_solvers.support import checks

TRACE_SETTINGS = ("demand", "demand_range", "demand_seed", *NETWORK_FIELDS)
_STORED_IF_GIVEN = ("ap_columns", "cell_columns", "aps", "slot_duration", "channels")
"""Stored runs are compared by their tables' keys, and not every version stored these."""


def read_trace(
    path: Given,
    *,
    unit: str | None = None,
    reference_power_dbm: float | Sequence[float] | None = None,
    demand_unit: str | None = None,
    columns: Wanted | None = None,
    ap_columns: Sequence[Name] | None = None,
    cell_columns: Sequence[Name] | None = None,
    aps: int | Sequence[Name] | None = None,
    slot_duration: float | None = None,
    n_users: int | None = None,
    gain_ap: Given | float | None = None,
    gain_bs: Given | float | None = None,
    channels: Channels | None = None,
    channel_seed: int = 0,
    gaps: Sequence[str | float] = (),
    not_gaps: Sequence[str | float] = (),
    on_gap: str | None = None,
    on_repeat: str | None = None,
    sort_slots: bool | None = None,
    part: Sequence[float] = (0.0, 1.0),
    sheet: str | None = None,
    users_first: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Trace:
    """Read measured channels, traffic or both, and return them as a scenario.

    The layout follows from the columns. Several columns for each gain mean one row for each slot.
    A `user` column means one row for each user and slot. Otherwise the log is one device's drive
    test.

    Args:
        path: A text, Excel, OpenDocument, NumPy, MATLAB or HDF5 file, or a pandas or Polars data
            frame, or a dict of columns. A list of these has one for each AP.
        unit: The unit of the gains, which is required: `"linear"` or `"dB"` for power gains,
            `"path_loss_dB"`, `"amplitude"` for a real or complex channel, `"dBm"`, `"W"` or `"mW"`
            for received power, or `"SNR_dB"`.
        reference_power_dbm: For received power, the power in dBm at which the measured signal was
            sent. It is one number, or the AP's and the BS's. RSRP is the power of one resource
            element, so for a 46 dBm cell of 20 MHz pass about 15, and not 46. RSSI is the whole
            band's. For an SNR, the default is the user's full power on that link.
        demand_unit: The unit of a demand column: `"bit/s"`, `"kbit/s"`, `"Mbit/s"` or `"Gbit/s"`.
        columns: The file's columns for the roles `gain_ap`, `gain_bs`, `demand`, `slot`, `user`,
            `episode` and `cell`. Each is a name, a pattern with `*`, a position counted from 0, a
            list with one for each user, or `""` to ignore the file's column of that name.
        ap_columns: For several APs, each one's column, or a pattern for its users' columns. A gap
            there means that the AP is out of range, and keeps the slot.
        cell_columns: If `ap_columns` are neighbours by rank, the column of cell ids for each of
            them. An empty list says that they are fixed APs although they are always sorted.
        aps: Which cells become APs: a list of their ids, or how many of the most heard.
        slot_duration: Puts the times in the `slot` column into slots of this length. It is in
            seconds for dates and times of day, and in the column's own unit for numbers.
        n_users: Required for a drive test, which is cut into this many equal stretches.
        gain_ap, gain_bs: For a link that is not in `path`, its own file or data frame, or a
            constant in `unit`. `gain_ap` may also be a list with a file for each AP.
        channels: For a log of traffic alone, the scenario that simulates both links and gives the
            network: a scenario, its name, or a dict of arguments for WalkingUsers.
        channel_seed: The seed from which those channels are drawn, once.
        gaps: What marks a missing value, besides an empty cell, a gain of 0 and the usual words.
        not_gaps: Values that were measured although they look like markers, such as 0 dB.
            With `"all"`, only what `gaps` lists is a gap, and no row is skipped as a summary.
        on_gap: `"drop"` leaves the slot out. `"no_signal"` keeps it, with 0 for the missing value.
            `"idle"` keeps it without that user's demand. `"error"` refuses the file. By default
            slots are dropped, but you must choose if over a tenth of the rows would be lost.
        on_repeat: Of rows with the same slot, user and cell, keep each column's `"first"` or
            `"last"` reading, keep the `"first_row"` or `"last_row"` even if it has gaps, keep
            `"all"` as slots of their own, or raise an `"error"`. By default the first reading is
            kept, but you must choose if over a tenth of the rows would be lost.
        sort_slots: Whether to sort the rows by slot. By default they are sorted unless the labels
            wrap or restart.
        part: The stretch of slots to use, as two fractions from 0 to 1.
        sheet: The name of the workbook's sheet, if several have the columns.
        users_first: Whether time runs along the second axis of the file's matrices, so that they
            are shaped `(users, slots)` or `(columns, slots)`.
        decimal, encoding: A text file's decimal mark and encoding, if they are in doubt.
        **settings: `demand`, `demand_range`, `demand_seed` and the network's settings, as for
            Trace. `noise_density`, in W/Hz, is required for power gains, path losses and
            amplitudes, unless the file is an exported dataset. Other units have thermal noise.
    """
    arguments = {name: value for name, value in locals().items() if name != "settings"}
    checks.keywords("read_trace", settings, [*TRACE_SETTINGS, *arguments])
    settings = {name: value for name, value in settings.items() if value is not None}
    if n_users is not None:
        checks.integer("n_users", n_users, 1, checks.MAX_USERS)
    main = checked_source("path", path)
    wanted = checked_columns(columns, ap_columns)
    files, constants = _other_links({"gain_ap": gain_ap, "gain_bs": gain_bs})
    if channels is not None:
        if files or constants or unit is not None or wanted.keys() & set(GAINS):
            raise ValueError(
                "channels simulates both links, so leave out unit, gain_ap and gain_bs."
            )
        channels = arguments["channels"] = described(channels)
    units = Units.of("linear" if channels is not None else unit, reference_power_dbm, demand_unit)
    request = Request(
        wanted=wanted,
        required=(),
        gaps=Gaps.of(gaps, not_gaps, units.gain),
        amplitudes=units.gain == "amplitude",
        column_per_ap=ap_columns is not None,
        cell_columns=cell_columns,
        aps=aps,
        blank_rows_are_gaps=bool(files or ap_columns) or isinstance(main, list),
        slot_duration=slot_duration,
        sort_slots=sort_slots,
        on_gap=on_gap,
        on_repeat=on_repeat,
        users_first=users_first,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    links = [x for x in GAINS if x not in files and x not in constants and channels is None]
    check_choices(request)
    _check_source_of_aps(request, main, files, links)
    with within_memory(main if isinstance(main, Path) else "The trace"):
        grid = _read_sources(main, links, files, request, units)
        for link, value in constants.items():
            gain = np.full(grid.shape, units.constant(link, value, _if_a_cell(request)))
            grid.values[link] = gain[:, :, None] if link == "gain_ap" else gain
            grid.notes.append(f"{link} was not measured, and is {value:g} ({units.gain}).")
        _check_demand(
            grid, settings, is_expected=bool(demand_unit or wanted.get("demand", "") != "")
        )
        slots_read = grid.shape[0]
        grid = without_gaps(grid, on_gap)
        counts = {"read": slots_read, "dropped": slots_read - grid.shape[0]}
        grid = with_users(grid, n_users)
        if channels is not None:
            grid = with_simulated_channels(grid, channels, channel_seed)
        grid = part_of(grid, part)
        source = _source_table(arguments | settings, {"path": main} | files)
        return as_trace(grid, units, settings | counts | {"source": source})


def relative_to(folder: Path, arguments: Mapping[str, object]) -> dict[str, Any]:
    """Return a copy of `read_trace`'s arguments in which each file's name starts from `folder`."""

    def located(value: object) -> object:
        if isinstance(value, list | tuple):
            return [located(item) for item in value]
        return folder / value if isinstance(value, str | os.PathLike) else value

    result = dict(arguments)
    for name in result.keys() & {"path", *GAINS}:
        if name == "path" or _constant(result[name]) is None:
            result[name] = located(result[name])
    return result


def _constant(value: object) -> float | None:
    """Return the argument `gain_ap` or `gain_bs` as a float, if it is a number or spells one.

    For anything else, such as a file's name, the result is None.
    """
    if isinstance(value, str):
        return float(value) if NUMBER.fullmatch(value) else None
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else None


def _other_links(given: Mapping[str, object]) -> tuple[dict[str, Source], dict[str, float]]:
    """Sort the arguments `gain_ap` and `gain_bs` by whether they give data or one number.

    Returns two dicts by the link's name: the files or data frames, and the constants.
    """
    files, constants = {}, {}
    for link, value in given.items():
        if (constant := _constant(value)) is not None:
            constants[link] = constant
        elif value is not None:
            files[link] = checked_source(f"{link}, unless it is a number,", value)
    if isinstance(files.get("gain_bs"), list):
        raise TypeError("gain_bs must be one file or one number, as there is one BS.")
    return files, constants


def _if_a_cell(request: Request) -> str:
    """Advice for a user who may have given a cell's id as `gain_bs`, if the log has such ids."""
    if request.wanted.get("cell", "") == "" and not request.cell_columns:
        return ""
    return (
        "A number in gain_bs is a constant reading, and never a cell's id. To make a cell the BS, "
        "pass its readings as gain_bs, in a file or a data frame of their own. Name their column "
        "as 'gain_bs' in columns, and list the other cells in aps."
    )


def _check_source_of_aps(
    request: Request, main: Source, files: dict[str, Source], links: list[str]
) -> None:
    """Refuse arguments of `read_trace` that disagree on where the APs' gains come from.

    For example, `ap_columns` makes no sense if the gain to the AP is a constant or is simulated.

    Args:
        request: What the user asked for.
        main: The file, data frame or list of them that was given as `path`.
        files: The source of each link that has one of its own, under "gain_ap" or "gain_bs".
        links: The gains that `main` must give, of "gain_ap" and "gain_bs".
    """
    source = main if "gain_ap" in links else files.get("gain_ap")
    check_cells(request, file_per_cell=isinstance(source, list))
    has_cells = request.column_per_ap or request.wanted.get("cell", "") != ""
    if (source is None and has_cells) or (isinstance(main, list) and "gain_ap" not in links):
        raise ValueError(
            "ap_columns, the role 'cell' and a list of files each give the APs' gains, so leave "
            "out gain_ap and channels."
        )


def _read_sources(
    main: Source, links: list[str], files: dict[str, Source], request: Request, units: Units
) -> Grid:
    """Read the `main` source, and join to its slots the links that have `files` of their own.

    `links` names the gains that the main source must give, of "gain_ap" and "gain_bs".
    """
    named = [role for role, name in request.wanted.items() if name != ""]
    required = [*links, *(role for role in named if role in ("slot", "user", "episode"))]
    if not links or ("demand" in named and not files):
        required.append("demand")
    reader = Reader(units)
    grid = reader.grid(main, request.for_links(links, required))
    for link, source in files.items():
        other = reader.grid(source, request.for_links([link], [link]))
        grid = joined(grid, other, request.on_gap)
        grid.notes.append(f"{link} is from {other.source}.")
    if request.users_first and not reader.has_read_arrays:
        raise ValueError(
            f"users_first is for the matrices of NumPy and MATLAB files, and {grid.source} is a "
            "table. Leave it out, and save the table with time running down its rows."
        )
    return grid


def _check_demand(grid: Grid, settings: Mapping[str, object], is_expected: bool) -> None:
    if "demand" in grid.values and settings.keys() & {"demand", "demand_range"}:
        raise ValueError(
            f"{grid.source} has a demand column, so leave out demand and demand_range, or ignore "
            "the column with columns={'demand': ''}."
        )
    if "demand" not in grid.values and is_expected:
        raise ValueError(f"{grid.source} has no demand column. Check columns and demand_unit.")


def _source_table(
    arguments: dict[str, object], sources: dict[str, Source]
) -> dict[str, object] | None:
    """Return `read_trace`'s arguments as the `[scenario]` table of a settings file.

    The same trace can be read again from that table. `sources` holds the arguments that give data,
    and each is stored as its full path. The result is None if an argument cannot be written down,
    because it is a data frame or a scenario object.
    """
    paths = {name: stored_form(source) for name, source in sources.items()}
    if None in paths.values() or not isinstance(arguments["channels"], str | dict | None):
        return None
    left_out = {name for name in _STORED_IF_GIVEN if arguments[name] is None}
    if "channels" in left_out:
        left_out.add("channel_seed")
    table = {"kind": "trace"} | arguments | paths
    return {name: value for name, value in table.items() if name not in left_out}
