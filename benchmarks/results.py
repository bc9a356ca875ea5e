"""Trains, scores, and writes the docs' tables: python benchmarks/results.py [TABLE ...]

Everything is kept under the source's last commit, in results/. So repeating the command continues
it, and no table mixes commits.
"""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import publishing
from dualconn_baselines.registry import every_suite
from dualconn_env import WalkingUsers
from dualconn_env.storage.outputs import write_text
from experiments import RUNS, SCENARIOS, STOCK, TABLES, TIMED

ROOT = Path(__file__).parents[1]
SOURCE = ("solvers", "dualconn_env", "baselines", "train", "benchmarks/experiments.py")


def commit():
    def git(*words):
        return subprocess.check_output(["git", *words, "--", *SOURCE], cwd=ROOT, text=True).strip()

    if changed := git("status", "--porcelain"):
        sys.exit(f"Results come from a commit. First commit these:\n{changed}")
    return git("log", "-1", "--format=%h")


def python(*words):
    """Each job has one thread, so that the times in a table can be compared."""
    words = [str(word) for word in words]
    print(f"python {shlex.join(words)}\n", end="", flush=True)  # one write: threads share it
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, *words], check=True, env=one_thread, stdout=subprocess.DEVNULL)


def dualconn(*words):
    alone = () if words[0] == "play" else ("--workers", 1, "--threads", 1)
    python("-m", "dualconn_train", *words, *alone)


def scenario(folder, name):
    return folder / f"{name}.toml" if name in SCENARIOS else name


def policy(folder, name):
    """What a command calls the policy of this row."""
    if name in STOCK:
        return f"{name}={folder / name}.zip"
    return f"{name}={folder / 'runs' / name}" if name in RUNS else name


def has_ceiling(suite):
    return suite in SCENARIOS or isinstance(every_suite()[suite]["scenario"], WalkingUsers)


def train(folder, name):
    if name in STOCK:
        if not (file := folder / f"{name}.zip").exists():
            python(ROOT / "benchmarks/stock_ppo.py", STOCK[name], file)
        return
    run = folder / "runs" / name
    if not (done := run.with_suffix(".done")).exists():
        begun = any(run.glob("**/config.json"))
        words = (scenario(folder, word) for word in RUNS[name].split())
        dualconn("train", *(("--resume", run) if begun else (*words, "--out", run)))
        done.touch()


def score(folder, table, suite):
    (words, suites), out = TABLES[table], folder / table / suite
    if not publishing.finished(out):
        rows = (policy(folder, x) for x in words.split() if x != "ceiling" or has_ceiling(suite))
        options = ("--scenario", scenario(folder, suite), "--episodes", suites[suite], "--out", out)
        dualconn("benchmark", *rows, *options)


def time(folder, section):
    if not (out := folder / f"{section}.md").exists():
        print("Timing", section, flush=True)
        command = [sys.executable, ROOT / "benchmarks/run.py", section]
        write_text(out, subprocess.check_output(command, text=True))


def make(folder, names, workers):
    tables = [name for name in names if name in TABLES]
    folder.mkdir(parents=True, exist_ok=True)
    for name, change in SCENARIOS.items():
        (folder / f"{name}.toml").write_text(f"[scenario]\n{change}\n")
    runs = [x for x in RUNS | STOCK if any(x in TABLES[table][0].split() for table in tables)]
    parts = [(table, suite) for table in tables for suite in TABLES[table][1]]
    with ThreadPoolExecutor(workers) as pool:  # on a failure, map cancels what has not begun
        list(pool.map(lambda name: train(folder, name), runs))
        list(pool.map(lambda part: score(folder, *part), parts))
    for section in (name for name in names if name in TIMED):  # with the machine to itself
        time(folder, section)


if __name__ == "__main__":
    known = [*TABLES, *TIMED]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no table {unknown.pop()!r}. Choose from {', '.join(known)}.")
    out = ROOT / "results" / commit()
    try:
        make(out, sys.argv[1:] or known, os.cpu_count())
    except (KeyboardInterrupt, subprocess.CalledProcessError):
        sys.exit("Stopped. Repeat the command to continue.")
    publishing.publish(out, [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    if not sys.argv[1:]:
        dualconn("play", "pretrained", "--horizon", 20, "--out", out / "new.gif")
        (out / "new.gif").replace(ROOT / "docs/images/pretrained.gif")
