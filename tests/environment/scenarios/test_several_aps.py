"""Scenarios and traces with several APs."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dualconn_env import Dataset, Trace, WalkingUsers, load_settings, read_trace
from dualconn_env.configuration.scenario_tables import portable, scenario_from
from dualconn_env.scenarios.dataset import PER_SLOT, PER_USER
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_solvers import Problem
from dualconn_train import make_dataset
from plain import DATA

APS = [(350, 0), (300, 40), (310, -30)]
NAMES = ["west", "south", "north"]
_rng = np.random.default_rng(0)
LEVELS = _rng.uniform(-60, -40, (30, 2, 3)).round(1)
LEVELS[_rng.random(LEVELS.shape) < 0.2] = LEVELS[4] = np.nan
TO_AP, BS = np.nan_to_num(10 ** (LEVELS / 10)), _rng.uniform(-80, -70, (30, 2)).round(1)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draw(scenario, slots=20, seed=1):
    return scenario.draw(np.random.default_rng(seed), slots)


def rebuilt(scenario):
    return scenario_from(json.loads(json.dumps(portable(scenario))), Path("elsewhere"))


def assert_only_gain_ap_differs(problems, n_aps):
    assert type(problems) is list and len(problems) == n_aps
    assert len({p.gain_ap.tobytes() for p in problems}) == n_aps
    assert all(replace(p, gain_ap=problems[0].gain_ap) == problems[0] for p in problems)


def test_more_aps_change_nothing_else():
    options = {"shadowing_db": 4, "idle_probability": 0.2, "rician_k": 1}
    several, one = (WalkingUsers(ap_position=x, **options) for x in (APS, APS[:1]))
    assert_only_gain_ap_differs(problems := draw(several), several.n_aps)
    assert problems[0] == draw(one) == draw(WalkingUsers(**options))
    for copy in (rebuilt(several), pickle.loads(pickle.dumps(several)), replace(several)):
        assert draw(copy) == problems and hash(copy.ap_position) == hash(tuple(APS))


def test_each_link_has_its_path_loss_and_its_own_fading_and_shadowing():
    scenario = WalkingUsers(n_users=4000, ap_position=APS, shadowing_db=6)
    links, _, layout = scenario.draw_episode(np.random.default_rng(1), 2)
    table = links.reshape(2, -1)
    problems = draw(scenario, 2)
    np.testing.assert_array_equal(table["gain_ap"], np.hstack([p.gain_ap for p in problems]))
    gains = [*(p.gain_ap[1] for p in problems), problems[0].gain_bs[1]]
    distances = [np.hypot(*(layout.users[1] - place).T) for place in (*layout.aps, (0, 0))]
    levels = 10 * np.log10(np.multiply(gains, np.power(distances, 3)))
    # In dB, Rayleigh fading has a mean of -2.51 and a standard deviation of 5.57.
    np.testing.assert_allclose(levels.mean(axis=1), -2.51, atol=0.4)
    np.testing.assert_allclose(levels.std(axis=1), np.hypot(5.57, 6), atol=0.4)
    np.testing.assert_allclose(np.corrcoef(levels), np.eye(4), atol=0.06)


@pytest.mark.parametrize(
    "places", [[], [(1, 2), (3,)], [(1, 2, 3)], [(0, 0), (1, np.nan)], [(0, 0)] * 65, [[APS[0]]], 5]
)
def test_bad_positions(places):
    with pytest.raises(ValueError, match="ap_position"):
        WalkingUsers(ap_position=places)


def test_the_named_scenarios():
    default = resolve_scenario("multi-ap")
    np.testing.assert_allclose(np.hypot(*np.transpose(default.ap_position)), [200] * 3)
    assert (default.n_users, default.radius, default.demand) == (8, 300, (4e6, 16e6))
    for name, more, n_aps in (("multi-ap", "radius = 250", 3), ("multi-ap-broad", "n_aps = 5", 5)):
        Path("s.toml").write_text(f"n_users = 4\n[scenario]\nkind = '{name}'\n{more}")
        scenario = load_settings("s.toml")["scenario"]
        assert_only_gain_ap_differs(problems := draw(scenario), n_aps)
        assert problems[0].n_users == 4 and draw(rebuilt(scenario)) == problems
    assert type(draw(replace(scenario, n_aps=1))) is Problem


def test_the_broad_scenario_reaches_well_beyond_the_default():
    def traits(name):
        for seed in range(300):
            problems = draw(resolve_scenario(name), 50, seed)
            gains, first = np.array([p.gain_ap for p in problems]), problems[0]
            snr = np.median(gains.max(axis=0)) / first.noise_density
            yield snr, np.median(first.gain_bs) / first.noise_density, first.demand.mean()

    usual, broad = np.median([*traits("multi-ap")], axis=0), np.array([*traits("multi-ap-broad")])
    low, median, high = np.percentile(broad / usual, [3, 50, 97], axis=0)
    assert (low < 0.4).all() and (high > 2.5).all() and (abs(np.log10(median)) < 0.5).all()


def test_a_dataset_is_for_one_ap():
    with pytest.raises(ValueError, match="A dataset is for one AP, and the scenario has 3"):
        make_dataset("d.npz", 2, scenario="multi-ap")
    assert not list(Path().iterdir())
    with pytest.raises(ValueError, match="A dataset is for one AP"):
        Dataset({}, **dict.fromkeys(PER_USER + PER_SLOT, TO_AP[None]))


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
    return read_trace(file, **{"unit": "dB", "n_users": 2, "ap_columns": NAMES} | arguments)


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
