"""`make test` at this commit, over its time at another: python benchmarks/suite_time.py COMMIT

Each commit gets a clone and an installation, which are not timed. A first run compiles the kernels.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from dualconn_baselines.presenting.tables import markdown
from timing import figure

ROOT = Path(__file__).parents[1]


def run(*words):
    subprocess.run(words, stdout=sys.stderr, check=True)


def installed(commit, folder):
    run("git", "clone", "--quiet", ROOT, folder)
    run("git", "-C", folder, "checkout", "--quiet", commit)
    run("make", "-C", folder, ".venv/.test")
    return folder


def tested(clone):
    """The time, and its cell. A failure is shown: 0.1's tests of digests fail without AVX-512."""
    start = perf_counter()
    failed = subprocess.call(["make", "-C", clone, "test"], stdout=sys.stderr)
    taken = perf_counter() - start
    return taken, figure(taken) + (", failed" if failed else "")


def times(other):
    yield "Run", f"{other} (s)", "HEAD (s)", "Ratio"
    with tempfile.TemporaryDirectory() as folder:
        clones = installed(other, Path(folder, "then")), installed("HEAD", Path(folder, "now"))
        for name in ("First", "Second"):
            (then, now), cells = zip(*map(tested, clones), strict=True)
            yield name, *cells, figure(now / then)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(markdown(list(times(sys.argv[1]))))
