"""Files as people make them give what their clean twins give, or name the cause."""

import datetime
import io
import struct
import unicodedata
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from dualconn_baselines import evaluate
from dualconn_env import FixedNetwork, WalkingUsers, load_settings, read_trace
from environment.traces.test_containers import matlab_73, put, workbook
from environment.traces.test_meaning import AP, BS, assert_clean, read, rebuilt, write
from plain import DATA

FILES = DATA / "ordinary"
TIMES = [f"12:00:{i:02}" for i in range(len(AP))]
POSITIONS = {"gain_ap": 0, "gain_bs": 1}
TRAFFIC = np.loadtxt(FILES / "traffic_only.csv", delimiter=",", skiprows=1) * 1e6


def lines(*rows):
    Path("t.csv").write_text("".join(f"{row}\n" for row in rows), encoding="utf-8")
    return "t.csv"


def rows(form="{t},{ap},{bs}"):
    values = enumerate(zip(TIMES, AP, BS, strict=True))
    return [form.format(i=i, t=t, ap=ap, bs=bs) for i, (t, ap, bs) in values]


@pytest.mark.parametrize(
    ("name", "note"), [("summary_row.csv", "line 26, 'average'"), ("units_row.csv", "line 2 is")]
)
def test_an_extra_row_is_skipped_and_reported(name, note):
    assert_clean(trace := read(FILES / name))
    assert note in trace.report() and trace.read == 24


@pytest.mark.parametrize("at", [0, 10, 24])
@pytest.mark.parametrize("first", ["slot", "time"])
@pytest.mark.parametrize(
    "extra",
    [
        ["Total,-1187.2,-1856"],
        ["", "Mean:,-49,-77", "MIN,-53.2,-82", "Max,-43.1,-72.5", "Std. dev.,2.6,2.7"],
        ["Grand Total,,"],
        ["Avg (dB),-49,-77", "Sum"],
        ["Mittelwert,-49,-77", "平均,-49,-77"],
        [",Average,", "25%,-50,-79"],
    ],
)
def test_summary_rows_anywhere(extra, first, at):
    body = rows()
    trace = read(lines(f"{first},gain_ap,gain_bs", *body[:at], *extra, *body[at:]))
    assert_clean(trace)
    assert "skipped as a summary" in trace.report()


def test_a_summary_in_a_sheet_or_as_a_user(tmp_path):
    found = {"slot": [*range(24), "Average"], "gain_ap": [*AP, -49], "gain_bs": [*BS, -77]}
    assert_clean(read(put(tmp_path, "t.xlsx", workbook({"Data": found}))))
    users = np.repeat(["Max", "Min", "Total"], 12)
    gains = {"gain_ap": [*AP, *AP[:12]], "gain_bs": [*BS, *BS[:12]]}
    trace = read(write(slot=[*range(12)] * 3, user=users, **gains))
    assert_clean(trace)
    assert trace.labels["user"].tolist() == [["Max", "Min"]]


@pytest.mark.parametrize(
    ("header", "form", "last", "message"),
    [
        ("site,gain_ap,gain_bs", "north,{ap},{bs}", "Average,-49,-77", "line 26 looks like a summ"),
        ("gain_ap,gain_bs,remark", "{ap},{bs},", "-49,-77,mean", "line 26 looks like a summary"),
        ("slot,gain_ap,gain_bs", "{t},{ap},{bs}", "Keskiarvo,-49,-77", "line 26.*total"),
    ],
)
def test_a_doubtful_summary_is_named(header, form, last, message):
    with pytest.raises(ValueError, match=message):
        read(lines(header, *rows(form), last))
    assert read("t.csv", not_gaps="all", n_users=1, columns={"slot": ""}).read == 25


@pytest.mark.parametrize("word", ["max", "average", "max 20 MHz"])
def test_categories_and_minutes_are_no_summaries(word):
    assert_clean(read(write(mode=["low"] * 20 + [word] * 4, gain_ap=AP, gain_bs=BS)))
    assert_clean(read(write(mode=[word] * 24, gain_ap=AP, gain_bs=BS)))
    assert_clean(read(write(slot=[f"{i} min" for i in range(24)], gain_ap=AP, gain_bs=BS)))


@pytest.mark.parametrize(
    "head",
    [
        ["slot,gain_ap,gain_bs", "[s],[dB],[dB]"],
        ["slot,gain_ap,gain_bs", ",(dB),", ""],
        ["slot,gain_ap (dB),Gain BS [dB]"],
    ],
)
def test_units_in_a_row_or_in_brackets(head):
    assert_clean(trace := read(lines(*head, *rows())))
    assert "Check it" not in trace.report()
    assert_clean(read(lines(*head, *rows()[:9], *head, *rows()[9:])))  # two logs, joined


def test_a_stated_unit_that_differs_is_reported():
    lines("gain_ap,gain_bs,demand [kbps]", *rows("{ap},{bs},3"))
    assert "is read in Mbit/s. Check it" in read("t.csv", demand_unit="Mbit/s").report()
    assert "Check it" not in read("t.csv", demand_unit="kbit/s").report()


def test_a_file_without_a_header(cli):
    with pytest.raises(ValueError, match=r"no header.*columns=\{'gain_ap': 0"):
        read(FILES / "no_header.txt")
    assert_clean(rebuilt(read(FILES / "no_header.txt", columns=POSITIONS)))
    flags = ["--unit", "dB", "--n-users", 2, "--column", "gain_ap=0", "--column", "gain_bs=1"]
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


def test_traffic_with_constant_gains_or_a_file_for_each():
    file, units = FILES / "traffic_only.csv", {"unit": "dB", "demand_unit": "Mbit/s"}
    trace = rebuilt(read_trace(file, gain_ap=-50, gain_bs=-70, **units))
    np.testing.assert_array_equal(trace.demand, TRAFFIC)
    np.testing.assert_allclose([trace.gain_ap, trace.gain_bs * 100], 1e-5)
    ap, bs = (
        write("ap.csv", gain_ap_0=AP, gain_ap_1=AP),
        write("bs.csv", gain_bs_0=BS, gain_bs_1=BS),
    )
    trace = read_trace(file, gain_ap=ap, gain_bs=bs, **units)
    np.testing.assert_allclose(trace.gain_bs[:, 1], 10 ** (BS / 10))
    with pytest.raises(ValueError, match="channels='default'"):
        read_trace(file, **units)


def test_traffic_over_simulated_channels():
    file, walking = FILES / "traffic_only.csv", {"rician_k": 3.0, "bandwidth_ap": 4e7}
    true = WalkingUsers(n_users=2, **walking).draw(np.random.default_rng(5), 24)
    Path("s.toml").write_text(
        f"[scenario]\nkind = 'trace'\npath = '{file}'\ndemand_unit = 'Mbit/s'\nchannel_seed = 5\n"
        "channels = { rician_k = 3.0, bandwidth_ap = 4e7 }"
    )
    direct = read_trace(
        file, demand_unit="Mbit/s", channels=WalkingUsers(**walking), channel_seed=5
    )
    for trace in (direct, rebuilt(direct), load_settings("s.toml")["scenario"]):
        np.testing.assert_array_equal(trace.demand, TRAFFIC)
        np.testing.assert_array_equal([trace.gain_ap, trace.gain_bs], [true.gain_ap, true.gain_bs])
        assert trace.problem.bandwidth_ap == 4e7 and "simulated" in trace.report()
    train, test = (
        read_trace(file, demand_unit="Mbit/s", channels="default", part=part)
        for part in ((0, 0.5), (0.5, 1))
    )
    assert not train.overlaps(test) and train.overlaps(direct)
    assert not np.isin(train.gain_ap, test.gain_ap).any()
    assert evaluate("optimal", scenario=test, horizon=6).score == pytest.approx(1, abs=1e-3)
    fixed = FixedNetwork(gain_ap=[1e-5, 2e-5], gain_bs=[1e-8, 1e-8], demand=0)
    assert read_trace(file, demand_unit="Mbit/s", channels=fixed).gain_ap[7, 1] == 2e-5
    for wrong, message in (({"gain_ap": -50}, "leave out"), ({"channels": "paper-4"}, "2 users")):
        with pytest.raises(ValueError, match=message):
            read_trace(file, demand_unit="Mbit/s", **{"channels": "default"} | wrong)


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
    traces = [read_trace(FILES / f"{x}_string.mat", unit="linear") for x in ("with", "without")]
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


@pytest.mark.parametrize("microseconds", [125, 500, 1000])
def test_excel_times_closer_than_a_millisecond(tmp_path, microseconds):
    start, step = datetime.datetime(2025, 3, 1, 12), datetime.timedelta(microseconds=microseconds)
    stamps = [start + i * step for i in range(24)]
    for slots in (stamps, [stamp.time() for stamp in stamps]):
        sheets = {"Data": {"slot": slots, "gain_ap": AP, "gain_bs": BS}}
        assert_clean(trace := read(put(tmp_path, "t.xlsx", workbook(sheets))))
        assert trace.labels["slot"][1, 0] == str(slots[1]).removesuffix("000")


def test_labels_that_are_too_coarse_are_named():
    file = write(slot=np.repeat(TIMES[:12], 2), gain_ap=AP, gain_bs=BS)
    assert "too coarse" in read(file).report()
    assert_clean(read(file, on_repeat="all"))


def test_a_name_in_two_unicode_forms():
    forms = [unicodedata.normalize(form, "José") for form in ("NFC", "NFD")]
    users = [*forms * 6, *["u 1", "u\u00a0\uff11"] * 6]
    body = (f"{i % 12},{users[i]},{AP[i]},{BS[i]}" for i in range(24))
    trace = read(lines(f"slot,user,{forms[1]},gain_bs", *body), columns={"gain_ap": forms[0]})
    assert_clean(trace)
    assert trace.labels["user"].tolist() == [["José", "u 1"]]


def test_a_code_page_that_was_guessed_is_reported():
    body = (f"{i % 12},{'张王'[i // 12]},{AP[i]},{BS[i]}\n" for i in range(24))
    Path("t.csv").write_text("slot,user,gain_ap,gain_bs\n,,-,-\n" + "".join(body), "gbk")
    assert "read as cp1252" in read("t.csv").report()
    assert_clean(trace := read("t.csv", encoding="gbk"))
    assert "cp1252" not in trace.report() and "line 2 is skipped" in trace.report()


def test_a_listed_name_does_not_find_a_longer_one():
    file = write(u10=AP, u2=AP, gain_bs_1=BS, gain_bs_2=BS)
    with pytest.raises(ValueError, match="no column"):
        read(file, columns={"gain_ap": ["u1", "u2"]})
