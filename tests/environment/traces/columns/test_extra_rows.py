"""Rows of units, summaries and closing lines are skipped and reported."""

import numpy as np
import pytest

from trace_samples import (
    AP,
    BS,
    FILES,
    assert_cells,
    assert_clean,
    lines,
    put,
    read,
    read_cells,
    rows,
    workbook,
    write,
)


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
        ["slot,gain_ap,gain_bs", "-,-,-"],
    ],
)
def test_units_in_a_row_or_in_brackets(head):
    assert_clean(trace := read(lines(*head, *rows())))
    assert "Check it" not in trace.report()
    assert_clean(read(lines(*head, *rows()[:9], *head, *rows()[9:])))  # two logs, joined


def test_the_footer_of_a_log_of_cells():
    layout = {"ap_columns": ["c11", "c22", "c33"], "columns": {"gain_bs": "macro"}}
    assert_cells(trace := read_cells("footer.csv", **layout))
    assert "line 27, 'Source recording', and all below it are skipped" in trace.report()


@pytest.mark.parametrize(
    "closing",
    [
        ["End of log"],
        ["", "24 rows exported"],
        [",,", "Source,,", "walk_07.log,,"],
        ["Rows,24"],
        ["", "Exported by,the logger,version 2,on,Monday"],
    ],
)
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("slot,gain_ap,gain_bs", "{i},{ap},{bs}"),
        ("gain_ap,gain_bs,site", "{ap},{bs},north"),
        ("time,gain_ap,gain_bs", "{t},{ap},{bs}"),
    ],
)
def test_closing_lines_are_skipped_and_reported(header, form, closing):
    assert_clean(trace := read(lines(header, *rows(form), *closing), on_gap="error"))
    assert "closing lines" in trace.report()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (["24,-50"], "line 26: 2 cells.*every cell"),
        (["24,oops,oops"], "line 26, column 'gain_ap'"),
        (["Paused", "25,-50,-70"], "line 26: 1 cells"),
    ],
)
def test_a_spoilt_row_is_no_closing_line(last, message):
    with pytest.raises(ValueError, match=message):
        read(lines("slot,gain_ap,gain_bs", *rows("{i},{ap},{bs}"), *last))


def test_a_last_row_of_gaps_is_no_closing_line():
    body = rows("Spot {i},{ap},{bs}")
    assert read(lines("place,gain_ap,gain_bs", *body, "", "Spot 24,,")).dropped == 1
