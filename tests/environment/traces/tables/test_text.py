"""Text files as people save them."""

import unicodedata
from pathlib import Path

import numpy as np
import pytest

from dualconn_env import read_trace
from trace_samples import (
    AP,
    BS,
    LAYOUTS,
    UNITS,
    USERS,
    assert_clean,
    assert_true_values,
    lines,
    read,
    read_cells,
    rows,
    rows_of,
    table,
)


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


def test_json_is_named_as_the_cause():
    with pytest.raises(ValueError, match=r"cells_wide\.json.*is JSON.*data frame"):
        read_cells("cells_wide.json", ap_columns=["c11"], columns={"gain_bs": "macro"})
    assert_clean(read(lines('{"site": 4}', "slot,gain_ap,gain_bs", *rows())))


def test_the_limit_of_a_cell_is_stated():
    with pytest.raises(ValueError, match=r"line 3.*131,072 characters"):
        read(lines("gain_ap,gain_bs,remark", "-50,-70,", "-50,-70," + "x" * 131_073))
