"""What a file's numbers and labels mean: markers, units, counters, links and episodes."""

import json
import pickle
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import Trace, WalkingUsers, load_settings, read_trace
from dualconn_env.configuration.scenario_tables import has_digest
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe, settings_from
from dualconn_train import make_dataset
from plain import DATA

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
    sent = {"reference_power_dbm": -20} if unit == "dBm" else {}
    return read_trace(name, unit=unit, **{"n_users": 2} | sent | arguments)


def assert_clean(trace, rows=slice(None)):
    for gain, true in ((trace.gain_ap, AP), (trace.gain_bs, BS)):
        np.testing.assert_allclose(10 * np.log10(gain.T.ravel()), true[rows], rtol=1e-6)


def rebuilt(trace):
    stored = json.loads(json.dumps(describe(checked_settings({"scenario": trace}))))
    return settings_from(stored, Path("elsewhere"))["scenario"]


@pytest.mark.parametrize("times", [1, 3, 40])
@pytest.mark.parametrize(
    ("unit", "marker"),
    [
        *(("dB", x) for x in (-200, -140, -156, -120, -174.1, -999, -32768, 2147483647, 99, 255)),
        *(("dBm", x) for x in (-140, -141, -156, -200, 99)),
        *(("path_loss_dB", x) for x in (200, 255, 999, 140, -1, -200)),
        *(("linear", x) for x in (1e-20, 1e-40, 2.2e-16, -1, 1, 255)),
        *(("amplitude", x) for x in (1e-10, -1, -999)),
    ],
)
def test_a_marker_is_named_and_then_dropped(unit, marker, times):
    to_ap, to_bs = (IN_UNIT[unit](x) for x in (AP, BS))
    write(
        gain_ap=np.insert(to_ap, [5] * times, to_ap[0]),
        gain_bs=np.insert(to_bs, [5] * times, marker),
    )
    with pytest.raises(ValueError, match=rf"line 7, column 'gain_bs'.*gaps=\[{marker}\]"):
        read("t.csv", unit)
    assert_clean(read("t.csv", unit, gaps=[marker]))


def test_a_floor_that_the_readings_run_into_is_named():
    clipped = np.random.default_rng(0).normal(-125, 9, 500).round().clip(-140)
    with pytest.raises(ValueError, match=r"-140.*more frequent"):
        read(write(gain_ap=clipped, gain_bs=np.full(500, -80)), "dBm")


def test_a_marker_among_demands_is_named():
    write(gain_ap=AP, gain_bs=BS, demand=[*np.linspace(1, 3, 23), 255])
    with pytest.raises(ValueError, match=r"line 25, column 'demand': 255"):
        read("t.csv", demand_unit="Mbit/s")
    assert read("t.csv", demand_unit="Mbit/s", not_gaps=[255]).demand.max() == 255e6


@pytest.mark.parametrize("seed", range(60))
def test_real_fading_is_not_refused(seed):
    rng = np.random.default_rng(seed)
    fading = 10 * np.log10(rng.exponential(size=(2, rng.choice([24, 1000])))) - [[55], [85]]
    to_ap, to_bs = fading.round(seed % 3)
    assert read(write(gain_ap=to_ap, gain_bs=to_bs)).dropped == 0


def test_a_very_deep_fade_is_kept_and_mentioned():
    trace = read(write(gain_ap=[*AP[1:], -97.3], gain_bs=BS))
    assert trace.gain_ap.min() == pytest.approx(10**-9.73) and "-97.3" in trace.report()


def test_gaps_adds_to_the_defaults_and_not_gaps_takes_away():
    assert_clean(read(EARLY / "two_markers.csv", gaps=[-200]))
    trace = read(EARLY / "two_markers.csv", not_gaps=[0, -200])
    assert (trace.gain_ap.max(), trace.gain_ap.min()) == pytest.approx((1, 1e-20), abs=0)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_markers_match_in_the_files_precision(dtype):
    to_ap = np.array([-174.1, -np.inf, *AP], dtype)
    np.savez("t.npz", gain_ap=to_ap, gain_bs=[-70, -70, *BS])
    trace = read("t.npz", gaps=[-174.1, 2147483647])
    np.testing.assert_allclose(10 * np.log10(trace.gain_ap.T.ravel()), to_ap[2:].astype(float))


@pytest.mark.parametrize("form", ["{0.real}{0.imag:+}j", "{0}", "{0.real} + {0.imag}i"])
def test_complex_amplitudes_in_text(form):
    to_ap = IN_UNIT["amplitude"](AP) * np.exp(1j * np.arange(24))
    write(gain_ap=[form.format(h) for h in to_ap.tolist()], gain_bs=-IN_UNIT["amplitude"](BS))
    assert_clean(read("t.csv", "amplitude"))
    with pytest.raises(ValueError, match="unit='amplitude'"):
        read("t.csv", "linear")


COUNTERS = {
    "frames": lambda i: (i + 6) % 10,
    "two frames": lambda i: i % 2,
    "one wrap": lambda i: (i + 1019) % 1024,
    "a wrap at once": lambda i: (i + 86399) % 86400,
    "joined logs": lambda i: i % 7,
    "minutes": lambda i: f"10:{i % 5:02}",
    "midnight": lambda i: f"{(i + 19) % 24:02}:00:00",
}


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("layout", ["drive", "wide", "by slot", "by user"])
def test_a_counter_that_wraps_keeps_every_slot_in_order(counter, layout):
    labels = [COUNTERS[counter](i) for i in range(24 if layout == "drive" else 12)]
    if layout == "drive":
        write(slot=labels, gain_ap=AP, gain_bs=BS)
    elif layout == "wide":
        write(slot=labels, gain_ap_0=AP[:12], gain_ap_1=AP[12:], gain_bs0=BS[:12], gain_bs1=BS[12:])
    else:
        rows = np.arange(24).reshape(2, 12).ravel("F" if layout == "by slot" else "C")
        slots = [labels[row % 12] for row in rows]
        write(slot=slots, user=rows // 12, gain_ap=AP[rows], gain_bs=BS[rows])
    assert_clean(trace := read("t.csv"))
    assert trace.labels["slot"][:, 0].tolist() == list(map(str, labels[:12]))


@pytest.mark.parametrize(
    "rows",
    [
        np.random.default_rng(0).permutation(24),
        np.arange(24)[::-1],
        [1, 0, *range(2, 24)],
        [*range(16), *range(10, 24)],
    ],
    ids=["shuffled", "newest first", "swapped", "overlapping copies"],
)
def test_rows_out_of_order_are_sorted_and_it_is_said(rows):
    assert_clean(trace := read(write(slot=rows, gain_ap=AP[rows], gain_bs=BS[rows])))
    assert "sorted by slot" in trace.report()


@pytest.mark.parametrize("slots", [[*range(12, 24), *range(12)], [*range(12), *range(8, 20)]])
def test_an_order_in_doubt_is_refused(slots):
    with pytest.raises(ValueError, match=r"line 14.*sort_slots=False"):
        read(write(slot=slots, gain_ap=AP, gain_bs=BS))
    for mend in ({"sort_slots": False}, {"columns": {"slot": ""}}, {"columns": {"slot": None}}):
        assert_clean(rebuilt(read("t.csv", **mend)))


def test_any_role_can_be_ignored(cli):
    write(gain_ap=AP, gain_bs=BS, **dict.fromkeys(["slot", "user", "episode", "demand"], [1] * 24))
    flags = [f"--column={role}=" for role in ("slot", "user", "episode", "demand")]
    assert "12 kept" in cli("solve", "t.csv", "--unit", "dB", "--n-users", 2, *flags).err


def test_a_file_or_a_constant_for_a_link(cli):
    Path("in").mkdir()
    ap, bs = write("in/ap.csv", gain_ap=AP), write("in/bs.csv", gain_bs=BS)
    assert_clean(rebuilt(read(ap, gain_bs=bs)))
    assert_clean(read(bs, gain_ap=Path(ap)))
    Path("in/s.toml").write_text(
        '[scenario]\nkind = "trace"\npath = "ap.csv"\ngain_bs = "bs.csv"\nunit = "dB"\nn_users = 2'
    )
    assert_clean(load_settings("in/s.toml")["scenario"])
    np.testing.assert_allclose(rebuilt(read(ap, gain_bs=-75)).gain_bs, 10**-7.5)
    for other in (bs, -75):
        flags = ["--unit", "dB", "--n-users", 2, "--trace-option", f"gain_bs={other}"]
        assert "12 kept" in cli("solve", ap, *flags).err
    with pytest.raises(ValueError, match="gain_bs=75 is a gain above 0 dB"):
        read(ap, gain_bs=75)


def test_two_files_stay_aligned():
    ap = write("ap.csv", gain_ap=["", *AP[1:]])
    assert_clean(read(ap, gain_bs=write("bs.csv", gain_bs=[*BS[:-2], "", BS[-1]])), np.r_[1:22, 23])
    with pytest.raises(ValueError, match=r"ap\.csv and bs\.csv have 24 and 23 slots"):
        read(ap, gain_bs=write("bs.csv", gain_bs=BS[1:]))
    write("ap.csv", slot=range(22), gain_ap=AP[:22])
    write("bs.csv", slot=np.arange(2.0, 24)[::-1], gain_bs=BS[2:][::-1])
    assert_clean(read(ap, gain_bs="bs.csv"), slice(2, 22))
    with pytest.raises(ValueError, match="share 0 labels"):
        read(ap, gain_bs=write("bs.csv", slot=range(100, 124), gain_bs=BS))
    write("ap.csv", gain_ap_1=AP, gain_ap_2=AP)
    with pytest.raises(ValueError, match="same users"):
        read(ap, gain_bs=write("bs.csv", gain_bs_1=BS, gain_bs_3=BS))


def test_labels_lead_back_to_the_file():
    drive = read(EARLY / "two_markers.csv", gaps=[-200], part=(0.5, 1)).labels
    assert drive["slot"][0].tolist() == [7, 20] and drive["user"].tolist() == [[0, 1]]
    write(slot=["A", "A", "b", "b"], user=["Zoe", "Al"] * 2, gain_ap=AP[:4], gain_bs=BS[:4])
    long = pickle.loads(pickle.dumps(read("t.csv")))
    assert {role: x.tolist() for role, x in long.labels.items()} == {
        "slot": [["A"], ["b"]],
        "user": [["Al", "Zoe"]],
    }
    assert long.gain_ap[0, 0] == pytest.approx(10 ** (AP[1] / 10))
    write(w_anna_db=AP, w_al_db=AP, c_anna_db=BS, c_al_db=BS)
    wide = read("t.csv", columns={"gain_ap": "w_*", "gain_bs": "c_*"})
    assert wide.labels["user"].tolist() == [["al", "anna"]]
    arrays = Trace(gain_ap=long.gain_ap, gain_bs=long.gain_bs)
    assert arrays.labels["slot"].tolist() == [[0], [1]]


def test_an_exported_dataset_reads_back_as_its_episodes():
    data = make_dataset("d.npz", 50, horizon=6, n_users=3, workers=1)
    data.to_csv("d.csv")
    trace = rebuilt(read_trace("d.csv", unit="linear", demand_unit="bit/s"))
    assert trace.max_horizon == 6
    assert (trace.n_episodes(6), trace.n_episodes(4)) == (50, 50)
    assert all(trace.episode(i, 4) == data.episode(i, 4) for i in range(50))
    rng = np.random.default_rng(0)
    firsts = [trace.draw(rng, 4).gain_ap[0, 0] for _ in range(100)]
    assert {np.argwhere(data.gain_ap == first)[0, 1] for first in firsts} == {0, 1, 2}
    assert "50 episodes of 6 slots" in trace.report() and "does not carry" in trace.report()
    last = read_trace("d.csv", unit="linear", demand_unit="bit/s", part=(0.75, 1))
    assert last.episode(0, 6) == data.episode(38) and last.labels["episode"][0, 0] == "38"


def test_overlaps():
    rng = np.random.default_rng(0)
    to_ap, to_bs = (rng.integers(-1, 2, (2, 2000)).cumsum(axis=1) % 12) - [[60], [90]]
    train = read(write(gain_ap=to_ap, gain_bs=to_bs), n_users=8, part=(0, 0.8))
    test = read(write("copy.csv", gain_ap=to_ap, gain_bs=to_bs), n_users=8, part=(0.8, 1))
    assert not train.overlaps(test)
    assert train.overlaps(read("copy.csv", n_users=8, part=(0.796, 1)))
    assert train.overlaps(read("copy.csv", "dBm", n_users=2, part=(0.8, 1)))
    assert train.overlaps(read(write("cut.csv", gain_ap=to_ap[50:150], gain_bs=to_bs[50:150])))
    assert not train.overlaps(Trace(gain_ap=test.gain_ap, gain_bs=test.gain_bs))
    gains = rng.uniform(1e-6, 1e-5, (20, 2))
    first, second, third = (
        Trace(gain_ap=x, gain_bs=x / 9) for x in (gains[:10], gains[9:], gains[10:])
    )
    assert first.overlaps(second) and not first.overlaps(third)


def test_dbm_has_thermal_noise_unless_told():
    trace = read(EARLY / "clean.csv", "dBm")
    assert trace.noise_density == pytest.approx(1.380649e-23 * 290 * 10**0.7, rel=0.01, abs=0)
    assert "noise figure of 7 dB" in trace.report()
    assert rebuilt(trace).problem == trace.problem
    for other in (
        read(EARLY / "clean.csv"),
        read(EARLY / "clean.csv", "dBm", noise_density=1e-15),
        replace(trace, noise_density=1e-15),
    ):
        assert rebuilt(other).noise_density == other.source["noise_density"] == 1e-15


def test_the_report_gives_snrs_blocking_and_simple_rules():
    gains = {"gain_ap": [[1e-4, 1e-4, 0]], "gain_bs": [[2e-7, 2e-7, 0]]}
    report = Trace(**gains, demand=[1e6, 2e6, 1e6]).report()
    assert "AP link's median SNR is 30.0 dB" in report and "SNR is 10.0 dB" in report
    assert "blocks 25.0% of the demand" in report and "everything scores 1.00" in report
    crowded = WalkingUsers().draw(np.random.default_rng(0), 50)
    assert "Offloading" not in Trace(gain_ap=crowded.gain_ap, gain_bs=crowded.gain_bs).report()


def test_the_report_for_an_environment_without_admission_control():
    trace = Trace(gain_ap=[[1e-4, 1e-4, 0]], gain_bs=[[2e-7, 2e-7, 0]], demand=[1e6, 2e6, 1e6])
    report = trace.report(admission=False)
    assert "1 kept; 3 users" in report and "AP link's median SNR is 30.0 dB" in report
    assert "Traffic that cannot be served is billed" in report
    for word in ("admission", "block", "score"):
        assert word in trace.report().lower() and word not in report.lower()


def test_the_example_drive_test_is_a_fair_test():
    train, test = (load_settings(EXAMPLES / f"drive_{x}.toml") for x in ("train", "test"))
    assert not train["scenario"].overlaps(test["scenario"])
    assert "blocks 0.0%" in test["scenario"].report()
    assert evaluate("zero", **test).score < 0.6


@pytest.mark.parametrize("line", (EARLY / "tables.jsonl").read_text().splitlines(), ids=range(7))
def test_a_run_of_the_first_release_keeps_its_slots(line):
    """The tables are as that release stored them, with the digests of the slots that it read.

    NumPy's powers differ in the last bit with AVX-512 and without, so it was run on both.
    """
    table, opened = json.loads(line), {}
    for digest in table.pop("digests"):
        with suppress(ValueError):
            opened[digest] = settings_from({"scenario": table | {"digest": digest}}, EARLY)
    ((digest, settings),) = opened.items()
    trace = rebuilt(settings["scenario"])
    assert has_digest(trace, digest)
    assert trace.noise_density == table.get("noise_density", 1e-15)


def test_a_digest_ignores_the_last_bit_and_nothing_that_could_change_a_score():
    gains = 10 ** (np.arange(-140, -40).reshape(25, 4) / 10)
    first, nearest, other = (
        Trace(gain_ap=x, gain_bs=gains, demand=1e6)
        for x in (gains, np.nextafter(gains, 0), gains * (1 + 1e-6))
    )
    digest = describe(checked_settings({"scenario": first}))["scenario"]["digest"]
    assert has_digest(nearest, digest) and not has_digest(other, digest)
