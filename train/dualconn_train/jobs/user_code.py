"""Runs a user's Python afresh, and apart from any other that this process has run."""

import importlib
import importlib.util
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stdout
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_OURS = ("dualconn_solvers", "dualconn_env", "dualconn_baselines", "dualconn_train")
_ONE_AT_A_TIME = threading.RLock()
"""Imports and the working folder belong to the process, which a Dask worker's threads share."""


@contextmanager
def isolated(base: Path, *folders: Path) -> Iterator[None]:
    """Work in `base`, with it and these folders open to imports. Prints go to standard error.

    Installed packages are shared. Every other module that the block imports is read from its
    source, and is forgotten afterwards.
    """
    with _ONE_AT_A_TIME, chdir(base), redirect_stdout(sys.stderr):
        path, finder = sys.path.copy(), _FromSource()
        sys.path[:0] = map(str, (*folders, base))
        sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
        importlib.invalidate_caches()
        before = set(sys.modules)
        try:
            yield
        finally:
            sys.path[:] = path
            sys.meta_path.remove(finder)
            for name in set(sys.modules) - before:
                if _is_users(getattr(sys.modules[name], "__dict__", {}).get("__spec__")):
                    del sys.modules[name]


def import_file(file: Path) -> ModuleType:
    """Within `isolated`, the module in this very file, whatever else has its name."""
    name = file.stem
    if name in sys.modules or name in sys.stdlib_module_names or not name.isidentifier():
        name = f"_policy_{len(sys.modules)}"
    loader = _Source(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


class _Source(SourceFileLoader):
    """Python takes cached bytecode for current if an edit keeps the file's size and second."""

    def get_code(self, fullname: str) -> Any:
        return self.source_to_code(self.get_data(self.path), self.path)


class _FromSource:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and _is_users(spec) and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Source(name, spec.loader.path)
        return spec


def _is_users(spec: Any) -> bool:
    """Compiled extensions cannot be loaded twice, so they are never counted."""
    if not isinstance(spec, ModuleSpec) or spec.name.partition(".")[0] in _OURS:
        return False
    if spec.origin is None:  # a folder without __init__.py
        places = getattr(spec.submodule_search_locations, "_path", ())
    else:
        places = [spec.origin] if spec.origin.endswith(".py") else []
    return any(not _installed() & {*Path(place).resolve().parents} for place in places)


@cache
def _installed() -> set[Path]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders += [place for place in sys.path if place.endswith(("site-packages", "dist-packages"))]
    return {Path(folder).resolve() for folder in folders}
