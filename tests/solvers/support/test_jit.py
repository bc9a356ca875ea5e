"""How kernels are compiled, and when Numba's cache is used."""

import shutil
from pathlib import Path

import numba
import pytest

import dualconn_solvers
from dualconn_solvers.exact import search, shares

TOY = """
from dualconn_solvers.support.jit import entry
from dualconn_solvers.exact.shares import rate_of

@entry
def toy(share):
    return rate_of(share)
"""


@pytest.fixture
def copy(tmp_path):
    """A private copy of the solvers, and a module whose kernel calls into them."""
    source = Path(dualconn_solvers.__file__).parent
    shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "dualconn_toy.py").write_text(TOY)
    return tmp_path


def test_the_cache_is_used_and_notices_a_change_in_another_file(run_python, copy):
    code = "from dualconn_toy import toy\nprint(round(toy(0.5), 3))"
    first, second = run_python(code), run_python(code)
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    file = copy / "dualconn_solvers/exact/shares.py"
    file.write_text(file.read_text().replace("-log1p(-share)", "-10 * log1p(-share)"))
    assert (second.stdout, run_python(code).stdout) == ("0.693\n", "6.931\n")


def test_a_read_only_install_works(run_python, copy):
    """A file where each cache folder would go makes them unwritable, even for root."""
    for blocked in ("__pycache__", "dualconn_solvers/__pycache__", "home"):
        (copy / blocked).touch()
    home = str(copy / "home")
    code = "from dualconn_toy import toy\nprint(round(toy(0.5), 3), toy.stats.cache_path)"
    done = run_python(code, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="")
    assert done.stdout == "0.693 None\n"


def test_kernels_are_serial_exact_and_free_of_the_gil():
    for function in (search.exact_rows, search.search, shares.rate_of):
        options = function.targetoptions
        assert options["nogil"] and not options.get("fastmath") and not options.get("parallel")


def test_other_peoples_functions_compile_whatever_their_module():
    names = {}
    exec("def double(x): return 2 * x", names)  # as sympy.lambdify makes them
    names["double"].__module__ = None
    assert numba.njit(names["double"])(21) == 42


def test_the_cache_notices_a_constant_that_is_imported_through_new_folders(run_python, copy):
    deep = copy / "dualconn_solvers/new/deeper"
    deep.mkdir(parents=True)
    (deep / "__init__.py").write_text("from dualconn_solvers.new.deeper import (\n    scale,\n)")
    toy = TOY.replace("rate_of(share)", "share * scale.FACTOR")
    (copy / "dualconn_toy.py").write_text("from dualconn_solvers.new.deeper import scale" + toy)
    for factor in (2, 30):
        (deep / "scale.py").write_text(f"FACTOR = {factor}")
        assert run_python("from dualconn_toy import toy\nprint(toy(1))").stdout == f"{factor}\n"
