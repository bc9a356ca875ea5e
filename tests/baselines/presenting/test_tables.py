"""A user's text stays text, and stays in its cell, in every form of a table."""

import csv
import io
import unicodedata

import pytest

from dualconn_baselines.presenting.tables import Table, csv_text, duration, printable
from dualconn_train.cli.output import show_table
from dualconn_train.errors import remark

CONTROLS = [c for c in map(chr, range(0x3000)) if unicodedata.category(c) in ("Cc", "Zl", "Zp")]
HOSTILE = [*CONTROLS, "\r\n", "\x1b[2J", "\u202e", "\udcff"]
LABELS = [f"{start}{mark}=1+1" for mark in HOSTILE for start in ("", "x")]


def table_with(label):
    return Table(label, [("Policy", label), (label, "1")], [label])


def assert_lines(text, count):
    assert len(text.splitlines()) == count, repr(text)
    assert text.replace("\n", "").isprintable(), repr(text)


def test_csv_has_a_line_for_each_record_and_no_formula():
    labels = [*LABELS, "=1", " +1", "-1", "@A1", '",=1']
    text = csv_text([{"policy": label, "=\rkey": -1.5} for label in labels])
    assert_lines(text, 1 + len(labels))
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["policy", r"'=\rkey"]
    assert {number for _, number in rows} == {"-1.5"}
    assert len({label for label, _ in rows}) == len(labels)
    assert not [label for label, _ in rows if label.strip()[0] in "=+-@"]


@pytest.mark.parametrize("form", [Table.markdown, Table.latex])
def test_a_document_keeps_its_lines(form):
    lines = len(form(table_with("plain")).splitlines())
    for label in LABELS:
        assert_lines(form(table_with(label)), lines)


def test_the_terminal_keeps_its_lines(capsys):
    show_table(table_with("plain"))
    lines = len(capsys.readouterr().out.splitlines())
    for label in LABELS:
        show_table(table_with(label))
        remark(label)
        printed = capsys.readouterr()
        assert_lines(printed.out, lines)
        assert_lines(printed.err, 1)


def test_markup_is_escaped():
    table = table_with("a|b_\\&\r")
    assert r"| a\|b\_\\\&\\r | 1 |" in table.markdown()
    assert r"a\textbar{}b\_\textbackslash{}\&\textbackslash{}r & 1 \\" in table.latex()


def test_ordinary_text_in_any_script_is_unchanged():
    text = "PPO (γ=0.9), 基线, می\u200cرود, C:\\runs"  # noqa: RUF001
    assert printable(text) == text


def test_records_may_have_different_keys():
    assert csv_text([{"a": 1}, {"b": None, "a": "x"}]) == "a,b\n1,\nx,\n"


def test_durations():
    times = map(duration, (2.5e-7, 4.2e-5, 0.0031, 90))
    assert list(times) == ["0.25 µs", "42 µs", "3.1 ms", "90 s"]
