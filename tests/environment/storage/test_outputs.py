"""Nothing is written over another's work, and a killed writer leaves nothing in the way."""

import errno
import json
import shutil
import subprocess
import sys
import zipfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_env.storage.outputs import claim_file, claim_folder, first_free, write_text
from dualconn_train import make_dataset
from dualconn_train.reproduce import reproduce_paper
from dualconn_train.runs import folder as runs
from plain import DATA

BENCHMARK = ("benchmark", "zero", "--episodes", 1)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (BENCHMARK, "results.tex"),
        (BENCHMARK, "default.png"),
        (BENCHMARK, "parts/notes.txt"),
        (("reproduce",), "figure_4.png"),
        (("reproduce",), "table_1.md"),
        (("train",), "notes.txt"),
    ],
)
def test_a_users_own_file_is_never_replaced(cli, tmp_path, words, name):
    write_text(tmp_path / "paper" / name, "mine")
    before = sorted(tmp_path.rglob("*"))
    assert "paper" in cli(*words, "--out", "paper", code=1).err
    assert sorted(tmp_path.rglob("*")) == before
    assert (tmp_path / "paper" / name).read_text() == "mine"


def test_a_repeat_moves_the_earlier_files_aside_with_their_edits(tmp_path):
    write_text(tmp_path / "theirs.txt", "theirs")
    for text in ("first", "second", "third"):
        with claim_folder(tmp_path, ["a.txt"], is_repeat=lambda: True):
            write_text(tmp_path / "a.txt", text)
        (tmp_path / "a.txt").write_text(f"{text}, edited")
    files = (file for file in tmp_path.rglob("*") if file.is_file())
    assert {file.relative_to(tmp_path).as_posix(): file.read_text() for file in files} == {
        "theirs.txt": "theirs",
        "earlier/a.txt": "first, edited",
        "earlier-2/a.txt": "second, edited",
        "a.txt": "third, edited",
    }
    with pytest.raises(FileExistsError, match=r"a\.txt exists"), claim_folder(tmp_path, ["a.txt"]):
        pass


def test_a_stopped_reproduction_can_be_repeated(tmp_path):
    def stop(done, total):
        raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            reproduce_paper(tmp_path, stop)
    assert (tmp_path / "earlier/table_1.md").read_text() == (tmp_path / "table_1.md").read_text()


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_file_that_appears_during_the_work_is_kept(tmp_path, in_folder):
    file = tmp_path / "a"
    with claim_folder(tmp_path, ["a"]) if in_folder else claim_file(file):
        file.write_text("theirs")
        with pytest.raises(FileExistsError):
            write_text(file, "ours")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["theirs"]


def test_an_output_is_never_an_input_or_another_output(cli, tmp_path):
    (tmp_path / "here").symlink_to(tmp_path)
    assert "two outputs" in cli("dataset", "d.npz", "--csv", "here/d.npz", code=1).err
    whole = make_dataset("d.npz", 1) and Path("d.npz").read_bytes()
    for words in (("export", "d.npz", "d.npz"), ("solve", "d.npz", "--out", "here/d.npz")):
        assert "not overwritten" in cli(*words, code=1).err
    assert Path("d.npz").read_bytes() == whole


def test_commands_at_once_take_different_places(cli, tmp_path):
    with claim_folder(Path("results/benchmark"), []), claim_file(Path("results/play.gif")):
        cli(*BENCHMARK)
        assert "play-2.gif" in cli("play", "zero", "--horizon", 1).out
        with first_free(Path("results/play.gif"), claim_file) as third:
            assert third.name == "play-3.gif"
        assert "in use" in cli(*BENCHMARK, "--out", "results/benchmark", code=1).err
    assert (tmp_path / "results/benchmark-2/results.json").exists()


def test_a_live_writer_is_not_joined_and_a_killed_one_leaves_nothing(cli, tmp_path):
    shutil.copytree(DATA / "run_v1", "run")
    code = """
import time
from pathlib import Path
from dualconn_env.storage.outputs import atomic, claim_file
from dualconn_train.runs import folder as runs
with runs.claim(Path("run")), claim_file(Path("d.npz")):
    with atomic("d.npz") as data, atomic("run/policy.npz") as policy:
        print(data.write_text("half") + policy.write_text("half"), flush=True)
        time.sleep(600)
"""
    commands = (("train", "--resume", "run"), ("dataset", "d.npz", "--episodes", 1))
    with ExitStack() as stack:
        writer = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE)
        stack.enter_context(writer)
        stack.callback(writer.kill)
        assert writer.stdout.readline()
        for words in commands:
            assert "in use by another dualconn command" in cli(*words, code=1).err
    for words in commands:
        cli(*words)
    assert not list(tmp_path.rglob(".*")) and runs.last_progress(Path("run"))["steps"] == 6144


def test_a_full_disk_names_the_path(cli, monkeypatch, tmp_path):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "a.csv cannot be written: No space" in cli("solve", "--out", "a.csv", code=1).err
    assert not list(tmp_path.iterdir())


def test_solve_keeps_a_datasets_episodes_and_a_traces_labels(cli, tmp_path):
    make_dataset("d.npz", 2, horizon=2, n_users=1)
    cli("solve", "d.npz", "--out", "d.csv")
    rows = [line.split(",")[:3] for line in Path("d.csv").read_text().splitlines()]
    assert rows == [["slot", "user", "episode"], *([s, "0", e] for e in "01" for s in "01")]
    lines = [f"{slot},{user},-40,-70" for slot in (10, 20, 30) for user in ("Ann", "=Bo")]
    lines[2] = "20,Ann,,-70"
    Path("t.csv").write_text("\n".join(["slot,user,gain_ap,gain_bs", *lines]))
    options = ("--trace-option", "on_gap=drop", "--trace-option", "noise_density=1e-15")
    json.loads(cli("solve", "t.csv", "--unit", "dB", *options, "--out", "o.csv", "--json").out)
    rows = [line.split(",")[:2] for line in Path("o.csv").read_text().splitlines()[1:]]
    assert sorted(rows) == [[slot, user] for slot in ("10", "30") for user in ("'=Bo", "Ann")]


def in_use(monkeypatch, name, times):
    """As on Windows, while a reader has the file open."""
    refusals, replace = iter(range(times)), Path.replace

    def refusing(draft, target):
        if target.name == name and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr("time.sleep", lambda seconds: None)


def test_a_file_that_is_being_read_is_replaced_when_it_is_free(tmp_path, monkeypatch):
    in_use(monkeypatch, "a.txt", 6)
    write_text(tmp_path / "a.txt", "first")
    in_use(monkeypatch, "a.txt", 1000)
    with pytest.raises(PermissionError, match=r"a\.txt cannot be replaced. Close"):
        write_text(tmp_path / "a.txt", "second")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


def test_a_log_that_stays_open_does_not_stop_training(tmp_path, monkeypatch, capsys):
    in_use(monkeypatch, "progress.csv", 1000)
    runs.write_progress(tmp_path, [{"steps": 1}])
    assert "progress.csv cannot be replaced" in capsys.readouterr().err


def test_an_archive_holds_only_its_plain_arrays(tmp_path):
    """Under NumPy 2.0 and 2.1, earlier releases stored `allow_pickle` as one more array."""
    header = {"format": "x", "version": 1}
    arrays = {"a": np.arange(3)}
    save_archive(old := tmp_path / "old.npz", header, arrays)
    with zipfile.ZipFile(old, "a") as archive, archive.open("allow_pickle.npy", "w") as member:
        np.save(member, False)
    assert list(load_archive(old, "x", 1)[1]) == ["a"]
    with pytest.raises(ValueError, match="pickle"):
        save_archive(tmp_path / "bad.npz", header, {"a": np.array([{}])})
