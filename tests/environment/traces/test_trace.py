"""Traces with several APs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drawing import assert_only_gain_ap_differs, draw, rebuilt
from dualconn_env import Trace, load_settings, read_trace
from dualconn_env.configuration.scenario_tables import portable, scenario_from
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_solvers import Problem
from plain import DATA

NAMES = ["west", "south", "north"]
_rng = np.random.default_rng(0)
LEVELS = _rng.uniform(-60, -40, (30, 2, 3)).round(1)
LEVELS[_rng.random(LEVELS.shape) < 0.2] = LEVELS[4] = np.nan
TO_AP, BS = np.nan_to_num(10 ** (LEVELS / 10)), _rng.uniform(-80, -70, (30, 2)).round(1)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(layout, bs=True):
    columns = dict(zip(NAMES, np.moveaxis(LEVELS, 2, 0), strict=True)) | (
        {"gain_bs": BS} if bs else {}
    )
    if layout == "matrices":
        np.savez("t.npz", **columns)
        return "t.npz"
    if layout == "long":
        columns |= dict(zip(("slot", "user"), np.indices(BS.shape), strict=True))
    if layout == "wide":
        columns = {f"{name}_{i}": x[:, i] for name, x in columns.items() for i in range(2)}
    rows = [columns, *zip(*(x.T.ravel() for x in columns.values()), strict=True)]
    Path("t.csv").write_text("\n".join(",".join(map(str, row)) for row in rows).replace("nan", ""))
    return "t.csv"


def read(file, **arguments):
    usual = {"unit": "dB", "n_users": 2, "ap_columns": NAMES, "noise_density": 1e-15}
    return read_trace(file, **usual | arguments)


@pytest.mark.parametrize("bs", [True, False])
@pytest.mark.parametrize("layout", ["drive", "long", "wide", "matrices"])
def test_a_gap_is_an_ap_out_of_range(layout, bs):
    names = [f"{name}_*" for name in NAMES] if layout == "wide" else NAMES
    trace = read(save(layout, bs), ap_columns=names, on_gap="error", gain_bs=None if bs else -70)
    assert (trace.n_aps, trace.dropped) == (3, 0)
    for each in (trace, rebuilt(trace)):
        np.testing.assert_allclose(each.gain_ap, TO_AP, rtol=1e-12)
        np.testing.assert_allclose(each.gain_bs, 10 ** (BS / 10) if bs else 1e-7, rtol=1e-12)


def test_a_trace_plays_splits_and_reports():
    trace = Trace(gain_ap=TO_AP, gain_bs=10 ** (BS / 10))
    assert_only_gain_ap_differs(draw(trace, 5), 3)
    np.testing.assert_array_equal([p.gain_ap.T for p in trace.episode(2, 5)], TO_AP[10:15].T)
    assert rebuilt(trace).problems == trace.problems == replace(trace).problems
    train, test = (read(save("drive"), part=part) for part in ((0, 0.5), (0.5, 1)))
    assert not train.overlaps(test) and train.overlaps(read("t.csv", ap_columns=NAMES[1:]))
    one = Trace(gain_ap=TO_AP[:15, :, 2:], gain_bs=trace.gain_bs[:15])
    assert one.overlaps(train) and not one.overlaps(test) and type(draw(one, 5)) is Problem
    shares = ", ".join(f"{(TO_AP[..., ap] > 0).mean():.0%}" for ap in range(3))
    assert f"in range for {shares}" in trace.report() and "dmission" not in trace.report()
    with pytest.raises(ValueError, match="is for one AP, and the scenario has 3"):
        trace.problem  # noqa: B018


def test_a_change_to_any_aps_column_is_noticed():
    table = portable(read(save("drive")))
    first = Path("t.csv").read_text().split("\n")[1]
    cells = first.split(",")
    changed = ",".join([*cells[:2], "-50.05", cells[3]])
    Path("t.csv").write_text(Path(save("drive")).read_text().replace(first, changed))
    with pytest.raises(ValueError, match="has changed"):
        scenario_from(table, Path())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ap_columns": "west"}, "must be a list"),
        ({"ap_columns": []}, "must be a list"),
        ({"ap_columns": ["west_*", "east_*"]}, "no column 'east_\\*'.*ap_columns"),
        ({"ap_columns": ["west_*", "west_*"]}, "several columns"),
        ({"ap_columns": ["west_*", "south_0"]}, "same users"),
        ({"gain_ap": -50}, "leave out gain_ap"),
        ({"columns": {"gain_ap": "west"}}, "leave out gain_ap"),
    ],
)
def test_bad_ap_columns(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(save("wide"), **arguments)


def test_the_example_and_traffic_over_several_simulated_aps():
    trace = load_settings(DATA.parents[1] / "examples/several_aps.toml")["scenario"]
    assert trace.gain_ap.shape == (50, 4, 3) and (trace.gain_ap == 0).any()
    file = DATA / "ordinary/traffic_only.csv"
    trace = rebuilt(read_trace(file, demand_unit="Mbit/s", channels="multi-ap"))
    true = draw(resolve_scenario("multi-ap", 2), 24, seed=0)
    np.testing.assert_array_equal(trace.gain_ap, np.dstack([p.gain_ap for p in true]))
