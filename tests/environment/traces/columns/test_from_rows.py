"""Cells as numbers, and tables without a header."""

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from trace_samples import (
    AP,
    BS,
    FILES,
    GAIN_AP,
    IN_UNIT,
    SLOTS,
    UNITS,
    USERS,
    assert_clean,
    lines,
    read,
    read_text,
    rebuilt,
    rows,
    rows_of,
    table,
    write,
)

POSITIONS = {"gain_ap": 0, "gain_bs": 1}


@pytest.mark.parametrize("seed", range(100))
def test_a_spoilt_cell_is_a_gap_or_is_named(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = rows_of(table("wide"))
    slot, column = rng.integers(SLOTS), rng.integers(2 * USERS)
    junk = ["-4O", "1_0", "inf", "1e999", "-45 dB", "--4", "-4.5.1", "45", "-999", "٣", "-200"]
    rows[slot + 1][column] = cell = rng.choice(
        [*junk, "", "-", "0", "NaN", "#N/A", "NA", "null", "None", "-Inf"]
    )
    text = "\n".join(map(",".join, rows))
    if cell in junk:
        with pytest.raises(ValueError, match=f"t.csv, line {slot + 2}, column '{rows[0][column]}'"):
            read_text(tmp_path, text, **UNITS)
    else:
        trace = read_text(tmp_path, text, **UNITS)
        np.testing.assert_allclose(trace.gain_ap, 10 ** (np.delete(GAIN_AP, slot, 0) / 10))
        assert "12 slots read, 1 dropped" in trace.report()


@pytest.mark.parametrize("form", ["{0.real}{0.imag:+}j", "{0}", "{0.real} + {0.imag}i"])
def test_complex_amplitudes_in_text(form):
    to_ap = IN_UNIT["amplitude"](AP) * np.exp(1j * np.arange(24))
    write(gain_ap=[form.format(h) for h in to_ap.tolist()], gain_bs=-IN_UNIT["amplitude"](BS))
    assert_clean(read("t.csv", "amplitude"))
    with pytest.raises(ValueError, match="unit='amplitude'"):
        read("t.csv", "linear")


def test_a_file_without_a_header(cli):
    with pytest.raises(ValueError, match=r"no header.*columns=\{'gain_ap': 0"):
        read(FILES / "no_header.txt")
    assert_clean(rebuilt(read(FILES / "no_header.txt", columns=POSITIONS)))
    flags = ["--unit", "dB", "--n-users", 2, "--column", "gain_ap=0", "--column", "gain_bs=1"]
    flags += ["--trace-option", "noise_density=1e-15"]
    assert "24 slots read" in cli("solve", FILES / "no_header.txt", *flags).err
    with pytest.raises(ValueError, match="no column 2 for gain_bs"):
        read(FILES / "no_header.txt", columns=POSITIONS | {"gain_bs": 2})
    with pytest.raises(TypeError, match="a position from 0"):
        read(FILES / "no_header.txt", columns=POSITIONS | {"gain_bs": -1})


@pytest.mark.parametrize("above", [[], ["# slot ap bs"], ["Site4"], ["time{s}wifi{s}lte"]])
@pytest.mark.parametrize(("separator", "mark"), [*zip(",;\t| ", ".....", strict=True), ";,", "\t,"])
def test_positions_lose_no_row(above, separator, mark):
    body = [row.replace(".", mark) for row in rows(separator.join(["{i}", "{ap}", "{bs}"]))]
    lines(*(line.format(s=separator) for line in above), *body)
    assert_clean(read("t.csv", columns={"slot": 0, "gain_ap": 1, "gain_bs": 2}))
    if not above:
        with pytest.raises(ValueError, match="no header"):
            read("t.csv")


def test_positions_in_other_files(tmp_path):
    matrix, book = np.c_[AP, BS], openpyxl.Workbook()
    for row in matrix.tolist():
        book.active.append(row)
    book.save("t.xlsx"), np.save("t.npy", matrix), savemat("t.mat", {"log": matrix})
    for name in ("t.xlsx", "t.npy", "t.mat"):
        assert_clean(read(name, columns=POSITIONS))
    np.savetxt("wide.txt", np.c_[AP.reshape(2, -1).T, BS.reshape(2, -1).T])
    assert_clean(read("wide.txt", columns={"gain_ap": [0, 1], "gain_bs": [2, 3]}))
    assert read(lines("NaN,NaN", *rows("{ap},{bs}")), columns=POSITIONS).dropped == 1
    assert_clean(read(lines("1,0", *rows("{bs},{ap}")), columns={"gain_ap": "0", "gain_bs": "1"}))
