"""Each layout of a log with several cells gives the trace of its twin with a column for each."""

from pathlib import Path

import numpy as np
import pytest

from dualconn_env import load_settings
from trace_samples import (
    AP,
    BS,
    CELL_GAINS,
    CELLS,
    TIMES,
    assert_cells,
    assert_clean,
    read,
    read_cells,
    read_text,
    rebuilt,
    write,
)

WIDE = {"ap_columns": ["c11", "c22", "c33"], "columns": {"slot": "time", "gain_bs": "macro"}}
RANKED = WIDE | {"ap_columns": ["rsrp_1", "rsrp_2", "rsrp_3"]}
IDS = {"cell_columns": ["pci_1", "pci_2", "pci_3"]}
MACRO = {"slot": "time", "gain_ap": "rsrp", "gain_bs": "macro"}
CELL_FILES = [CELLS / f"cell_file_c{i}{i}.csv" for i in (1, 2, 3)]
TWIN = CELLS / "cells_wide.csv"
LOGS = {
    "wide": (TWIN, WIDE),
    "ranked": (CELLS / "cells_ranked.csv", RANKED | IDS),
    "long": (CELLS / "cells_long.csv", {"columns": MACRO | {"cell": "cell"}, "gain_bs": TWIN}),
    "files": (CELL_FILES, {"columns": MACRO, "gain_bs": TWIN}),
    "files for the link": (TWIN, {"columns": MACRO, "gain_ap": CELL_FILES}),
}


@pytest.mark.parametrize("layout", LOGS)
def test_each_log_gives_its_twins_trace(layout):
    source, arguments = LOGS[layout]
    trace = read_cells(source, **arguments)
    assert_cells(trace)
    np.testing.assert_allclose(trace.gain_bs[:, 0], CELL_GAINS[:, 3], rtol=1e-12)
    twin = read_cells(TWIN, **WIDE)
    assert rebuilt(trace).problems == twin.problems
    assert trace.labels["slot"].tolist() == twin.labels["slot"].tolist()


@pytest.mark.parametrize(
    ("layout", "ids"),
    [
        ("wide", ["c33", "c11"]),
        ("ranked", [33, "11"]),
        ("long", ["C33", "c11"]),
        ("files", ["cell_file_c33", "cell_file_c11"]),
    ],
)
def test_aps_by_their_ids(layout, ids):
    source, arguments = LOGS[layout]
    assert_cells(rebuilt(read_cells(source, aps=ids, **arguments)), [2, 0])
    with pytest.raises(ValueError, match=r"no reading of the cell 44.*11"):
        read_cells(source, aps=[44], **arguments)
    with pytest.raises(ValueError, match="aps=4, but"):
        read_cells(source, aps=4, **arguments)


def sparse_log(seed, n_cells=6):
    """Levels shaped `(slots, users, cells)`, with NaN where a cell is not heard, and the BS's."""
    rng = np.random.default_rng(seed)
    levels = rng.uniform(-90, -60, (30, 2, n_cells)).round(2)
    levels[rng.random(levels.shape) > rng.permutation(np.linspace(0.2, 0.9, n_cells))] = np.nan
    levels[:, :, seed % n_cells] = rng.uniform(-90, -60, (30, 2)).round(2)
    return levels, rng.uniform(-90, -80, (30, 2)).round(2)


def as_columns(layout, levels, to_bs, rng):
    """The log in this layout, and the arguments that read it. Cell k has the id 5 k."""
    slot, user, cell = np.nonzero(~np.isnan(levels))
    long = {"slot": slot, "user": user, "pci": 5 * cell, "gain_ap": levels[slot, user, cell]}
    long["gain_bs"] = to_bs[slot, user]
    if layout == "files":
        parts = [{name: x[cell == k] for name, x in long.items()} for k in np.unique(cell)]
        return [Path(write(f"{5 * k}.csv", **part)) for k, part in enumerate(parts)], {}
    if layout != "ranked":
        order = {
            "by slot": np.arange(len(slot)),
            "by cell": np.argsort(cell, kind="stable"),
            "shuffled": rng.permutation(len(slot)),
        }[layout]
        return write(**{name: x[order] for name, x in long.items()}), {"columns": {"cell": "pci"}}
    ranks = np.argsort(-levels, axis=2)
    found = {f"gain_bs_{u}": to_bs[:, u] for u in range(2)}
    for u, rank in np.ndindex(levels.shape[1:]):
        readings = levels[np.arange(30), u, ranks[:, u, rank]]
        found[f"rsrp{rank}_u{u}"] = readings
        found[f"pci{rank}_u{u}"] = np.where(np.isnan(readings), "-", 5 * ranks[:, u, rank])
    lists = [[f"{name}{rank}_*" for rank in range(levels.shape[2])] for name in ("rsrp", "pci")]
    return write(**found), {"ap_columns": lists[0], "cell_columns": lists[1]}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("layout", ["by slot", "by cell", "shuffled", "ranked", "files"])
def test_cells_that_come_and_go(layout, seed):
    levels, to_bs = sparse_log(seed)
    source, arguments = as_columns(layout, levels, to_bs, np.random.default_rng(seed))
    gains = np.nan_to_num(10 ** (levels / 10))
    trace = read(source, **arguments)
    np.testing.assert_allclose(trace.gain_ap, gains, rtol=1e-12)
    np.testing.assert_allclose(trace.gain_bs, 10 ** (to_bs / 10), rtol=1e-12)
    heard = (gains > 0).sum(axis=(0, 1))
    most_heard = sorted(np.lexsort((-np.nansum(levels, axis=(0, 1)), -heard))[:3])
    np.testing.assert_allclose(read(source, aps=3, **arguments).gain_ap, gains[..., most_heard])
    rarest = int(heard.argmin())
    if layout != "ranked":  # a slot stays although none of the chosen cells is heard in it
        alone = read(source, aps=[5 * rarest], **arguments)
        np.testing.assert_allclose(alone.gain_ap, gains[..., rarest])


def test_too_many_cells_need_aps():
    write(slot=range(70), cell=range(70), gain_ap=np.linspace(-60, -70, 70))
    layout = {"columns": {"cell": "cell"}, "gain_bs": -80, "n_users": 1}
    with pytest.raises(ValueError, match=r"70 cells.*64 APs.*aps=8"):
        read("t.csv", **layout)
    report = read("t.csv", aps=2, **layout).report()
    assert "The APs are, in order, 0, 1. They are 2 of the 70 cells" in report
    assert "3% of all readings are theirs" in report


@pytest.mark.parametrize("order", [[1, 2, 3], [3, 1, 2], [1, 2]])
def test_sorted_columns_are_refused_without_their_ids(order):
    layout = WIDE | {"ap_columns": [f"rsrp_{i}" for i in order]}
    with pytest.raises(ValueError, match=r"sorted by strength in every row.*cell_columns"):
        read_cells("cells_ranked.csv", **layout)
    as_fixed = rebuilt(read_cells("cells_ranked.csv", cell_columns=[], **layout))
    best = as_fixed.gain_ap[:, 0, order.index(1)]
    np.testing.assert_allclose(best, CELL_GAINS[:, :3].max(axis=1))


def test_fixed_aps_that_are_far_apart_are_not_taken_as_ranks():
    trace = read(write(near=AP, far=BS), ap_columns=["near", "far"], gain_bs=-70, n_users=1)
    np.testing.assert_allclose(trace.gain_ap[:, 0], 10 ** (np.c_[AP, BS] / 10))


def test_a_column_named_cell_has_no_role_unless_it_is_asked_for():
    assert_clean(read(write(slot=range(24), cell=np.arange(24) // 8, gain_ap=AP, gain_bs=BS)))
    with pytest.raises(ValueError, match=r"67% of the rows.*name it as 'user' or 'cell'"):
        read_cells("cells_long.csv", columns=MACRO, gain_bs=-85)


def test_files_without_times_are_paired_by_row():
    files = [Path(write("a.csv", gain_ap=["", *AP[1:]])), Path(write("b.csv", gain_ap=BS))]
    gains = read(files, gain_bs=-70, n_users=1).gain_ap[:, 0]
    np.testing.assert_allclose(gains, 10 ** (np.c_[[-np.inf, *AP[1:]], BS] / 10))
    write("b.csv", gain_ap=BS[1:])
    with pytest.raises(ValueError, match="24 and 23 rows"):
        read(files, gain_bs=-70)


def test_files_whose_times_of_day_do_not_overlap():
    late = write("late.csv", slot=TIMES[12:], gain_ap=AP[12:], gain_bs=BS[12:])
    early = write("early.csv", slot=TIMES[:12], gain_ap=AP[:12], gain_bs=BS[:12])
    trace = read([late, early], n_users=1)
    np.testing.assert_allclose(trace.gain_ap.sum(axis=2)[:, 0], 10 ** (AP / 10))


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("slot,c,gain_ap\n1,,-50", {"columns": {"cell": "c"}}, "line 2: a reading has no cell"),
        ("c,gain_ap\na,-50", {"columns": {"cell": "c"}}, "must name its 'slot'"),
        ("slot,gain_ap\n1,-50", {"columns": {"cell": "c"}}, "no column 'c' for cell"),
        ("gain_ap\n-50", {"aps": 1}, "aps chooses among several cells"),
        ("a,b\n-50,1", {"ap_columns": ["a"], "aps": "a"}, "aps must be a list"),
        ("a,b\n-50,1", {"cell_columns": ["b"]}, "Give both lists"),
        ("a,b\n-50,1", {"ap_columns": ["a"], "cell_columns": ["x"]}, "no column 'x'"),
        ("a,b\n-50,1", {"ap_columns": ["a"], "columns": {"cell": "b"}}, "Give only one"),
        ("a,b,i,j\n-50,-60,7,7", {"ap_columns": [0, 1], "cell_columns": [2, 3]}, "two readings"),
    ],
)
def test_doubt_about_cells_is_refused(tmp_path, text, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_text(tmp_path, text, gain_bs=-70, n_users=1, **arguments)


def test_a_scenario_file_and_the_commands_options(cli):
    names = [file.name for file in CELL_FILES]
    Path("in").mkdir()
    for file in (*CELL_FILES, TWIN):
        Path("in", file.name).write_bytes(file.read_bytes())
    Path("in/s.toml").write_text(
        f'env = "DualConnMultiAP-v0"\n[scenario]\nkind = "trace"\npath = {names}\nunit = "dBm"\n'
        'reference_power_dbm = 15\nn_users = 1\ngain_bs = "cells_wide.csv"\nslot_duration = 1\n'
        'columns = { slot = "time", gain_ap = "rsrp", gain_bs = "macro" }\n'
    )
    assert_cells(load_settings("in/s.toml")["scenario"])
    flags = [
        "--env",
        "DualConnMultiAP-v0",
        "--scenario",
        CELLS / "cells_ranked.csv",
        "--n-users",
        1,
    ]
    flags += ["--unit", "dBm", "--reference-power-dbm", 15, "--column", "gain_bs=macro"]
    for key, value in ({"ap_columns": RANKED["ap_columns"], "aps": [33, 11]} | IDS).items():
        flags += ["--trace-option", f"{key}={value}"]
    assert "The APs are, in order, 33, 11." in cli("evaluate", "stay", *flags).err


@pytest.mark.parametrize("cell", [101, "101"])
def test_a_cells_id_as_gain_bs_is_told_how_to_make_that_cell_the_bs(cell):
    log = {"time": [0, 0, 1, 1], "pci": [7, 101, 7, 101], "rsrp": [-80, -95, -84, -90]}
    columns = {"slot": "time", "cell": "pci", "gain_ap": "rsrp"}
    with pytest.raises(ValueError, match=r"never a cell's id.*data frame of their own"):
        read_cells(log, columns=columns, gain_bs=cell)
    its_rows = {name: column[1::2] for name, column in log.items()}
    trace = read_cells(log, columns=columns | {"gain_bs": "rsrp"}, gain_bs=its_rows, aps=[7])
    np.testing.assert_allclose(10 * np.log10(trace.gain_bs[:, 0]) + 15, [-95, -90])
    np.testing.assert_allclose(10 * np.log10(trace.gain_ap.ravel()) + 15, [-80, -84])
