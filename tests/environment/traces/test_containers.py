"""Every container gives the same table, and damage or a bomb gives one line that names the file."""

import bz2
import datetime
import gzip
import io
import lzma
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.lib import format as npy
from scipy.io import savemat

from dualconn_env import Dataset, load_settings, read_trace
from dualconn_env.storage import documents, refusals
from dualconn_env.storage.kinds import is_trace
from environment.traces.test_traces import (
    AP,
    BS,
    DEMAND,
    LAYOUTS,
    UNITS,
    USERS,
    assert_true_values,
    rows_of,
    table,
)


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


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", WRITERS)
def test_every_container_gives_the_same_table_under_any_name(tmp_path, kind, layout):
    name = f"t.{kind}" if layout == "wide" or kind == "4.mat" else "t.dat"
    file = put(tmp_path, name, WRITERS[kind](table(layout)))
    assert is_trace(file)
    assert_true_values(read_trace(file, n_users=USERS, **UNITS))


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_gives_one_line_or_a_valid_trace(tmp_path, kind):
    whole, rng, refused = WRITERS[kind](table("long")), np.random.default_rng(2), 0
    for trial in range(6 if kind.endswith("mat") else 90):
        data = bytearray(whole[: rng.integers(1, len(whole))] if trial % 3 == 0 else whole)
        for _ in range(trial % 4):
            data[rng.integers(min(len(data), rng.choice([300, len(data)])))] = rng.integers(256)
        file = put(tmp_path, f"t.{kind}", data)
        try:
            trace = read_trace(file, **UNITS)
        except (ValueError, TypeError) as error:
            assert file.name in str(error) and "\n" not in str(error)
            refused += 1
        else:
            assert np.isfinite(trace.gain_ap).all()
            if kind.startswith("csv.") or kind in ("zip", "xlsx"):  # these have checksums
                assert_true_values(trace)
    assert refused


def test_a_file_that_crashes_scipy_is_only_refused(tmp_path):
    data = bytearray(WRITERS["5.mat"]({"gain_ap": AP, "gain_bs": BS}))
    data[184:188] = struct.pack("<I", 60_000)  # the type of the values, which it does not check
    with pytest.raises(ValueError, match=r"t\.mat is damaged"):
        read_trace(put(tmp_path, "t.mat", data), unit="dB")


def test_matlab_73_matrices_complex_values_and_structs(tmp_path):
    turn = np.exp(1j * DEMAND)
    found = {"h/gain_ap": 10 ** (AP / 20) * turn, "h/gain_bs": -(10 ** (BS / 20)), "demand": DEMAND}
    found["slot"] = names = [f"T{i:02}" for i in range(len(AP))]
    trace = read_trace(put(tmp_path, "t.mat", matlab_73(found)), **UNITS | {"unit": "amplitude"})
    assert_true_values(trace)
    assert trace.labels["slot"].ravel().tolist() == names


def test_plain_arrays_give_one_link_each(tmp_path):
    np.save(ap := tmp_path / "ap.npy", AP)
    np.save(bs := tmp_path / "bs.npy", np.asfortranarray(BS))
    assert_true_values(read_trace(ap, gain_bs=bs, unit="dB", demand=DEMAND * 1e6))
    with pytest.raises(ValueError, match=r"ap\.npy.*only one link"):
        read_trace(ap, unit="dB")


def test_sheets_and_times(tmp_path):
    start = datetime.datetime(2025, 1, 1, 23, 59, 59)
    stamps = [start + datetime.timedelta(seconds=i / 2) for i in range(len(AP))]
    sheets = {
        "Dates": table("wide") | {"slot": stamps},
        "Times": table("wide") | {"slot": [stamp.time() for stamp in stamps]},
    }
    file = put(tmp_path, "t.xlsx", workbook(sheets))
    with pytest.raises(ValueError, match=r"several sheets.*'Dates', 'Times'"):
        read_trace(file, **UNITS)
    for sheet, label in (("Dates", "2025-01-02 00:00:00.500"), ("times", "00:00:00.500")):
        assert_true_values(trace := read_trace(file, sheet=sheet, **UNITS))
        assert trace.labels["slot"][3, 0] == label


def with_extent(extent):
    archive = zipfile.ZipFile(io.BytesIO(workbook({"Data": table("drive")})))
    members = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: data.replace(b"A1:C135", extent) for name, data in members.items()})


def test_a_sheet_that_declares_too_little_is_read_whole(tmp_path):
    file = put(tmp_path, "t.xlsx", with_extent(b"A1:B9"))
    assert_true_values(read_trace(file, n_users=USERS, **UNITS))


@written
def huge_npy(stream, _=None):
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)})


@written
def huge_hdf5(stream, _=None):
    with h5py.File(stream, "w") as root:
        for name in ("gain_ap", "gain_bs"):
            root.create_dataset(name, (10**6, 10**5), float, chunks=(10, 10))


def huge_struct():
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + WRITERS["5.mat"]({"s": {"a": 1}})[136:])
    return WRITERS["5.mat"]({}) + struct.pack("<II", 15, len(packed)) + packed


ROWS = b"-50,-70\n" * 125_000
BOMBS = {
    "t.csv.gz": lambda: gzip.compress(ROWS) * 600,
    "t.csv.bz2": lambda: bz2.compress(ROWS) * 600,
    "t.csv.xz": lambda: lzma.compress(ROWS) * 600,
    "line.csv": lambda: b"gain_ap,gain_bs\n" + b"1," * 5_000_000,
    "t.xlsx": lambda: with_extent(b"A1:XFD1048576"),
    "t.npy": lambda: huge_npy(None),
    "t.npz": lambda: zipped(dict.fromkeys(["gain_ap.npy", "gain_bs.npy"], huge_npy(None))),
    "t.h5": lambda: huge_hdf5(None),
    "t.mat": huge_struct,
}


@pytest.mark.parametrize("name", BOMBS)
def test_what_a_file_unpacks_to_or_declares_is_limited(tmp_path, name):
    with pytest.raises(ValueError, match=f"{name}.*(limit|declares)"):
        read_trace(put(tmp_path, name, BOMBS[name]()), unit="dB")


@pytest.mark.parametrize("kind", ["csv", "zip", "xlsx", "npz", "7.mat"])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, kind):
    found = {"gain_ap": np.full(4000, -50.0), "gain_bs": np.full(4000, -70.0)}
    file = put(tmp_path, f"t.{kind}", WRITERS[kind](found))
    monkeypatch.setattr(refusals, "MAX_BYTES", 40_000)
    with pytest.raises(ValueError, match=f"{file.name}.*limit is 40,000"):
        read_trace(file, unit="dB", n_users=2)


def test_an_archive_cannot_declare_more_than_it_holds(tmp_path):
    file = put(tmp_path, "d.npz", zipped({"header.npy": huge_npy(None)}))
    assert not is_trace(file)
    with pytest.raises(ValueError, match=r"d\.npz is damaged: an array declares 800,000,000,000"):
        Dataset.load(file)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("t.xls", b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xls.*\.xlsx"),
        ("t.ods", zipped({"content.xml": "", "mimetype": ""}), r"\.ods.*\.xlsx"),
        ("t.zip", zipped({"a.csv": "", "b.csv": ""}), "2 files.*'b.csv'"),
    ],
    ids=["xls", "ods", "zip"],
)
def test_other_containers_are_named(tmp_path, name, data, message):
    with pytest.raises(ValueError, match=message):
        read_trace(put(tmp_path, name, data), unit="dB")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", "[" * 40 + "]" * 40, "nested"),
        ("a.json", '{"demand": 1, "demand": 2}', "'demand' appears twice"),
        ("a.json", "{", "not valid JSON.*the end of the file"),
        ("a.json", "// a remark\n{}", "not valid JSON.*a remark"),
        ("a.json", '{\n\n  "name": "a\0"}', "line 3 has a NUL"),
        ("a.toml", "a = " + "[" * 100_000, "nested"),
        ("a.toml", "a." * 100_000 + "a = 1", "nested"),
        ("a.toml", "[" + "a." * 100_000 + "a]", "nested"),
    ],
    ids=range(9),
)
def test_bad_json_and_toml(tmp_path, name, content, message):
    read = documents.read_json if name.endswith("json") else load_settings
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read(put(tmp_path, name, content.encode()))
