"""`read_trace` from end to end."""

import json

import pytest

from dualconn_baselines import evaluate
from dualconn_env import load_settings, read_trace
from dualconn_solvers import admit
from trace_samples import (
    DRIVE,
    EXAMPLES,
    LAYOUTS,
    RSRP,
    UNITS,
    USERS,
    assert_true_values,
    read_text,
    save,
    table,
)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_each_layout_and_format_reads_trains_and_evaluates(cli, tmp_path, layout, suffix):
    file = save(tmp_path / f"t{suffix}", table(layout))
    assert_true_values(read_trace(file, n_users=USERS, **UNITS))
    flags = ["--scenario", file, "--unit", "dB", "--demand-unit", "Mbit/s", "--n-users", USERS]
    flags += ["--trace-option", "noise_density=1e-15"]
    printed = cli("evaluate", "optimal", *flags, "--json")
    assert json.loads(printed.out)["score"] == pytest.approx(1) and "and 12 slots" in printed.err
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
        read_text(tmp_path, text, **arguments)


def test_the_example_in_every_command(cli, pytestconfig):
    file = pytestconfig.rootpath / "examples/trace.toml"
    needing = (~admit(load_settings(file)["scenario"].problem)).any(axis=1).sum()
    printed = cli("solve", file, "--json")
    assert json.loads(printed.out)["feasible"].count(False) == needing > 0
    assert "200 slots read, 2 dropped for gaps" in printed.err
    assert f"and 198 slots, of which {needing} need" in printed.err
    assert json.loads(cli("dataset", "d.npz", "--scenario", file, "--json").out)["episodes"] == 9
    whole_episodes = ("--episodes", 9, "--json")  # a dataset has no short last episode
    tables = [cli("benchmark", "greedy", "--scenario", x, *whole_episodes) for x in (file, "d.npz")]
    on_trace, on_dataset = (json.loads(table.out)["results"][0]["score"] for table in tables)
    assert on_trace == on_dataset


def test_the_example_drive_test_is_a_fair_test():
    train, test = (load_settings(EXAMPLES / f"drive_{x}.toml") for x in ("train", "test"))
    assert not train["scenario"].overlaps(test["scenario"])
    assert "blocks 0.0%" in test["scenario"].report()
    assert evaluate("zero", **test).score < 0.6
