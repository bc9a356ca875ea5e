"""Tasks give the same results everywhere, workers end with their parent, and parts are kept."""

import json
import os
import shutil
import signal
import sys
from contextlib import ExitStack
from functools import partial

import psutil
import pytest

from dualconn_train.jobs import execution
from processes import has_ended, started, wait_for


def test_training_and_benchmarks_are_the_same_everywhere(cluster, cli, tmp_path):
    pytest.importorskip("torch")
    found = []
    for i, where in enumerate([("--workers", 1), ("--workers", 2), ("--scheduler", cluster[0])]):
        both = ("--n-users", 2, "--horizon", 4, *where)
        cli("train", "--seeds", "0,1", "--steps", 2048, "--tune=n_envs=32", "--out", f"r{i}", *both)
        printed = cli("benchmark", f"ppo=r{i}+repair", "random", "--episodes", 3, "--json", *both)
        found.append([row | {"decision_time": 0} for row in json.loads(printed.out)["results"]])
    assert found[0] == found[1] == found[2]
    assert found[0][0]["training_seeds"] == 2


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_workers_do_not_outlive_their_parent(tmp_path, how):
    code = """
import os, pathlib, time
from dualconn_train.jobs import execution
def task():
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(3600)
list(execution.run(dict.fromkeys(range(9), task), 2, None))
"""
    with ExitStack() as stack:
        parent = started(stack, [sys.executable, "-c", code], cwd=tmp_path)
        wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        children = psutil.Process(parent.pid).children(recursive=True)
        assert {int(file.stem) for file in tmp_path.glob("*.pid")} <= {x.pid for x in children}
        parent.send_signal(how)
        wait_for(lambda: parent.poll() is not None and all(map(has_ended, children)))


def test_a_worker_that_dies_is_explained():
    with pytest.raises(ChildProcessError, match="fewer workers"):
        list(execution.run(dict.fromkeys("ab", partial(os._exit, 1)), 2, None))


def stopped_job(tmp_path, job):
    parts = execution.Parts(tmp_path / "parts", job)
    (parts.folder / "0.npz").write_text("a finished part")
    return parts.folder


@pytest.mark.parametrize("damaged", [b"", b'{"se', b"\xff\x00", b"[]", b'{\n  "seed": 1\n}', None])
def test_a_damaged_description_neither_loses_the_parts_nor_gives_them_away(tmp_path, damaged):
    folder = stopped_job(tmp_path, {"seed": 0})
    if damaged is None:
        (folder / "job.json").unlink()
    else:
        (folder / "job.json").write_bytes(damaged)
    with pytest.raises(FileExistsError, match="different"):
        execution.Parts(folder, {"seed": 1})
    parts = execution.Parts(folder, {"seed": 0})
    assert (folder / "0.npz").read_text() == "a finished part"
    assert json.loads((folder / "job.json").read_text()) == {"seed": 0}
    parts.remove()
    assert not folder.exists()


def test_parts_that_were_copied_without_hidden_files_are_still_told_apart(tmp_path):
    folder = stopped_job(tmp_path, {"seed": 0})
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    with pytest.raises(FileExistsError, match="different"):
        execution.Parts(copy, {"seed": 1})
    execution.Parts(copy, {"seed": 0})
    assert (copy / "0.npz").exists()


def test_a_users_files_are_never_taken_for_parts(tmp_path):
    (tmp_path / "job.json").write_text("mine")
    with pytest.raises(FileExistsError, match="other files"):
        execution.Parts(tmp_path, {})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    folder = stopped_job(tmp_path, {})
    (folder / "notes.txt").write_text("mine")
    execution.Parts(folder, {}).remove()
    assert [file.name for file in folder.iterdir()] == ["notes.txt"]
