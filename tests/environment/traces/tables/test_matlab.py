"""MATLAB and HDF5 files."""

import io
import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from dualconn_env import read_trace
from trace_samples import (
    AP,
    BS,
    DEMAND,
    FILES,
    GAIN_AP,
    GAIN_BS,
    PAPER_NOISE,
    UNITS,
    WRITERS,
    assert_clean,
    assert_true_values,
    matlab_73,
    put,
    read,
)


def test_a_file_that_crashes_scipy_is_only_refused(tmp_path):
    data = bytearray(WRITERS["5.mat"]({"gain_ap": GAIN_AP, "gain_bs": GAIN_BS}))
    data[184:188] = struct.pack("<I", 60_000)  # the type of the values, which it does not check
    with pytest.raises(ValueError, match=r"t\.mat is damaged"):
        read_trace(put(tmp_path, "t.mat", data), unit="dB")


def test_matlab_73_matrices_complex_values_and_structs(tmp_path):
    turn = np.exp(1j * DEMAND)
    found = {
        "h/gain_ap": 10 ** (GAIN_AP / 20) * turn,
        "h/gain_bs": -(10 ** (GAIN_BS / 20)),
        "demand": DEMAND,
    }
    found["slot"] = names = [f"T{i:02}" for i in range(len(GAIN_AP))]
    trace = read_trace(put(tmp_path, "t.mat", matlab_73(found)), **UNITS | {"unit": "amplitude"})
    assert_true_values(trace)
    assert trace.labels["slot"].ravel().tolist() == names


def element(kind, data):
    if 0 < len(data) <= 4:
        return struct.pack("<HH4s", kind, len(data), data)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_object(name, kind):
    """As MATLAB writes a string, a datetime or a table: a reference to hidden contents."""
    reference = (FILES / "with_string.mat").read_bytes()[-80:]
    words = b"".join(element(1, word.encode()) for word in (name, "MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + words + reference)


def matlab_file(found, *more):
    savemat(stream := io.BytesIO(), found)
    data = stream.getvalue()
    return data[:128] + b"".join(more) + data[128:]


def test_an_unused_matlab_string():
    traces = [
        read_trace(FILES / f"{x}_string.mat", unit="linear", **PAPER_NOISE)
        for x in ("with", "without")
    ]
    assert traces[0].problem == traces[1].problem


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", ["string", "datetime", "table"])
def test_matlab_objects_are_passed_over_or_named(tmp_path, kind, compressed):
    def file(name, found):
        data = matlab_object(name, kind)
        if compressed:
            data = struct.pack("<II", 15, len(packed := zlib.compress(data))) + packed
        return put(tmp_path, "t.mat", matlab_file(found, data))

    assert_clean(read(file("recorded_at", {"gain_ap": AP, "gain_bs": BS})))
    with pytest.raises(TypeError, match=r"'slot' is an object.*posixtime"):
        read(file("slot", {"gain_ap": AP, "gain_bs": BS}))
    with pytest.raises(ValueError, match=r"'measurements'.*table2struct"):
        read(file("measurements", {}))


def test_matlab_objects_in_a_struct_and_in_version_73(tmp_path):
    whole = matlab_file({"log": {"gain_ap": AP, "gain_bs": BS, "site": 1.0}})
    fields = whole[136:-64] + matlab_object("", "string")  # in place of the last field
    assert_clean(read(put(tmp_path, "t.mat", whole[:128] + element(14, fields))))
    file = put(tmp_path, "t.mat", matlab_73({"gain_ap": AP, "gain_bs": BS, "user": [1]}))
    with h5py.File(file, "a") as root:
        root["user"].attrs["MATLAB_object_decode"] = 3
    with pytest.raises(TypeError, match="'user' is an object"):
        read(file)
    assert_clean(read(file, columns={"user": ""}))


def test_a_plain_hdf5_file_is_not_transposed():
    with h5py.File("t.h5", "w") as root:
        root.update({"gain_ap": GAIN_AP, "gain_bs": GAIN_BS, "run/demand": DEMAND})
    assert_true_values(read_trace("t.h5", **UNITS))
