"""`make test` at this commit, over its time at another: python benchmarks/suite_time.py COMMIT

Each commit gets a clone and an installation, which are not timed. A first run compiles the kernels.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from dualconn_baselines.presenting.tables import markdown
from timing import figure, seconds

ROOT = Path(__file__).parents[1]


def run(*words):
    subprocess.run(words, stdout=sys.stderr, check=True)


def installed(commit, folder):
    run("git", "clone", "--quiet", ROOT, folder)
    run("git", "-C", folder, "checkout", "--quiet", commit)
    run("make", "-C", folder, ".venv/.test")
    return folder


def times(other):
    yield "Run", f"{other} (s)", "HEAD (s)", "Ratio"
    with tempfile.TemporaryDirectory() as folder:
        clones = installed(other, Path(folder, "then")), installed("HEAD", Path(folder, "now"))
        for name in ("First", "Second"):
            then, now = (seconds(partial(run, "make", "-C", clone, "test")) for clone in clones)
            yield name, *map(figure, (then, now, now / then))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(markdown(list(times(sys.argv[1]))))
