"""Every container gives the same table, and damage or a bomb gives one line that names the file."""

import bz2
import gzip
import lzma

import h5py
import numpy as np
import pytest
from xopen import xopen

from dualconn_env import (
    read_trace,
)
from dualconn_env.storage import refusals
from dualconn_env.storage.kinds import is_trace
from trace_samples import (
    LAYOUTS,
    UNITS,
    USERS,
    WRITERS,
    assert_true_values,
    csv,
    huge_npy,
    put,
    table,
    written,
    zipped,
)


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
    for trial in range(6 if kind.endswith("mat") else 45):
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


@written
def huge_hdf5(stream, _=None):
    with h5py.File(stream, "w") as root:
        for name in ("gain_ap", "gain_bs"):
            root.create_dataset(name, (10**6, 10**5), float, chunks=(10, 10))


ROWS = b"-50,-70\n" * 2_000

BOMBS = {
    "t.csv.gz": lambda: gzip.compress(ROWS) * 600,
    "t.csv.bz2": lambda: bz2.compress(ROWS) * 600,
    "t.csv.xz": lambda: lzma.compress(ROWS) * 600,
    "line.csv": lambda: b"gain_ap,gain_bs\n" + b"1," * 5_000_000,
    "t.npy": lambda: huge_npy(None),
    "t.npz": lambda: zipped(dict.fromkeys(["gain_ap.npy", "gain_bs.npy"], huge_npy(None))),
    "t.h5": lambda: huge_hdf5(None),
}


@pytest.mark.parametrize("name", BOMBS)
def test_what_a_file_unpacks_to_or_declares_is_limited(tmp_path, monkeypatch, name):
    monkeypatch.setattr(refusals, "MAX_BYTES", 10**8 if name == "line.csv" else 10**6)
    with pytest.raises(ValueError, match=f"{name}.*(limit|declares)"):
        read_trace(put(tmp_path, name, BOMBS[name]()), unit="dB")


@pytest.mark.parametrize("kind", ["csv", "zip", "xlsx", "npz", "7.mat"])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, kind):
    found = {"gain_ap": np.full(4000, -50.0), "gain_bs": np.full(4000, -70.0)}
    file = put(tmp_path, f"t.{kind}", WRITERS[kind](found))
    monkeypatch.setattr(refusals, "MAX_BYTES", 40_000)
    with pytest.raises(ValueError, match=f"{file.name}.*limit is 40,000"):
        read_trace(file, unit="dB", n_users=2)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("t.xls", b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook without a password"),
        ("t.parquet", b"PAR1\x15" + bytes(600), "Parquet.*data frame"),
        ("t.zip", zipped({"a.csv": "", "b.csv": ""}), "2 files.*'b.csv'"),
    ],
    ids=["xls", "parquet", "zip"],
)
def test_other_containers_are_named(tmp_path, name, data, message):
    with pytest.raises(ValueError, match=message):
        read_trace(put(tmp_path, name, data), unit="dB")


def test_packing_within_packing_and_zstandard(tmp_path):
    text = csv(table("wide"))
    with xopen(tmp_path / "t.zst", "wb", threads=0) as file:
        file.write(text)
    assert_true_values(read_trace("t.zst", **UNITS))
    for data in (zipped({"t.csv.gz": gzip.compress(text)}), gzip.compress(zipped({"t.csv": text}))):
        assert_true_values(read_trace(put(tmp_path, "t.dat", data), **UNITS))
