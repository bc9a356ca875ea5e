import json

import numpy as np
import pytest
from scipy.io import savemat

from dualconn_baselines import evaluate
from dualconn_env import DualConnEnv, Trace, load_settings, read_trace

SLOTS, USERS = 12, 11  # over ten users, so that u10 must sort after u2
_rng = np.random.default_rng(0)
AP, BS = (
    _rng.uniform(-55, -35, (SLOTS, USERS)).round(2),
    _rng.uniform(-80, -70, (SLOTS, USERS)).round(2),
)
DEMAND = _rng.uniform(1, 3, (SLOTS, USERS)).round(2)
UNITS = {"unit": "dB", "demand_unit": "Mbit/s"}
LAYOUTS = ["wide", "long", "drive"]


def table(layout):
    """The same slots as named columns in each layout."""
    values = {"gain_ap": AP, "gain_bs": BS, "demand": DEMAND}
    if layout == "wide":
        return {f"{name}_{i}": x[:, i] for name, x in values.items() for i in range(USERS)}
    if layout == "drive":
        return {name: x.T.ravel() for name, x in values.items()}
    slot, user = np.indices(AP.shape).reshape(2, -1)
    order = np.random.default_rng(1).permutation(AP.size)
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
    np.testing.assert_allclose(trace.gain_ap, 10 ** (AP / 10), rtol=1e-12)
    np.testing.assert_allclose(trace.gain_bs, 10 ** (BS / 10), rtol=1e-12)
    np.testing.assert_allclose(trace.demand, DEMAND * 1e6, rtol=1e-12)


def read(tmp_path, text, **arguments):
    (tmp_path / "t.csv").write_text(text)
    return read_trace(tmp_path / "t.csv", **{"unit": "dB"} | arguments)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_each_layout_and_format_reads_trains_and_evaluates(cli, tmp_path, layout, suffix):
    file = save(tmp_path / f"t{suffix}", table(layout))
    assert_true_values(read_trace(file, n_users=USERS, **UNITS))
    flags = ["--scenario", file, "--unit", "dB", "--demand-unit", "Mbit/s", "--n-users", USERS]
    printed = cli("evaluate", "optimal", *flags, "--json")
    assert json.loads(printed.out)["score"] == pytest.approx(1) and "12 kept" in printed.err
    pytest.importorskip("torch")
    cli(
        "train",
        *flags,
        "--steps",
        64,
        "--tune",
        "n_envs=2",
        "--tune",
        "batch_size=32",
        "--out",
        "run",
    )
    cli("train", "--resume", "run")
    assert json.loads(cli("evaluate", "run", *flags, "--json").out)["cost"] > 0


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_matrices_either_way_round(tmp_path, suffix):
    values = {"gain_ap": AP, "gain_bs": BS, "demand": DEMAND}
    assert_true_values(read_trace(save(tmp_path / f"a{suffix}", values), **UNITS))
    flipped = save(tmp_path / f"b{suffix}", {name: x.T for name, x in values.items()})
    assert_true_values(read_trace(flipped, users_first=True, **UNITS))


@pytest.mark.parametrize("seed", range(150))
def test_any_way_of_saving_gives_the_same_numbers(tmp_path, seed):
    rng = np.random.default_rng(seed)
    found = table(rng.choice(LAYOUTS))
    found["café note"] = ["ok"] * len(next(iter(found.values())))
    rows = rows_of({name: found[name] for name in rng.permutation(list(found))})
    separator = rng.choice([",", ";", "\t", "|"])
    if separator != "," and rng.random() < 0.5:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    rows[0] = [rng.choice([str.upper, str.title, str])(name) for name in rows[0]]
    shape = rng.choice(["{}", '"{}"', " {} "])
    lines = [separator.join(shape.format(cell) for cell in row) for row in rows]
    lines.insert(rng.integers(len(lines)), rng.choice(["", separator * 3]))
    lines = ["Drive test; site 4, floor 2", ""][: rng.integers(3)] + lines
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
    (tmp_path / "t.csv").write_bytes(rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding))
    assert_true_values(read_trace(tmp_path / "t.csv", n_users=USERS, **UNITS))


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
            read(tmp_path, text, **UNITS)
    else:
        trace = read(tmp_path, text, **UNITS)
        np.testing.assert_allclose(trace.gain_ap, 10 ** (np.delete(AP, slot, 0) / 10))
        assert "12 slots read, 1 dropped" in trace.report()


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


@pytest.mark.parametrize(
    ("arguments", "rsrp"),
    [
        ({}, [[-80, -85], [-83, -86]]),
        ({"on_repeat": "last"}, [[-81, -85], [-83, -86]]),
        ({"on_repeat": "all"}, [[-80, -85], [-81, -86], [-83, -87]]),
        ({"part": (0.5, 1)}, [[-83, -86]]),
        ({"gaps": ["-", 0, -85]}, [[-80, -86], [-83, -87]]),
    ],
)
def test_a_drive_test_in_rsrp(tmp_path, arguments, rsrp):
    trace = read(tmp_path, DRIVE, **RSRP | arguments)
    np.testing.assert_allclose(10 * np.log10(trace.gain_bs), rsrp)
    np.testing.assert_allclose(10 * np.log10(trace.gain_ap), np.add(rsrp, 40))
    assert trace.read > trace.dropped >= 2
    assert (
        f"{trace.dropped} dropped for gaps" in trace.report()
        and "No demand was given" in trace.report()
    )


def test_gaps_can_be_idle_users_and_zero_demand_is_no_gap(tmp_path):
    text = "slot,user,gain_ap,gain_bs,demand\n1,a,-40,-70,0\n1,b,-40,-70,2\n2,a,-40,,2\n"
    assert read(tmp_path, text, **UNITS).demand.tolist() == [[0, 2e6]]
    assert read(tmp_path, text, on_gap="idle", **UNITS).demand.tolist() == [[0, 2e6], [0, 0]]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (DRIVE, RSRP | {"unit": None}, "Give the unit"),
        (DRIVE, RSRP | {"reference_power_dbm": None}, "reference_power_dbm"),
        (DRIVE, RSRP | {"n_users": None}, "pass n_users"),
        (DRIVE, RSRP | {"on_repeat": "error"}, "line 3: repeats"),
        (DRIVE, RSRP | {"on_gap": "error"}, "line 4: a value is missing"),
        (DRIVE, RSRP | {"unit": "linear", "reference_power_dbm": None}, "not a linear gain"),
        (DRIVE, RSRP | {"colums": {}}, "Did you mean 'columns'"),
        (DRIVE, {}, "no column 'gain_ap'.*'NRxRSRP'"),
        ("gain_ap,gain_bs\n1e-5,1e-8", {}, "Check unit"),
        ("gain_ap,gain_bs,demand\n-40,-70,3", {}, "demand_unit"),
        ("gain_ap,gain_bs,demand_mbps\n-40,-70,3", {}, "demand_mbps"),
        ("gain_ap,gain_bs,gain_ap\n-40,-70,-41", {}, "several columns"),
        ("gain_ap_1,gain_ap_2,gain_bs_1\n-40,-41,-70", {}, "as many columns"),
        ("gain_ap_1,gain_ap_2,gain_bs_1,gain_bs_3\n-40,-41,-70,-71", {}, "same users"),
        ("gain_ap,gain_bs\n-40,5,-70,5", {}, "line 2.*semicolons"),
        ("gain_ap;gain_bs\n-40,5;-70.5", {}, "decimal mark"),
        ("gain_ap;gain_bs;demand\n-40;-70;1.500", UNITS, "thousands"),
        ('gain_ap,gain_bs,demand\n-40.5,-70,"1,500"', UNITS, "thousands"),
        ("gain_ap1,gain_ap2,gain_bs1,gain_bs2,demand1\n-4,-4,-7,-7,1", UNITS, "no demand for"),
        ("gain_ap1,gain_ap2,gain_bs1,gain_bs2\n-40,-41,-70,", {}, "gain_bs of the user '2'"),
        ("gain_ap,gain_bs\n", {}, "no rows"),
        ("", {}, "is empty"),
        ("slot,gain_ap,gain_bs\n1,-40,-70\n2,-40,-70\nAll,-80,-140", {}, "line 4.*total"),
    ],
)
def test_doubt_is_refused_with_its_cause(tmp_path, text, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(tmp_path, text, **arguments)


def test_episodes_are_consecutive_slots_and_are_evaluated_once_each():
    trace = Trace(gain_ap=10 ** (AP / 10), gain_bs=10 ** (BS / 10), demand=DEMAND * 1e6)
    env, starts = DualConnEnv(scenario=trace, horizon=5), set()
    for seed in range(60):
        env.reset(seed=seed)
        starts.add(start := trace.gain_ap[:, 0].tolist().index(env.problem.gain_ap[0]))
        env.step(np.ones(3 * USERS))
        assert env.problem == trace.problem[start + 1]
    assert starts == set(range(8))
    costs = evaluate("zero", scenario=trace, horizon=5).costs
    np.testing.assert_allclose(costs.ravel(), DEMAND[:10].sum(axis=1) / 100)


def test_the_example_in_every_command(cli, pytestconfig):
    file = pytestconfig.rootpath / "examples/trace.toml"
    needing = load_settings(file)["scenario"].needing_admission()
    printed = cli("solve", file, "--json")
    assert json.loads(printed.out)["feasible"].count(False) == needing > 0
    assert f"200 slots read, 2 dropped for gaps, 198 kept, of which {needing} need" in printed.err
    assert json.loads(cli("dataset", "d.npz", "--scenario", file, "--json").out)["episodes"] == 9
    scores = [
        json.loads(cli("benchmark", "greedy", "--scenario", name, "--json").out)["results"][0][
            "score"
        ]
        for name in (file, "d.npz")
    ]
    assert scores[0] == scores[1]
