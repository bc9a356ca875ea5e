"""Small traces with known values, and ways to write them as files."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from numpy.lib import format as npy
from scipy.io import savemat

from dualconn_env import (
    read_trace,
)
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe, settings_from
from plain import DATA

PAPER_NOISE = {"noise_density": 1e-15}
SLOTS, USERS = 12, 11  # over ten users, so that u10 must sort after u2
_rng = np.random.default_rng(0)
GAIN_AP, GAIN_BS = (
    _rng.uniform(-55, -35, (SLOTS, USERS)).round(2),
    _rng.uniform(-80, -70, (SLOTS, USERS)).round(2),
)
DEMAND = _rng.uniform(1, 3, (SLOTS, USERS)).round(2)
UNITS = {"unit": "dB", "demand_unit": "Mbit/s"} | PAPER_NOISE
LAYOUTS = ["wide", "long", "drive"]


def table(layout):
    """The same slots as named columns in each layout."""
    values = {"gain_ap": GAIN_AP, "gain_bs": GAIN_BS, "demand": DEMAND}
    if layout == "wide":
        return {f"{name}_{i}": x[:, i] for name, x in values.items() for i in range(USERS)}
    if layout == "drive":
        return {name: x.T.ravel() for name, x in values.items()}
    slot, user = np.indices(GAIN_AP.shape).reshape(2, -1)
    order = np.random.default_rng(1).permutation(GAIN_AP.size)
    found = {"slot": slot, "user": user} | {name: x.ravel() for name, x in values.items()}
    return {name: x[order] for name, x in found.items()}


def rows_of(found):
    return [list(found), *(list(map(str, row)) for row in zip(*found.values(), strict=True))]


def save(path, found):
    if path.suffix == ".csv":
        path.write_text("\n".join(map(",".join, rows_of(found))))
    else:
        savemat(path, found) if path.suffix == ".mat" else np.savez(path, **found)
    return path


def assert_true_values(trace):
    np.testing.assert_allclose(trace.gain_ap, 10 ** (GAIN_AP / 10), rtol=1e-12)
    np.testing.assert_allclose(trace.gain_bs, 10 ** (GAIN_BS / 10), rtol=1e-12)
    np.testing.assert_allclose(trace.demand, DEMAND * 1e6, rtol=1e-12)


def read_text(tmp_path, text, **arguments):
    (tmp_path / "t.csv").write_text(text)
    return read_trace(tmp_path / "t.csv", **{"unit": "dB"} | PAPER_NOISE | arguments)


DRIVE = """Timestamp,Speed,RSRP,NRxRSRP
2019.12.14_10.16.30,4,-80,-30
2019.12.14_10.16.30,4,-81,-31
2019.12.14_10.16.31,4,-82,-
2019.12.14_10.16.32,4,-83,-33
2019.12.14_10.16.33,4,0,-34
2019.12.14_10.16.34,4,-85,-35
2019.12.14_10.16.35,4,-86,-36
2019.12.14_10.16.36,4,-87,-37
"""
NAMES = {"slot": "timestamp", "gain_bs": "rsrp", "gain_ap": "NRxRSRP"}
RSRP = {"unit": "dBm", "reference_power_dbm": (10, 0), "columns": NAMES, "n_users": 2}
RSRP |= {"on_gap": "drop", "on_repeat": "first"}


def written(write):
    def as_bytes(found):
        write(stream := io.BytesIO(), found)
        return stream.getvalue()

    return as_bytes


def csv(found):
    return "\n".join(map(",".join, rows_of(found))).encode()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


@written
def workbook(stream, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    for title, found in sheets.items():
        page = book.create_sheet(title)
        for row in (["Site 4"], [], list(found), *zip(*found.values(), strict=True)):
            page.append(row)
    book.save(stream)


def matlab_73(found):
    """As MATLAB writes it: after a header, transposed, with text as UTF-16 codes."""
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as root:
        for name, values in found.items():
            values, kind = np.asarray(values), "double"
            if values.dtype.kind == "U":
                values, kind = np.array([list(map(ord, x)) for x in values], np.uint16), "char"
            elif values.dtype.kind == "c":
                values = values.view([("real", float), ("imag", float)])
            root[name] = values.reshape(len(values), -1).T
            root[name].attrs["MATLAB_class"] = np.bytes_(kind)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM".ljust(388, b"\0") + stream.getvalue()[512:]


WRITERS = {
    "csv": csv,
    "csv.gz": lambda found: gzip.compress(csv(found), mtime=0),
    "csv.bz2": lambda found: bz2.compress(csv(found)),
    "csv.xz": lambda found: lzma.compress(csv(found)),
    "zip": lambda found: zipped({"a/t.csv": csv(found), "__MACOSX/._t": "x", "README.md": "x"}),
    "xlsx": lambda found: workbook({"Data": found}),
    "npz": written(lambda stream, found: np.savez_compressed(stream, **found)),
    "npy": written(lambda s, f: np.save(s, np.rec.fromarrays(list(f.values()), names=list(f)))),
    "4.mat": written(lambda stream, found: savemat(stream, found, format="4")),
    "5.mat": written(savemat),
    "7.mat": written(lambda stream, found: savemat(stream, {"log": found}, do_compression=True)),
    "73.mat": matlab_73,
}


def put(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


def with_extent(extent):
    archive = zipfile.ZipFile(io.BytesIO(workbook({"Data": table("drive")})))
    members = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: data.replace(b"A1:C135", extent) for name, data in members.items()})


@written
def huge_npy(stream, _=None):
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)})


EARLY = DATA / "early_traces"
EXAMPLES = DATA.parents[1] / "examples"
AP, BS = np.loadtxt(EARLY / "clean.csv", delimiter=",", skiprows=1).T
IN_UNIT = {
    "dB": lambda x: x,
    "dBm": lambda x: (x - 20).round(1),
    "path_loss_dB": lambda x: -x,
    "linear": lambda x: 10 ** (x / 10),
    "amplitude": lambda x: 10 ** (x / 20),
}


def write(name="t.csv", **found):
    rows = [found, *zip(*found.values(), strict=True)]
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return name


def read(name, unit="dB", **arguments):
    sent = {"reference_power_dbm": -20} if unit == "dBm" else PAPER_NOISE
    return read_trace(name, unit=unit, **{"n_users": 2} | sent | arguments)


def assert_clean(trace, rows=slice(None)):
    for gain, true in ((trace.gain_ap, AP), (trace.gain_bs, BS)):
        np.testing.assert_allclose(10 * np.log10(gain.T.ravel()), true[rows], rtol=1e-6)


def rebuilt(trace):
    stored = json.loads(json.dumps(describe(checked_settings({"scenario": trace}))))
    return settings_from(stored, Path("elsewhere"))["scenario"]


FILES = DATA / "ordinary"
TIMES = [f"12:00:{i:02}" for i in range(len(AP))]
TRAFFIC = np.loadtxt(FILES / "traffic_only.csv", delimiter=",", skiprows=1) * 1e6


def lines(*rows):
    Path("t.csv").write_text("".join(f"{row}\n" for row in rows), encoding="utf-8")
    return "t.csv"


def rows(form="{t},{ap},{bs}"):
    values = enumerate(zip(TIMES, AP, BS, strict=True))
    return [form.format(i=i, t=t, ap=ap, bs=bs) for i, (t, ap, bs) in values]


CELLS = DATA / "cells"
CELL_GAINS = 10 ** (
    (np.loadtxt(CELLS / "cells_wide.csv", delimiter=",", skiprows=1)[:, 1:] - 15) / 10
)
"""The gains of the cells c11, c22, c33 and macro, shaped `(24, 4)`."""


def read_cells(source, **arguments):
    """Read one of the logs of several cells. A name without a folder is one in `CELLS`."""
    source = CELLS / source if isinstance(source, str) else source
    usual = {"unit": "dBm", "reference_power_dbm": 15, "n_users": 1}
    return read_trace(source, **usual | arguments)


def assert_cells(trace, cells=(0, 1, 2), slots=slice(None)):
    true = CELL_GAINS[slots][:, None, list(cells)]
    np.testing.assert_allclose(np.atleast_3d(trace.gain_ap), true, rtol=1e-12)
