"""The policy that is scored is the one that was named, as its files are now."""

import os
import py_compile
import sys

import pytest

from dualconn_train.jobs import user_code
from user_policies import cost_of, costs, write_policy


@pytest.mark.parametrize("name", ["policy", "random", "gymnasium", "my-policy"])
def test_files_and_their_imports_may_share_names(cli, tmp_path, name):
    for folder, level in (("v1", -1), ("v2", 1)):
        write_policy(tmp_path / folder, level, name)
    found = costs(cli, f"a=v1/{name}.py:act", f"b=v2/{name}.py:act", "--workers", 1)
    assert found == {"a": cost_of("zero"), "b": cost_of("full")}


def test_an_edit_is_seen_despite_cached_bytecode_and_a_lasting_worker(cli, tmp_path, cluster):
    write_policy(tmp_path, -1)
    helper = tmp_path / "parts/helper.py"
    py_compile.compile(helper)
    stamp = helper.stat().st_mtime_ns
    for level, baseline in ((-1, "zero"), (1, "full"), (0, "fixed")):
        write_policy(tmp_path, level)
        os.utime(helper, ns=(stamp, stamp))
        for where in (("--workers", 1), ("--scheduler", cluster[0])):
            assert costs(cli, "policy:act", *where) == {"policy:act": cost_of(baseline)}


def test_nested_packages_without_init_files_are_forgotten(tmp_path):
    for value in (1, 2):
        (tmp_path / f"{value}/outer/inner").mkdir(parents=True)
        (tmp_path / f"{value}/outer/inner/leaf.py").write_text(f"VALUE = {value}")
        with user_code.isolated(tmp_path / str(value)):
            from outer.inner.leaf import VALUE
        assert value == VALUE
        assert not {"outer", "outer.inner", "outer.inner.leaf"} & set(sys.modules)
